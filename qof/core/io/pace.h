/* When to speak: how long news gathers before it is signed, and how long a gap lasts before it is fetched. */
#ifndef QOF_CORE_IO_PACE_H
#define QOF_CORE_IO_PACE_H

#include "qof/core/io/io.h"

/* The channels that have moved since the last echo, clock or proposal. All zeros is no news. */
typedef struct qof_news {
    qof_members channels;
    qof_time due;
} qof_news;

/* A transaction needs most lists before it can come out, so signing for one channel at a time buys nothing.
 * News is due when every member that seems alive has some, soon after a quorum has, and else after a round
 * interval. That also bounds the signatures that a flooding member can cause. */
bool qof_news_due(qof_news *news, qof_io *io);

/* Asks one peer after another for something that is missing. All zeros is at rest. */
typedef struct qof_fetch {
    qof_time since; /* when it was first missed, or last asked for */
    bool asked, eager;
    unsigned peer;
    unsigned failures;
    qof_members silent; /* peers that did not answer; they are tried last */
} qof_fetch;

/* Most things that are missed are just about to arrive. */
static inline qof_time qof_short_patience(const qof_io *io) {
    return io->limits.view_timeout / 25;
}

/* Call at each run while the thing is missing. True means: ask fetch->peer now. */
bool qof_fetch_due(qof_fetch *fetch, qof_io *io, qof_members candidates, qof_time patience);
/* It is no longer missing, or is arriving by itself. */
void qof_fetch_rest(qof_fetch *fetch);
/* A peer's answer helped. If more is missing, the next request goes at once. */
void qof_fetch_helped(qof_fetch *fetch, unsigned peer);

#endif
