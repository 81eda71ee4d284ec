/* Transactions' bytes by id, in the order in which they were added. Its user enforces the limit. */
#ifndef QOF_CORE_POOL_CACHE_H
#define QOF_CORE_POOL_CACHE_H

#include <sys/queue.h>

#include "qof/base/map.h"

typedef struct qof_cached_tx {
    qof_hash id;
    TAILQ_ENTRY(qof_cached_tx) in_order;
    qof_time added;
    size_t size;
    uint8_t bytes[];
} qof_cached_tx;

typedef struct qof_tx_cache {
    qof_map by_id;
    TAILQ_HEAD(, qof_cached_tx) in_order;
    uint64_t bytes;
} qof_tx_cache;

/* Makes an empty cache, which must not be moved. */
void qof_tx_cache_init(qof_tx_cache *cache, const qof_map_key *key);
/* Frees all that it holds. It can be used again. */
void qof_tx_cache_clear(qof_tx_cache *cache);
/* Copies a transaction in, unless it is there. */
void qof_tx_cache_add(qof_tx_cache *cache, const qof_hash *id, qof_bytes tx, qof_time now);
/* The transaction, valid until it is removed. Empty if it is not there. */
qof_bytes qof_tx_cache_get(const qof_tx_cache *cache, const qof_hash *id);
/* Frees the transaction, if it is there. */
void qof_tx_cache_remove(qof_tx_cache *cache, const qof_hash *id);
/* Frees the oldest until at most `entries` and `bytes` are left, and none that was added before `since`. */
void qof_tx_cache_trim(qof_tx_cache *cache, uint64_t entries, uint64_t bytes, qof_time since);

#endif
