#include "qof/core/io/pace.h"

#define MAX_FETCH_BACKOFF 16

bool qof_debounce_due(qof_debounce *debounce, qof_io *io, qof_members suspects) {
    if (!debounce->channels) {
        debounce->due = 0;
        return false;
    }
    qof_time wait = io->limits.round_interval;
    qof_members present = (io->linked & ~suspects) | qof_only(io->me);
    if (!(present & ~debounce->channels))
        wait = 0;
    else if (qof_members_count(debounce->channels) >= qof_quorum(io->committee))
        wait /= 8;
    if (!debounce->due || io->now + wait < debounce->due)
        debounce->due = io->now + wait;
    return qof_io_reached(io, debounce->due);
}

static qof_time retry_time(const qof_fetch *fetch, const qof_io *io) {
    return fetch->since + io->limits.view_timeout / 4 * (1 + fetch->failures);
}

/* Goes round the candidates that have not been silent. When all have, it starts again with a longer retry
 * time. */
static unsigned next_peer(qof_fetch *fetch, qof_members candidates) {
    QOF_ASSERT(candidates);
    if (!(candidates & ~fetch->silent)) {
        fetch->silent &= ~candidates;
        fetch->failures = QOF_MIN(fetch->failures + 1, MAX_FETCH_BACKOFF);
    }
    candidates &= ~fetch->silent;
    unsigned peer = qof_members_next(candidates, fetch->peer + 1);
    return peer < QOF_MAX_MEMBERS ? peer : qof_members_next(candidates, 0);
}

bool qof_fetch_due(qof_fetch *fetch, qof_io *io, qof_members candidates, qof_time delay) {
    if (!fetch->since)
        fetch->since = io->now;
    candidates &= io->linked;
    if (!candidates)
        return false;
    qof_time due = fetch->asked ? retry_time(fetch, io) : fetch->since + delay;
    if (!fetch->eager && !qof_io_reached(io, due))
        return false;
    if (fetch->asked)
        fetch->silent |= qof_only(fetch->peer);
    fetch->peer = next_peer(fetch, candidates);
    fetch->since = io->now;
    fetch->asked = true;
    fetch->eager = false;
    qof_io_reached(io, retry_time(fetch, io));
    return true;
}

void qof_fetch_reset(qof_fetch *fetch) {
    *fetch = (qof_fetch){.peer = fetch->peer, .silent = fetch->silent};
}

void qof_fetch_helped(qof_fetch *fetch, unsigned peer) {
    qof_fetch_reset(fetch);
    fetch->silent &= ~qof_only(peer);
    fetch->eager = true;
}
