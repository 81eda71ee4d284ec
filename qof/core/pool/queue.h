/* Places in this member's list, and when they may be published.
 *
 * The fairness promise needs whatever a correct member lists to reach the other correct members' lists right
 * away. A full pool sheds relays, so a flood could leave a transaction in one list for as long as an attacker
 * likes. Quotas alone cannot prevent that: what a member must take from a correct peer, a faulty peer can
 * send it too, and it would have to pass on more than its own peers must take. So a member publishes a place
 * in one of two cases:
 *
 *   reserved   its relay was one of the few that every member takes, however full it is;
 *   confirmed  n - f members hold the transaction. Of those, f + 1 are correct and have relayed it, and every
 * member takes what f + 1 have relayed.
 *
 * If f + 1 peers shed it first, the transaction is deferred: it loses its place, and gets a new one when they
 * take it after all, or when its relay can be reserved. One or the other happens within three link delays,
 * whatever the faulty members say: either f + 1 correct members take it, and then all do, or f + 1 correct
 * members shed it.
 *
 * Without receipts, every place is published. */
#ifndef QOF_CORE_POOL_QUEUE_H
#define QOF_CORE_POOL_QUEUE_H

#include "qof/core/pool/state.h"

/* Gives the transaction's current attempt the last place, and relays it. */
void qof_queue_place(qof_pool *pool, qof_held *held);
/* Holds a transaction that `from` brought, places it, and has it judged. It checks no quota. */
qof_held *qof_queue_take(qof_pool *pool, const qof_hash *id, qof_bytes bytes, unsigned from, bool passed_on);
/* Gives a new place to whatever this member listed up to `batch`, if the decided lists do not hold it: the
 * batch was void, or the entry has expired. `since` is the last batch for which this was done; 0 checks all.
 */
void qof_queue_relist(qof_pool *pool, uint64_t since, uint64_t batch);

/* A peer has shown that it holds the transaction's current attempt. */
void qof_queue_on_holder(qof_pool *pool, qof_held *held, unsigned peer);
/* Forgets the peer's receipts, and what it said of the deferred transactions. It is relayed those again, and
 * answers afresh. */
void qof_queue_forget_peer(qof_pool *pool, unsigned peer);
/* Another list holds the transaction's current attempt in a decided cut. */
void qof_queue_on_listed(qof_pool *pool, qof_held *held);
/* Handles a peer's receipt, and blames the peer for a malformed one. */
void qof_queue_on_receipt(qof_pool *pool, unsigned from, const Qof__Receipt *receipt);

/* Places the deferred transactions whose relays can now be reserved, oldest first. */
void qof_queue_promote(qof_pool *pool);
/* Clears for publication the first places, as far as they are reserved or confirmed. Returns whether any
 * moved. */
bool qof_queue_advance(qof_pool *pool);
/* The first in the queue, if it has its verdict and may be published, or else NULL. One that was relayed as
 * another attempt than is open now is placed again instead. */
qof_held *qof_queue_next(qof_pool *pool);

#endif
