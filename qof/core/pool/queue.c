#include "qof/core/pool/queue.h"

#include "qof/core/pool/held.h"
#include "qof/core/pool/quota.h"
#include "qof/core/pool/receipts.h"
#include "qof/core/pool/relay_out.h"

static bool is_deferred(const qof_held *held) {
    return held->state == QOF_HELD_DEFERRED || held->state == QOF_HELD_DEFERRED_OWN;
}

static void report(qof_pool *pool, const qof_held *held, qof_event_kind kind) {
    qof_io_report(pool->io, &(qof_event){.kind = kind, .id = &held->tx->id, .attempt = held->tx->attempt});
}

static void enqueue(qof_pool *pool, qof_held *held) {
    QOF_ASSERT(held->state != QOF_HELD_AWAITED);
    qof_held_move(pool, held, QOF_HELD_PLACED);
    held->placed = pool->io->now;
    held->arrived = held->arrived ? held->arrived : held->placed;
    report(pool, held, QOF_EVENT_PLACED);
}

static void place(qof_pool *pool, qof_held *held, bool promoted) {
    qof_quota_classify(pool, held, held->source != qof_source(pool->io->me, false) || held->key, promoted);
    held->holders |= qof_receipts_taken(pool, held->tx);
    held->shedders = 0;
    held->relayed_attempt = held->tx->attempt;
    enqueue(pool, held);
    qof_relay_gather(pool, held);
}

void qof_queue_place(qof_pool *pool, qof_held *held) {
    place(pool, held, false);
}

qof_held *qof_queue_take(qof_pool *pool, const qof_hash *id, qof_bytes bytes, unsigned from, bool passed_on) {
    qof_held *held =
        qof_held_new(pool, qof_txs_need(pool->txs, id), bytes, qof_source(from, passed_on), QOF_HELD_PLACED);
    held->holders = qof_only(from);
    qof_queue_place(pool, held);
    qof_held_ask_judge(pool, held);
    return held;
}

void qof_queue_relist(qof_pool *pool, uint64_t since, uint64_t batch) {
    qof_held *next;
    for (qof_held *held = TAILQ_FIRST(&pool->held[QOF_HELD_LISTED]); held && held->batch <= batch;
         held = next) {
        next = TAILQ_NEXT(held, in_state);
        const qof_listed *listed = held->tx->listed;
        if (held->batch > since && !(listed && listed->lists & qof_only(pool->io->me))) {
            /* So much time has passed that the peers may have let go of it. */
            held->holders = 0;
            qof_queue_place(pool, held);
        }
    }
}

/* ---- Confirming and deferring */

/* If f + 1 lists hold it, a correct member has published it. */
static bool needs_confirming(const qof_pool *pool, const qof_held *held) {
    return qof_pool_has_receipts(pool) && !held->reserved_out && !qof_txs_is_forced(pool->txs, held->tx);
}

/* A receipt covers all earlier relays that it does not name as shed. A peer with no link counts too: if it is
 * faulty it could as well lie, and if it is correct, the relay delay lasts until it is back. */
static bool is_confirmed(const qof_pool *pool, const qof_held *held) {
    qof_members holders =
        qof_only(pool->io->me) | held->holders | (qof_io_others(pool->io) & ~pool->io->linked);
    QOF_EACH_MEMBER (peer, pool->io->linked & ~holders & ~held->shedders)
        holders |= pool->peers[peer].receipted >= held->relay_number ? qof_only(peer) : 0;
    return qof_members_count(holders) >= qof_quorum(pool->io->committee);
}

static bool is_shed_by_too_many(const qof_pool *pool, const qof_held *held) {
    return qof_members_count(held->shedders) > pool->io->committee->f;
}

static void defer(qof_pool *pool, qof_held *held) {
    QOF_ASSERT(held->state == QOF_HELD_PLACED && !held->reserved_out);
    qof_held_move(pool, held, held->passed_on ? QOF_HELD_DEFERRED : QOF_HELD_DEFERRED_OWN);
    if (!held->passed_on && pool->judge.check)
        pool->reserved_only_until = pool->io->now + pool->io->limits.view_timeout;
    report(pool, held, QOF_EVENT_DEFERRED);
}

/* An id that leaves the window starts again at attempt 0. The peers were relayed a later attempt, and have no
 * use for that, so the transaction needs a new place and a new relay. */
static bool has_started_again(const qof_held *held) {
    return held->relayed_attempt > held->tx->attempt && held->state != QOF_HELD_RETRYING &&
           held->state != QOF_HELD_AWAITED;
}

void qof_queue_on_holder(qof_pool *pool, qof_held *held, unsigned peer) {
    if (has_started_again(held)) {
        held->holders = 0;
        qof_queue_place(pool, held);
    }
    bool is_news = !(held->holders & qof_only(peer));
    held->holders |= qof_only(peer);
    held->shedders &= ~qof_only(peer);
    if (is_news && is_deferred(held) && !is_shed_by_too_many(pool, held))
        enqueue(pool, held);
}

static const qof_held_state deferred_states[] = {QOF_HELD_DEFERRED_OWN, QOF_HELD_DEFERRED};

void qof_queue_forget_peer(qof_pool *pool, unsigned peer) {
    for (size_t i = 0; i < QOF_COUNT(deferred_states); i++) {
        qof_held *held;
        TAILQ_FOREACH (held, &pool->held[deferred_states[i]], in_state) {
            held->holders &= ~qof_only(peer);
            held->shedders &= ~qof_only(peer);
        }
    }
    pool->peers[peer].receipted = 0;
}

/* One that was deferred for want of an answer gets a place again when the answer comes. */
static void place_confirmed(qof_pool *pool) {
    for (size_t i = 0; i < QOF_COUNT(deferred_states); i++) {
        for (qof_held *first;
             (first = TAILQ_FIRST(&pool->held[deferred_states[i]])) && is_confirmed(pool, first);)
            enqueue(pool, first);
    }
}

void qof_queue_on_listed(qof_pool *pool, qof_held *held) {
    if (is_deferred(held) && !needs_confirming(pool, held))
        enqueue(pool, held);
}

/* The place goes at once, not when it is due to be published. Else a faulty member could have the transaction
 * confirmed much later, with its old place. */
static void on_shedder(qof_pool *pool, qof_held *held, unsigned peer) {
    held->shedders |= qof_only(peer) & ~held->holders;
    if (held->state == QOF_HELD_PLACED && needs_confirming(pool, held) && is_shed_by_too_many(pool, held))
        defer(pool, held);
}

static bool is_id_list(ProtobufCBinaryData ids) {
    return ids.len % sizeof(qof_hash) == 0 && ids.len <= QOF_MAX_RECEIPT_IDS * sizeof(qof_hash);
}

static void for_each_held(qof_pool *pool, ProtobufCBinaryData ids, unsigned peer,
                          void (*note)(qof_pool *, qof_held *, unsigned)) {
    for (size_t at = 0; at < ids.len; at += sizeof(qof_hash)) {
        const qof_tx *tx = qof_txs_find(pool->txs, (const qof_hash *)(ids.data + at));
        if (tx && tx->held && tx->held->state != QOF_HELD_RETRYING)
            note(pool, tx->held, peer);
    }
}

void qof_queue_on_receipt(qof_pool *pool, unsigned from, const Qof__Receipt *receipt) {
    if (!qof_pool_has_receipts(pool) || !is_id_list(receipt->shed) || !is_id_list(receipt->taken)) {
        qof_io_blame(pool->io, from, QOF_FAULT_MALFORMED, "a malformed receipt");
        return;
    }
    for_each_held(pool, receipt->shed, from, on_shedder);
    for_each_held(pool, receipt->taken, from, qof_queue_on_holder);
    /* A higher number answers a relay from before this member's restart. */
    if (receipt->number <= pool->relayed)
        pool->peers[from].receipted = QOF_MAX(pool->peers[from].receipted, receipt->number);
    place_confirmed(pool);
}

void qof_queue_promote(qof_pool *pool) {
    for (size_t i = 0; i < QOF_COUNT(deferred_states); i++) {
        for (qof_held *first;
             (first = TAILQ_FIRST(&pool->held[deferred_states[i]])) && qof_quota_may_promote(pool, first);)
            place(pool, first, true);
    }
}

/* When messages are lost, a transaction that some peer has shed may be neither confirmed nor deferred. It
 * holds up the queue for no longer than this. */
static bool has_waited_too_long(qof_pool *pool, const qof_held *held) {
    return held->shedders && qof_io_reached(pool->io, held->placed + pool->io->limits.view_timeout / 2);
}

bool qof_queue_advance(qof_pool *pool) {
    const qof_held *before = TAILQ_FIRST(&pool->held[QOF_HELD_PLACED]);
    for (qof_held *first; (first = TAILQ_FIRST(&pool->held[QOF_HELD_PLACED]));) {
        if (!needs_confirming(pool, first) || is_confirmed(pool, first)) {
            qof_held_move(pool, first, QOF_HELD_QUEUED);
        } else if (has_waited_too_long(pool, first)) {
            defer(pool, first);
            qof_io_run_again(pool->io);
        } else {
            break;
        }
    }
    return TAILQ_FIRST(&pool->held[QOF_HELD_PLACED]) != before;
}

qof_held *qof_queue_next(qof_pool *pool) {
    qof_held *first;
    while ((first = TAILQ_FIRST(&pool->held[QOF_HELD_QUEUED])) && has_started_again(first)) {
        first->holders = 0;
        qof_queue_place(pool, first);
        qof_io_run_again(pool->io);
    }
    return first && first->verdict != QOF_VERDICT_OPEN ? first : NULL;
}
