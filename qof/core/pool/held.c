#include "qof/core/pool/held.h"

#include "qof/core/pool/missing.h"
#include "qof/core/pool/quota.h"

qof_held *qof_held_new(qof_pool *pool, qof_tx *tx, qof_bytes bytes, unsigned source, qof_held_state state) {
    QOF_ASSERT(bytes.len > 0 && source < QOF_SOURCES);
    qof_held *held = qof_resize(NULL, 1, sizeof *held + bytes.len);
    *held = (qof_held){.tx = tx, .state = state, .source = source, .size = bytes.len};
    memcpy(held->bytes, bytes.data, bytes.len);
    TAILQ_INSERT_TAIL(&pool->held[state], held, in_state);
    qof_txs_attach(pool->txs, tx, held);
    qof_missing_forget(pool, tx->listed);
    qof_quota_count(pool, held);
    pool->open_verdicts++;
    return held;
}

void qof_held_release(qof_pool *pool, qof_held *held) {
    qof_quota_unreserve(pool, held);
    qof_quota_uncount(pool, held);
    pool->open_verdicts -= held->verdict == QOF_VERDICT_OPEN;
    TAILQ_REMOVE(&pool->held[held->state], held, in_state);
    if (held->tx->listed)
        qof_missing_note(pool, held->tx->listed);
    qof_txs_attach(pool->txs, held->tx, NULL);
    free(held);
}

static void erase_stored(qof_pool *pool, const qof_held *held) {
    if (held->key)
        qof_io_erase(pool->io, QOF_TABLE_TXS, held->key, held->key + 1);
}

void qof_held_abandon(qof_pool *pool, qof_held *held) {
    qof_io_report(pool->io, &(qof_event){.kind = QOF_EVENT_ABANDONED, .id = &held->tx->id});
    erase_stored(pool, held);
    qof_held_release(pool, held);
}

void qof_held_move(qof_pool *pool, qof_held *held, qof_held_state state) {
    qof_quota_uncount(pool, held);
    TAILQ_REMOVE(&pool->held[held->state], held, in_state);
    held->state = state;
    TAILQ_INSERT_TAIL(&pool->held[state], held, in_state);
    qof_quota_count(pool, held);
}

void qof_held_store(qof_pool *pool, qof_held *held, const qof_list_entry *entry, uint64_t batch) {
    qof_io *io = pool->io;
    erase_stored(pool, held);
    qof_tx_record record = {*entry, batch, pool->txs->outputs, qof_held_bytes(held)};
    io->scratch.len = 0;
    qof_tx_record_encode(&record, &io->scratch);
    qof_io_put(io, QOF_TABLE_TXS, pool->next_key, qof_buf_bytes(&io->scratch));
    held->generation = held->key ? held->generation : io->generation;
    held->key = pool->next_key++;
    held->recovered_key = 0;
    held->batch = batch;
}

void qof_held_set_verdict(qof_pool *pool, qof_held *held, qof_verdict verdict) {
    pool->open_verdicts += (uint64_t)(verdict == QOF_VERDICT_OPEN) - (held->verdict == QOF_VERDICT_OPEN);
    held->verdict = verdict;
}

void qof_held_ask_judge(qof_pool *pool, qof_held *held) {
    if (pool->judge.check)
        *(qof_hash *)qof_deque_push(&pool->unjudged) = held->tx->id;
    else
        qof_held_set_verdict(pool, held, QOF_VERDICT_PASS);
}

void qof_held_warm(const qof_pool *pool, const qof_hash *ids, size_t count) {
    const void *guesses[QOF_MAP_GROUP];
    qof_map_guess(&pool->txs->by_id, ids, count, guesses);
    for (size_t i = 0; i < count; i++) {
        const qof_tx *tx = guesses[i];
        __builtin_prefetch(tx ? tx->held : NULL);
    }
}

bool qof_pool_is_awaited(const qof_pool *pool, const qof_tx *tx) {
    return tx && tx->position != QOF_NO_POSITION && tx->position >= pool->log->end.position;
}

/* An undelivered entry keeps a record, and its position, after the output has left the window. Failures are
 * remembered only within the window, so such a position says nothing of how the transaction fared. */
uint64_t qof_pool_position(const qof_tx *tx) {
    return tx->outputs ? tx->position : QOF_NO_POSITION;
}

/* A later attempt needs the one before to have been dropped, or to have failed in its block. If f + 1 lists
 * hold it, a correct member has seen that. */
bool qof_pool_may_list(const qof_pool *pool, const qof_tx *tx) {
    if (!tx || qof_txs_is_forced(pool->txs, tx))
        return true;
    if (tx->attempt >= QOF_MAX_ATTEMPT)
        return false;
    return qof_pool_position(tx) == QOF_NO_POSITION ||
           (!qof_pool_is_awaited(pool, tx) && qof_log_has_failed(pool->log, tx->position));
}
