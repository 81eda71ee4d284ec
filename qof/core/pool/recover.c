#include "qof/core/pool/recover.h"

#include "qof/core/pool/held.h"
#include "qof/core/pool/missing.h"
#include "qof/core/pool/relay_out.h"
#include "qof/core/pool/retry.h"

typedef enum fate {
    FATE_FORGET,
    FATE_KEEP,
    FATE_RETRY,
    FATE_AWAIT
} fate;

/* The member held `entry` when it had seen `outputs`. Further back than the window it cannot tell whether
 * that was delivered meanwhile, and must not replay it. */
static fate fate_of(const qof_pool *pool, const qof_list_entry *entry, uint64_t outputs) {
    const qof_tx *tx = qof_txs_find(pool->txs, &entry->id);
    if (qof_pool_is_awaited(pool, tx))
        return FATE_AWAIT;
    if (!qof_pool_may_list(pool, tx))
        return FATE_FORGET;
    if (tx && tx->listed && tx->attempt == entry->attempt && tx->listed->lists & qof_only(pool->io->me))
        return FATE_KEEP;
    if (outputs > pool->txs->outputs || pool->txs->outputs - outputs > pool->io->committee->window)
        return FATE_FORGET;
    if (!tx || tx->attempt <= entry->attempt)
        return FATE_KEEP;
    return tx->position == QOF_NO_POSITION && entry->pass ? FATE_RETRY : FATE_FORGET;
}

static void recover_one(qof_pool *pool, uint64_t key, const qof_tx_record *record) {
    fate what = fate_of(pool, &record->entry, record->outputs);
    if (what == FATE_FORGET || (what != FATE_AWAIT && !record->batch))
        return;
    qof_tx *tx = qof_txs_need(pool->txs, &record->entry.id);
    /* An earlier record of the same transaction belongs to the log. */
    if (tx->held) {
        qof_held_release(pool, tx->held);
        tx = qof_txs_need(pool->txs, &record->entry.id);
    }
    qof_held *held = qof_held_new(pool, tx, record->tx, qof_source(pool->io->me, true),
                                  what == FATE_AWAIT ? QOF_HELD_AWAITED : QOF_HELD_LISTED);
    held->batch = record->batch;
    qof_held_set_verdict(pool, held, record->entry.pass ? QOF_VERDICT_PASS : QOF_VERDICT_REFUSE);
    /* The record may be an older log entry's, which must outlive this attempt: unless it lists the current
     * attempt, the transaction will be stored afresh. */
    held->key = what == FATE_KEEP ? key : 0;
    held->recovered_key = what == FATE_RETRY ? key : 0;
    /* The app has restarted too, and must know of what is pending. */
    if (what != FATE_AWAIT)
        qof_held_ask_judge(pool, held);
    if (what == FATE_RETRY)
        qof_retry_on_dropped(pool, held);
}

void qof_pool_recover(qof_pool *pool, uint64_t first_key) {
    pool->next_key = QOF_MAX(first_key, 1);
    qof_record stored;
    while (pool->next_key < UINT64_MAX && qof_io_seek(pool->io, QOF_TABLE_TXS, pool->next_key, &stored)) {
        qof_tx_record record;
        if (!qof_tx_record_decode(&record, stored.value) || stored.key == UINT64_MAX) {
            qof_io_damaged(pool->io, "a transaction");
            return;
        }
        recover_one(pool, stored.key, &record);
        pool->next_key = stored.key + 1;
    }
}

static void carry_over(qof_pool *pool, qof_held *held, uint64_t outputs) {
    qof_list_entry entry = {held->tx->id, held->tx->attempt, held->verdict == QOF_VERDICT_PASS};
    fate what = held->state == QOF_HELD_AWAITED ? FATE_FORGET : fate_of(pool, &entry, outputs);
    held->tx = qof_txs_need(pool->txs, &entry.id);
    qof_txs_attach(pool->txs, held->tx, held);
    held->holders = 0;
    if (what == FATE_KEEP)
        return;
    if (what == FATE_RETRY && held->state != QOF_HELD_RETRYING) {
        held->retries = 0;
        qof_retry_on_dropped(pool, held);
    } else if (what != FATE_RETRY) {
        qof_held_abandon(pool, held);
    }
}

void qof_pool_jump(qof_pool *pool, qof_txs *txs) {
    qof_relay_flush(pool);
    qof_missing_forget_all(pool);
    qof_txs *old = pool->txs;
    pool->txs = txs;
    /* Those that are retrying go first, because others join them. */
    const qof_held_state states[] = {QOF_HELD_RETRYING, QOF_HELD_AWAITED, QOF_HELD_LISTED,
                                     QOF_HELD_QUEUED,   QOF_HELD_PLACED,  QOF_HELD_DEFERRED_OWN,
                                     QOF_HELD_DEFERRED};
    for (size_t i = 0; i < QOF_COUNT(states); i++) {
        qof_held *next;
        for (qof_held *held = TAILQ_FIRST(&pool->held[states[i]]); held; held = next) {
            next = TAILQ_NEXT(held, in_state);
            carry_over(pool, held, old->outputs);
        }
    }
    qof_txs_free(old);
    qof_missing_note_all(pool);
}
