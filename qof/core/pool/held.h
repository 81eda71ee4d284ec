/* One transaction in the pool: its bytes in memory and on disk, its state, and the app's verdict. */
#ifndef QOF_CORE_POOL_HELD_H
#define QOF_CORE_POOL_HELD_H

#include "qof/core/pool/state.h"

/* The transaction, valid while it is held. */
static inline qof_bytes qof_held_bytes(const qof_held *held) {
    return (qof_bytes){held->bytes, held->size};
}

/* Copies in the bytes of a transaction that is not held. Its verdict is open. It checks no quota. */
qof_held *qof_held_new(qof_pool *pool, qof_tx *tx, qof_bytes bytes, unsigned source, qof_held_state state);
/* Frees it, and perhaps its record. What is stored of it stays. */
void qof_held_release(qof_pool *pool, qof_held *held);
/* Gives up on one that is not in the log: reports that, erases what is stored of it, and releases it. */
void qof_held_abandon(qof_pool *pool, qof_held *held);
/* Puts it last among those in `state`. */
void qof_held_move(qof_pool *pool, qof_held *held, qof_held_state state);
/* Writes it under a new key, so that old keys can be pruned. `batch` is 0 if it is stored only for the log.
 */
void qof_held_store(qof_pool *pool, qof_held *held, const qof_list_entry *entry, uint64_t batch);

/* Records the app's answer. */
void qof_held_set_verdict(qof_pool *pool, qof_held *held, qof_verdict verdict);
/* Has the judge asked about it in the next run. With no judge, it passes. */
void qof_held_ask_judge(qof_pool *pool, qof_held *held);

/* Brings the records of at most QOF_MAP_GROUP ids, and what is held of them, into the CPU's cache. */
void qof_held_warm(const qof_pool *pool, const qof_hash *ids, size_t count);

/* Whether the transaction has a position, but is not in the log yet. Takes NULL. */
bool qof_pool_is_awaited(const qof_pool *pool, const qof_tx *tx);
/* The position of its last output, if that was logged and is in the window, or else QOF_NO_POSITION. */
uint64_t qof_pool_position(const qof_tx *tx);
/* Whether this member may list the transaction's current attempt. Takes NULL. */
bool qof_pool_may_list(const qof_pool *pool, const qof_tx *tx);

#endif
