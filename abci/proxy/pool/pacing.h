/* Divides the app's time between rechecks, new transactions and blocks, so that none starves another.
 *
 * A new transaction can be checked only once all earlier ones are rechecked, and each Commit voids those
 * rechecks. If they take longer than a block, some Commit must therefore wait. This module decides which,
 * and for how long. It reads no clock, and nothing in it can fail. A zeroed abci_pacing is ready for use. */
#ifndef ABCI_PROXY_POOL_PACING_H
#define ABCI_PROXY_POOL_PACING_H

#include "qof/base/base.h"

typedef struct abci_pacing {
    qof_time busy;    /* the time that the app took for its last `answers` CheckTx calls */
    uint64_t answers; /* both are halved now and then, so that old calls count for less */
    qof_time busy_since;
    qof_time rechecks_began, rechecks_ended; /* since the last Commit; 0 until they have */
    qof_time last_new;                       /* when the app was last given a new transaction */
} abci_pacing;

/* The app is sent a CheckTx, while `in_flight` others are unanswered. */
void abci_pacing_asked(abci_pacing *pacing, qof_time now, size_t in_flight, bool is_new);
/* The app has answered one. */
void abci_pacing_answered(abci_pacing *pacing, qof_time now);
/* The app has committed a block, so the rechecks start over. */
void abci_pacing_committed(abci_pacing *pacing);
/* The last recheck since that Commit is sent. Later calls before the next Commit change nothing. */
void abci_pacing_rechecks_ended(abci_pacing *pacing, qof_time now);

/* How many calls may be in flight. Every Commit waits for them, so a slow app gets few. */
size_t abci_pacing_max_in_flight(const abci_pacing *pacing);
/* How many more rechecks a Commit may wait for, on behalf of a new transaction that came at `arrived`. They
 * take as long as new transactions have been kept waiting, so blocks keep about half of the app's time. */
uint64_t abci_pacing_affordable(const abci_pacing *pacing, qof_time now, qof_time arrived);
/* Whether new transactions have had as much time since the last Commit as its rechecks took. */
bool abci_pacing_new_had_share(const abci_pacing *pacing, qof_time now);

#endif
