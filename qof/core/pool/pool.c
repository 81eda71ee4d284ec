#include "qof/core/pool/pool.h"

#include "qof/core/pool/batches.h"
#include "qof/core/pool/held.h"
#include "qof/core/pool/missing.h"
#include "qof/core/pool/queue.h"
#include "qof/core/pool/quota.h"
#include "qof/core/pool/receipts.h"
#include "qof/core/pool/relay_in.h"
#include "qof/core/pool/relay_out.h"
#include "qof/core/pool/retry.h"

void qof_pool_init(qof_pool *pool, qof_io *io, const qof_signer *signer, qof_txs *txs, qof_certified_log *log,
                   const qof_judge *judge) {
    *pool = (qof_pool){.io = io,
                       .signer = signer,
                       .txs = txs,
                       .log = log,
                       .judge = *judge,
                       .next_key = 1,
                       .next_retry = QOF_NEVER};
    for (size_t i = 0; i < QOF_HELD_STATES; i++)
        TAILQ_INIT(&pool->held[i]);
    for (unsigned member = 0; member < QOF_MAX_MEMBERS; member++)
        pool->peers[member].shed_relays = QOF_DEQUE_OF(struct qof_shed *);
    TAILQ_INIT(&pool->missing);
    pool->unjudged = pool->unobtainable = QOF_DEQUE_OF(qof_hash);
    pool->outgoing = QOF_DEQUE_OF(qof_outgoing);
    qof_map_init(&pool->shed, &txs->by_id.key);
    qof_tx_cache_init(&pool->page, &txs->by_id.key);
    qof_tx_cache_init(&pool->dropped_txs, &txs->by_id.key);
    qof_relay_in_init(pool);
    qof_missing_note_all(pool);
}

void qof_pool_free(qof_pool *pool) {
    if (!pool->txs)
        return;
    for (size_t i = 0; i < QOF_HELD_STATES; i++) {
        qof_held *next;
        for (qof_held *held = TAILQ_FIRST(&pool->held[i]); held; held = next) {
            next = TAILQ_NEXT(held, in_state);
            free(held);
        }
    }
    qof_missing_forget_all(pool);
    qof_receipts_free(pool);
    qof_relay_in_free(pool);
    qof_tx_cache_clear(&pool->page);
    qof_tx_cache_clear(&pool->dropped_txs);
    qof_deque_free(&pool->unjudged);
    qof_deque_free(&pool->unobtainable);
    qof_buf_free(&pool->relay);
    qof_deque_free(&pool->outgoing);
    qof_txs_free(pool->txs);
}

/* ---- Clients and the app */

/* A client's next transaction must not overtake those of this member's clients that have lost their place. */
static bool admits_clients(const qof_pool *pool, size_t size) {
    return TAILQ_EMPTY(&pool->held[QOF_HELD_DEFERRED_OWN]) && qof_quota_admits_client(pool, size);
}

qof_admission qof_pool_screen(const qof_pool *pool, const qof_hash *id, size_t size) {
    if (size == 0)
        return QOF_REFUSED_EMPTY;
    if (size > pool->io->committee->max_tx_bytes)
        return QOF_REFUSED_TOO_LARGE;
    qof_tx_state state = qof_pool_lookup(pool, id).state;
    if (state == QOF_TX_COMMITTED)
        return QOF_REPEAT_COMMITTED;
    const qof_tx *tx = state == QOF_TX_UNKNOWN ? NULL : qof_txs_find(pool->txs, id);
    if ((tx && tx->held) || !qof_pool_may_list(pool, tx))
        return QOF_REPEAT_PENDING;
    if (pool->signer->rejoining || qof_relay_is_far_behind(pool))
        return QOF_REFUSED_NOT_READY;
    if (qof_log_is_backlogged(pool->log, 1))
        return QOF_REFUSED_BACKLOG;
    return admits_clients(pool, size) ? QOF_ADMITTED : QOF_REFUSED_POOL_FULL;
}

qof_admission qof_pool_screen_waiting(const qof_pool *pool, const qof_hash *id, size_t size, qof_load ahead) {
    qof_admission admission = qof_pool_screen(pool, id, size);
    return admission == QOF_ADMITTED ? qof_quota_screen_waiting(pool, size, ahead) : admission;
}

qof_admission qof_pool_submit(qof_pool *pool, const qof_hash *id, qof_bytes tx, qof_limiting limiting) {
    qof_admission admission = qof_pool_screen(pool, id, tx.len);
    if (limiting == QOF_PAST_LIMITS &&
        (admission == QOF_REFUSED_POOL_FULL || admission == QOF_REFUSED_BACKLOG))
        admission = QOF_ADMITTED;
    if (admission == QOF_REPEAT_PENDING)
        qof_pool_verdict(pool, id, true);
    if (admission != QOF_ADMITTED)
        return admission;
    qof_held *held =
        qof_held_new(pool, qof_txs_need(pool->txs, id), tx, qof_source(pool->io->me, false), QOF_HELD_PLACED);
    qof_held_set_verdict(pool, held, QOF_VERDICT_PASS);
    qof_queue_place(pool, held);
    return admission;
}

void qof_pool_verdict(qof_pool *pool, const qof_hash *id, bool pass) {
    const qof_tx *tx = qof_txs_find(pool->txs, id);
    if (!tx || !tx->held)
        return;
    qof_held_set_verdict(pool, tx->held, pass ? QOF_VERDICT_PASS : QOF_VERDICT_REFUSE);
    if (tx->held->state == QOF_HELD_RETRYING && !pass)
        qof_retry_cancel(pool, tx->held);
}

qof_tx_status qof_pool_lookup(const qof_pool *pool, const qof_hash *id) {
    const qof_tx *tx = qof_txs_find(pool->txs, id);
    if (!tx)
        return (qof_tx_status){.state = QOF_TX_UNKNOWN};
    if (tx->held && tx->held->state != QOF_HELD_AWAITED)
        return (qof_tx_status){QOF_TX_PENDING,
                               tx->held->key && qof_io_is_durable(pool->io, tx->held->generation), 0};
    if (qof_txs_is_forced(pool->txs, tx))
        return (qof_tx_status){QOF_TX_PENDING, true, 0};
    /* An id that at most f lists name may be a faulty member's invention. */
    if (qof_pool_position(tx) == QOF_NO_POSITION)
        return (qof_tx_status){.state = tx->outputs ? QOF_TX_DROPPED : QOF_TX_UNKNOWN};
    qof_tx_state state = qof_log_has_failed(pool->log, tx->position) ? QOF_TX_FAILED
                         : tx->position < pool->log->committed       ? QOF_TX_COMMITTED
                                                                     : QOF_TX_LOGGED;
    return (qof_tx_status){state, true, tx->position};
}

void qof_pool_each_pending(const qof_pool *pool, qof_pending_fn *visit, void *context) {
    const qof_held_state in_order[] = {QOF_HELD_LISTED,       QOF_HELD_QUEUED,   QOF_HELD_PLACED,
                                       QOF_HELD_DEFERRED_OWN, QOF_HELD_DEFERRED, QOF_HELD_RETRYING};
    for (size_t i = 0; i < QOF_COUNT(in_order); i++) {
        const qof_held *held;
        TAILQ_FOREACH (held, &pool->held[in_order[i]], in_state)
            visit(context, &held->tx->id, qof_held_bytes(held), held->verdict == QOF_VERDICT_PASS);
    }
}

/* ---- Peers and time */

bool qof_pool_receive(qof_pool *pool, unsigned from, const Qof__Message *message) {
    switch (message->kind_case) {
    case QOF__MESSAGE__KIND_RELAY:
        qof_relay_on_message(pool, from, message->relay);
        return true;
    case QOF__MESSAGE__KIND_RECEIPT:
        qof_queue_on_receipt(pool, from, message->receipt);
        return true;
    case QOF__MESSAGE__KIND_FETCH_TXS:
        qof_pool_on_fetch(pool, from, message->fetch_txs);
        return true;
    case QOF__MESSAGE__KIND_TXS:
        qof_pool_on_txs(pool, from, message->txs);
        return true;
    default:
        return false;
    }
}

void qof_pool_on_link(qof_pool *pool, unsigned peer) {
    /* The peer may have restarted, and lost what it had relayed. If it still counted as a holder, it would
     * never be relayed that. It sends again what it does hold. */
    qof_relay_in_forget(pool, peer);
    qof_receipts_forget(pool, peer);
    qof_queue_forget_peer(pool, peer);
    /* A member that keeps relinking pays for this like for any request. */
    if (qof_io_may_answer(pool->io, peer))
        qof_io_charge(pool->io, peer, qof_relay_resend(pool, peer));
}

void qof_pool_resend(qof_pool *pool, unsigned peer) {
    qof_relay_ask_for_receipt(pool, peer);
}

void qof_pool_flush(qof_pool *pool) {
    qof_relay_flush(pool);
    qof_receipts_flush(pool);
}

static void ask_judge(qof_pool *pool) {
    for (; pool->unjudged.count; qof_deque_pop_front(&pool->unjudged)) {
        const qof_tx *tx = qof_txs_find(pool->txs, qof_deque_at(&pool->unjudged, 0));
        if (tx && tx->held)
            pool->judge.check(pool->judge.context, &tx->id, qof_held_bytes(tx->held));
    }
}

void qof_pool_run(qof_pool *pool, qof_bcch *bcch) {
    /* It ends here and not by the clock alone, so that screening and submitting give the same answer. */
    if (pool->io->now >= pool->reserved_only_until)
        pool->reserved_only_until = 0;
    qof_queue_advance(pool);
    qof_queue_promote(pool);
    qof_relay_retry_waiting(pool);
    qof_retry_run(pool);
    qof_pool_flush(pool);
    ask_judge(pool);
    /* The judge may have withdrawn a pass. */
    if (pool->next_retry <= pool->io->now)
        qof_io_run_again(pool->io);
    /* What this run has placed may need no confirming, and then makes space for more. */
    if (qof_queue_advance(pool))
        qof_io_run_again(pool->io);
    qof_batches_run(pool, bcch);
}

bool qof_pool_is_waiting(const qof_pool *pool) {
    const qof_held_state states[] = {QOF_HELD_QUEUED, QOF_HELD_PLACED, QOF_HELD_LISTED, QOF_HELD_DEFERRED_OWN,
                                     QOF_HELD_DEFERRED};
    for (size_t i = 0; i < QOF_COUNT(states); i++) {
        if (!TAILQ_EMPTY(&pool->held[states[i]]))
            return true;
    }
    return false;
}

/* ---- Rounds */

static bool has_unplaced(const qof_pool *pool) {
    return pool->retrying.entries || !TAILQ_EMPTY(&pool->held[QOF_HELD_DEFERRED_OWN]) ||
           !TAILQ_EMPTY(&pool->held[QOF_HELD_DEFERRED]);
}

qof_listing qof_pool_list(qof_pool *pool, unsigned member, uint64_t seen, const qof_list_entry *entry) {
    qof_tx *tx = NULL;
    qof_listing listing = qof_txs_list(pool->txs, member, seen, entry, &tx);
    if (listing != QOF_LISTING_TAKEN)
        pool->peers[member].wasted++;
    else if (!tx->held)
        qof_missing_note(pool, tx->listed);
    else if (!has_unplaced(pool)) /* the usual case, and tx->held is seldom in the CPU's cache */
        return listing;
    else if (tx->held->state == QOF_HELD_RETRYING)
        qof_retry_join(pool, tx->held);
    else
        qof_queue_on_listed(pool, tx->held);
    return listing;
}

/* A list that lies puts many outputs ahead of the output before them. */
static void score_lists(qof_pool *pool, const qof_listed *listed) {
    QOF_EACH_MEMBER (member, listed->lists) {
        qof_pool_peer *peer = &pool->peers[member];
        uint64_t place = qof_graph_place(pool->txs->graph, listed->vertex, member);
        peer->listed++;
        peer->disagreed += place < peer->last_place;
        peer->last_place = place;
    }
}

static void on_unlisting(void *context, qof_listed *listed, bool delivered) {
    qof_missing_forget(context, listed);
    if (delivered)
        score_lists(context, listed);
}

static void on_output(void *context, const qof_output *output) {
    qof_pool *pool = context;
    qof_held *held = output->tx->held;
    qof_io_report(pool->io, &(qof_event){
                                .kind = QOF_EVENT_OUTPUT,
                                .id = &output->tx->id,
                                .attempt = output->attempt,
                                .output = pool->txs->outputs - 1,
                                .set = pool->txs->set,
                                .logged = output->logged,
                                .position = output->logged ? output->tx->position : 0,
                                .arrived = held ? held->arrived : 0,
                                .listed = held ? held->listed : 0,
                            });
    pool->dropped += !output->logged;
    if (held && output->logged) {
        qof_quota_unreserve(pool, held);
        qof_held_move(pool, held, QOF_HELD_AWAITED);
    } else if (held) {
        qof_retry_on_dropped(pool, held);
    }
}

void qof_pool_order(qof_pool *pool) {
    qof_relay_flush(pool);
    uint64_t before = pool->txs->outputs;
    qof_quota_charge(pool, qof_txs_order(pool->txs, &(qof_txs_observer){pool, on_unlisting, on_output}));
    for (qof_pool_peer *peer = pool->peers; peer < pool->peers + pool->io->committee->n; peer++)
        peer->wasted -= QOF_MIN(peer->wasted, pool->txs->outputs - before);
}

static bool append(qof_pool *pool, const qof_awaited *next) {
    qof_tx *tx = next->tx;
    if (qof_log_replay(pool->log, &tx->id))
        return true;
    qof_held *held = tx->held ? tx->held : qof_pool_take_fetched(pool, tx);
    if (!held || !qof_log_may_append(pool->log) || pool->io->failed)
        return false;
    QOF_ASSERT(tx->position == pool->log->end.position);
    if (!held->key)
        qof_held_store(pool, held, &(qof_list_entry){.id = tx->id, .attempt = tx->attempt - 1}, 0);
    qof_log_append(pool->log, &(qof_entry){tx->id, next->set, (uint32_t)held->size, NULL}, held->key);
    qof_held_release(pool, held);
    return true;
}

bool qof_pool_feed_log(qof_pool *pool) {
    qof_deque *awaited = &pool->txs->awaited;
    while (awaited->count && append(pool, qof_deque_at(awaited, 0)))
        qof_deque_pop_front(awaited);
    return !awaited->count;
}

bool qof_pool_rejoin(qof_pool *pool, unsigned member) {
    pool->missing_grew = true;
    return qof_txs_rejoin(pool->txs, member);
}

void qof_pool_expire(qof_pool *pool) {
    qof_txs_expire(pool->txs, &(qof_txs_observer){pool, on_unlisting, on_output});
}

void qof_pool_relist(qof_pool *pool, uint64_t since, uint64_t batch) {
    qof_queue_relist(pool, since, batch);
}

uint64_t qof_pool_first_key(const qof_pool *pool) {
    uint64_t first = pool->next_key;
    for (size_t i = 0; i < QOF_HELD_STATES; i++) {
        const qof_held *held;
        TAILQ_FOREACH (held, &pool->held[i], in_state) {
            uint64_t key = held->key ? held->key : held->recovered_key;
            first = key ? QOF_MIN(first, key) : first;
        }
    }
    return first;
}
