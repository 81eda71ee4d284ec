#include "qof/core/pool/cache.h"

void qof_tx_cache_init(qof_tx_cache *cache, const qof_map_key *key) {
    qof_map_init(&cache->by_id, key);
    TAILQ_INIT(&cache->in_order);
    cache->bytes = 0;
}

void qof_tx_cache_clear(qof_tx_cache *cache) {
    qof_tx_cache_trim(cache, 0, 0, 0);
    qof_map_free(&cache->by_id);
}

void qof_tx_cache_add(qof_tx_cache *cache, const qof_hash *id, qof_bytes tx, qof_time now) {
    QOF_ASSERT(tx.len > 0);
    if (qof_map_get(&cache->by_id, id))
        return;
    qof_cached_tx *cached = qof_resize(NULL, 1, sizeof *cached + tx.len);
    *cached = (qof_cached_tx){.id = *id, .added = now, .size = tx.len};
    memcpy(cached->bytes, tx.data, tx.len);
    qof_map_add(&cache->by_id, cached);
    TAILQ_INSERT_TAIL(&cache->in_order, cached, in_order);
    cache->bytes += tx.len;
}

qof_bytes qof_tx_cache_get(const qof_tx_cache *cache, const qof_hash *id) {
    const qof_cached_tx *cached = qof_map_get(&cache->by_id, id);
    return cached ? (qof_bytes){cached->bytes, cached->size} : (qof_bytes){0};
}

static void discard(qof_tx_cache *cache, qof_cached_tx *cached) {
    qof_map_remove(&cache->by_id, cached);
    TAILQ_REMOVE(&cache->in_order, cached, in_order);
    cache->bytes -= cached->size;
    free(cached);
}

void qof_tx_cache_remove(qof_tx_cache *cache, const qof_hash *id) {
    qof_cached_tx *cached = qof_map_get(&cache->by_id, id);
    if (cached)
        discard(cache, cached);
}

void qof_tx_cache_trim(qof_tx_cache *cache, uint64_t entries, uint64_t bytes, qof_time since) {
    qof_cached_tx *next;
    for (qof_cached_tx *oldest = TAILQ_FIRST(&cache->in_order);
         oldest && (cache->by_id.count > entries || cache->bytes > bytes || oldest->added < since);
         oldest = next) {
        next = TAILQ_NEXT(oldest, in_order);
        discard(cache, oldest);
    }
}
