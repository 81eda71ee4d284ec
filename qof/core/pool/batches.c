#include "qof/core/pool/batches.h"

#include "qof/core/pool/held.h"
#include "qof/core/pool/queue.h"

/* A chain that has entries waiting gains little from quick rounds, and their signatures take its CPU. So the
 * interval grows with the square root of their number. */
static qof_time batch_interval(const qof_pool *pool) {
    const qof_limits *limits = &pool->io->limits;
    qof_time root = 0;
    for (uint64_t rest = qof_log_backlog(pool->log); rest > 2 * (uint64_t)root; root++)
        rest -= 2 * (uint64_t)root + 1;
    return limits->round_interval + QOF_MIN(2 * root * limits->round_interval, limits->view_timeout / 2);
}

/* A member goes early when others have just sent theirs, so that all fall into step and one echo covers them.
 */
static bool batch_is_due(qof_pool *pool, const qof_bcch *bcch) {
    qof_time interval = batch_interval(pool);
    bool others_went = qof_members_count(qof_bcch_unechoed(bcch)) > pool->io->committee->f;
    return qof_io_reached(pool->io, pool->batched_at + (others_went ? interval / 2 : interval));
}

/* The oldest entry that is still to be listed without its bytes, or NULL. */
static const qof_tx *next_unobtainable(qof_pool *pool) {
    for (; pool->unobtainable.count; qof_deque_pop_front(&pool->unobtainable)) {
        const qof_tx *tx = qof_txs_find(pool->txs, qof_deque_at(&pool->unobtainable, 0));
        if (qof_txs_is_forced(pool->txs, tx) && !tx->held && !(tx->listed->lists & qof_only(pool->io->me)))
            return tx;
    }
    return NULL;
}

static bool has_entries(qof_pool *pool) {
    return qof_queue_next(pool) || next_unobtainable(pool);
}

static void append_unobtainable(qof_pool *pool, const qof_tx *tx, qof_buf *body) {
    qof_io_report(pool->io, &(qof_event){.kind = QOF_EVENT_PLACED, .id = &tx->id, .attempt = tx->attempt});
    qof_batch_append(body, &(qof_list_entry){tx->id, tx->attempt, false});
    qof_deque_pop_front(&pool->unobtainable);
}

static void append_held(qof_pool *pool, qof_held *held, uint64_t sequence, qof_buf *body) {
    QOF_ASSERT(held->state == QOF_HELD_QUEUED && held->verdict != QOF_VERDICT_OPEN);
    qof_list_entry entry = {held->tx->id, held->tx->attempt, held->verdict == QOF_VERDICT_PASS};
    qof_batch_append(body, &entry);
    qof_held_store(pool, held, &entry, sequence);
    held->listed = pool->io->now;
    qof_held_move(pool, held, QOF_HELD_LISTED);
}

/* The transactions are written before the batch, which leaves only once all earlier writes are durable. */
static void broadcast_batch(qof_pool *pool, qof_bcch *bcch) {
    qof_buf body = {0};
    qof_batch_begin(&body, pool->txs->outputs);
    uint64_t sequence = qof_bcch_next_sequence(bcch);
    for (size_t count = 0; count < QOF_MAX_BATCH_ENTRIES; count++) {
        qof_held *held = qof_queue_next(pool);
        const qof_tx *unobtainable = held ? NULL : next_unobtainable(pool);
        if (held)
            append_held(pool, held, sequence, &body);
        else if (unobtainable)
            append_unobtainable(pool, unobtainable, &body);
        else
            break;
    }
    qof_bcch_broadcast(bcch, qof_buf_bytes(&body));
    qof_buf_free(&body);
}

void qof_batches_run(qof_pool *pool, qof_bcch *bcch) {
    if (!has_entries(pool) || !qof_bcch_may_broadcast(bcch) || qof_log_is_backlogged(pool->log, 2) ||
        !batch_is_due(pool, bcch))
        return;
    pool->batched_at = pool->io->now;
    while (has_entries(pool) && qof_bcch_may_broadcast(bcch))
        broadcast_batch(pool, bcch);
}
