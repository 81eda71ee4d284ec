#include "qof/core/pool/retry.h"

#include "qof/core/pool/held.h"
#include "qof/core/pool/queue.h"
#include "qof/core/pool/quota.h"

/* The waits double from a tenth of a view timeout, so by default they span about 50 seconds. */
#define MAX_RETRIES 10
/* In view timeouts: longer than the longest wait. */
#define KEEP_DROPPED_FOR 64

static void trim_dropped(qof_pool *pool) {
    const qof_limits *limits = &pool->io->limits;
    qof_tx_cache_trim(&pool->dropped_txs, limits->pending_entries, limits->pending_bytes,
                      pool->io->now - KEEP_DROPPED_FOR * limits->view_timeout);
}

static void give_up(qof_pool *pool, qof_held *held) {
    qof_tx_cache_add(&pool->dropped_txs, &held->tx->id, qof_held_bytes(held), pool->io->now);
    trim_dropped(pool);
    qof_held_abandon(pool, held);
}

void qof_retry_on_dropped(qof_pool *pool, qof_held *held) {
    const qof_limits *limits = &pool->io->limits;
    qof_time now = pool->io->now;
    /* Only this member's own timer counts. Else a faulty one could use up all retries in a moment, by
     * beginning each attempt as soon as the one before is dropped. */
    bool is_scheduled = held->retry_at > now;
    bool fits = pool->retrying.bytes < limits->pending_bytes || qof_quota_is_small(pool, held->size);
    if (held->verdict != QOF_VERDICT_PASS || !fits || (!is_scheduled && held->retries == MAX_RETRIES)) {
        give_up(pool, held);
        return;
    }
    if (!is_scheduled)
        held->retry_at = now + limits->view_timeout / 10 * ((qof_time)1 << held->retries++);
    pool->next_retry = QOF_MIN(pool->next_retry, held->retry_at);
    qof_quota_unreserve(pool, held);
    qof_held_move(pool, held, QOF_HELD_RETRYING);
    held->source = QOF_SOURCE_RETRIES;
    held->holders = 0;
    qof_held *longest_waiting = TAILQ_FIRST(&pool->held[QOF_HELD_RETRYING]);
    if (pool->retrying.entries > limits->pending_entries && longest_waiting != held)
        give_up(pool, longest_waiting);
}

void qof_retry_join(qof_pool *pool, qof_held *held) {
    QOF_ASSERT(held->state == QOF_HELD_RETRYING);
    qof_queue_place(pool, held);
}

void qof_retry_cancel(qof_pool *pool, qof_held *held) {
    QOF_ASSERT(held->state == QOF_HELD_RETRYING);
    pool->next_retry = held->retry_at = 0;
}

/* Returns when the next is due. One that is due waits while the retries under way fill their share. */
static qof_time place_due(qof_pool *pool) {
    qof_time next_due = QOF_NEVER;
    qof_held *next;
    for (qof_held *held = TAILQ_FIRST(&pool->held[QOF_HELD_RETRYING]); held; held = next) {
        next = TAILQ_NEXT(held, in_state);
        bool is_due = held->retry_at <= pool->io->now;
        if (is_due && held->verdict != QOF_VERDICT_PASS)
            give_up(pool, held);
        else if (is_due && qof_quota_has_share(pool, QOF_SOURCE_RETRIES, held->size))
            qof_queue_place(pool, held);
        else
            next_due = QOF_MIN(next_due, held->retry_at);
    }
    return next_due;
}

void qof_retry_run(qof_pool *pool) {
    qof_io *io = pool->io;
    trim_dropped(pool);
    if (!qof_io_reached(io, pool->next_retry))
        return;
    /* Those that are nearly due wait for each other, so that the scan is not repeated for each. */
    qof_time next_due = place_due(pool);
    pool->next_retry = QOF_MAX(next_due, io->now + QOF_MAX(io->limits.round_interval, QOF_MS));
    qof_io_reached(io, pool->next_retry);
}
