/* Admission: from a transaction's arrival to its place in this member's list, and from its output to the log.
 * state.h describes the parts. */
#ifndef QOF_CORE_POOL_POOL_H
#define QOF_CORE_POOL_POOL_H

#include "qof/core/bcch/bcch.h"
#include "qof/core/pool/fetch.h"
#include "qof/core/pool/recover.h"

/* Makes an empty pool, which must not be moved. It owns `txs`, borrows `io`, `signer` and `log`, and copies
 * the judge.
 */
void qof_pool_init(qof_pool *pool, qof_io *io, const qof_signer *signer, qof_txs *txs, qof_certified_log *log,
                   const qof_judge *judge);
/* Frees all that it holds. Takes one that is all zeros too. */
void qof_pool_free(qof_pool *pool);

/* ---- Clients and the app. See the functions of the same names in core.h. */

/* What qof_pool_submit would answer now, within the limits. */
qof_admission qof_pool_screen(const qof_pool *pool, const qof_hash *id, size_t size);
/* The same for a client that can wait. */
qof_admission qof_pool_screen_waiting(const qof_pool *pool, const qof_hash *id, size_t size, qof_load ahead);
/* Takes a client's transaction that the app has passed, or says why not. */
qof_admission qof_pool_submit(qof_pool *pool, const qof_hash *id, qof_bytes tx, qof_limiting limiting);
/* Records the app's verdict, if the transaction is still held. */
void qof_pool_verdict(qof_pool *pool, const qof_hash *id, bool pass);
/* What this member knows of a transaction. */
qof_tx_status qof_pool_lookup(const qof_pool *pool, const qof_hash *id);
/* Visits the transactions that have no position, in the order of this member's list. */
void qof_pool_each_pending(const qof_pool *pool, qof_pending_fn *visit, void *context);

/* ---- Peers and time */

/* Handles a peer's message. False if it is not for the pool. */
bool qof_pool_receive(qof_pool *pool, unsigned from, const Qof__Message *message);
/* A peer's link came up: sends again what it may have missed, within its allowance for answers. */
void qof_pool_on_link(qof_pool *pool, unsigned peer);
/* Repeats the pool's open questions to a peer. */
void qof_pool_resend(qof_pool *pool, unsigned peer);
/* Sends the relays and receipts that are gathered. */
void qof_pool_flush(qof_pool *pool);
/* Retries what is due, sends the relays, asks the judge, and lists what is ready. */
void qof_pool_run(qof_pool *pool, qof_bcch *bcch);
/* Whether a transaction waits here to be ordered. */
bool qof_pool_is_waiting(const qof_pool *pool);

/* ---- Rounds */

/* Gives an entry of a decided cut to qof_txs_list, and notes what that means for this member. */
qof_listing qof_pool_list(qof_pool *pool, unsigned member, uint64_t seen, const qof_list_entry *entry);
/* Runs the graph on the cut, and reports each output. */
void qof_pool_order(qof_pool *pool);
/* Appends the awaited outputs to the log, as far as their bytes are here. True once none is left. */
bool qof_pool_feed_log(qof_pool *pool);
/* Calls qof_txs_rejoin, and has the missing bytes sought afresh: they may have gone with that member's disk.
 */
bool qof_pool_rejoin(qof_pool *pool, unsigned member);
/* Forgets the entries that have expired. Call it at each checkpoint, and then qof_pool_relist for all. */
void qof_pool_expire(qof_pool *pool);
/* Gives a new place to what this member listed after batch `since` and up to `batch`, if the decided lists
 * lack it. */
void qof_pool_relist(qof_pool *pool, uint64_t since, uint64_t batch);
/* The least key in the transaction table that a later log entry may need. */
uint64_t qof_pool_first_key(const qof_pool *pool);

#endif
