/* Two timers that the layers share: how long changes gather before they are signed, and when and whom to ask
 * for something that is missing. */
#ifndef QOF_CORE_IO_PACE_H
#define QOF_CORE_IO_PACE_H

#include "qof/core/io/io.h"

/* The channels that have advanced since the last echo, clock or proposal. All zeros means that none has. */
typedef struct qof_debounce {
    qof_members channels;
    qof_time due;
} qof_debounce;

/* Whether to sign for the channels now. If not, it asks for a run when the time comes.
 *
 * A transaction needs most lists before it can be output, so signing for one channel at a time gains
 * nothing. It is time when the channel of every linked and unsuspected member has advanced, soon after a
 * quorum's have, and else after a round interval. That also bounds the signatures that a flooding member
 * can cause. */
bool qof_debounce_due(qof_debounce *debounce, qof_io *io, qof_members suspects);

/* Asks one peer after another for something that is missing. All zeros means that nothing is. */
typedef struct qof_fetch {
    qof_time since;     /* when it was first missed, or last asked for */
    bool asked;         /* a request is unanswered */
    bool eager;         /* the last answer helped, so the next request goes without delay */
    unsigned peer;      /* who was asked last */
    unsigned failures;  /* how often all candidates have failed to answer; each time lengthens the retries */
    qof_members silent; /* peers that did not answer; they are tried last */
} qof_fetch;

/* The usual delay before a first request. Most of what is missing is about to arrive by itself. */
static inline qof_time qof_first_fetch_delay(const qof_io *io) {
    return io->limits.view_timeout / 25;
}

/* Call at each run while something is missing. True means that the caller must ask fetch->peer now, who is
 * a linked one of `candidates`. The first request waits for `delay`. */
bool qof_fetch_due(qof_fetch *fetch, qof_io *io, qof_members candidates, qof_time delay);
/* Call when it is no longer missing, or is arriving by itself. Which peers were silent is remembered. */
void qof_fetch_reset(qof_fetch *fetch);
/* A peer's answer helped. If more is missing, the next request goes at once. */
void qof_fetch_helped(qof_fetch *fetch, unsigned peer);

#endif
