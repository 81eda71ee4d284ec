#include "qof/core/pool/pool.h"

/* With the default timeout, the retries of a dropped transaction span about 50 seconds. */
#define MAX_RETRIES 10
/* A pair is charged at four times what it takes, or more, so the graph has at most a quarter of a core. */
#define PAIR_COST 16
#define FREE_DEBT QOF_SECOND
#define MAX_DEBT (60 * QOF_SECOND)
#define ENTRIES_IN_DEBT 2048

void qof_pool_init(qof_pool *pool, qof_io *io, qof_txs *txs, qof_certified_log *log, const qof_judge *judge) {
    *pool =
        (qof_pool){.io = io, .txs = txs, .log = log, .judge = *judge, .next_key = 1, .next_retry = QOF_NEVER};
    for (size_t i = 0; i < QOF_HELD_STATES; i++)
        TAILQ_INIT(&pool->held[i]);
    pool->unjudged = QOF_DEQUE_OF(qof_hash);
    pool->outgoing = QOF_DEQUE_OF(qof_outgoing);
    qof_map_init(&pool->spare, &txs->by_id.key);
}

void qof_pool_free(qof_pool *pool) {
    for (size_t i = 0; i < QOF_HELD_STATES; i++) {
        qof_held *next;
        for (qof_held *held = TAILQ_FIRST(&pool->held[i]); held; held = next) {
            next = TAILQ_NEXT(held, in_state);
            free(held);
        }
    }
    qof_pool_drop_spares(pool);
    qof_deque_free(&pool->unjudged);
    qof_buf_free(&pool->relay);
    qof_deque_free(&pool->outgoing);
    qof_txs_free(pool->txs);
}

static qof_bytes bytes_of(const qof_held *held) {
    return (qof_bytes){held->bytes, held->size};
}

static void move(qof_pool *pool, qof_held *held, qof_held_state state) {
    TAILQ_REMOVE(&pool->held[held->state], held, in_state);
    held->state = state;
    TAILQ_INSERT_TAIL(&pool->held[state], held, in_state);
}

qof_held *qof_pool_hold(qof_pool *pool, qof_tx *tx, qof_bytes bytes, unsigned source, qof_held_state state) {
    qof_held *held = qof_resize(NULL, 1, sizeof *held + bytes.len);
    *held = (qof_held){.tx = tx, .state = state, .source = source, .size = bytes.len};
    memcpy(held->bytes, bytes.data, bytes.len);
    TAILQ_INSERT_TAIL(&pool->held[state], held, in_state);
    qof_txs_hold(pool->txs, tx, held);
    pool->open_verdicts++;
    qof_load *loads[] = {&pool->total, &pool->by_source[source]};
    for (size_t i = 0; i < QOF_COUNT(loads); i++)
        *loads[i] = (qof_load){loads[i]->entries + 1, loads[i]->bytes + bytes.len};
    return held;
}

void qof_pool_release(qof_pool *pool, qof_held *held) {
    qof_load *loads[] = {&pool->total, &pool->by_source[held->source]};
    for (size_t i = 0; i < QOF_COUNT(loads); i++)
        *loads[i] = (qof_load){loads[i]->entries - 1, loads[i]->bytes - held->size};
    pool->open_verdicts -= held->verdict == QOF_VERDICT_OPEN;
    TAILQ_REMOVE(&pool->held[held->state], held, in_state);
    qof_txs_hold(pool->txs, held->tx, NULL);
    free(held);
}

static void erase_stored(qof_pool *pool, const qof_held *held) {
    if (held->key)
        qof_io_erase(pool->io, QOF_TABLE_TXS, held->key, held->key + 1);
}

void qof_pool_abandon(qof_pool *pool, qof_held *held) {
    qof_io_report(pool->io, &(qof_event){.kind = QOF_EVENT_ABANDONED, .id = &held->tx->id});
    erase_stored(pool, held);
    qof_pool_release(pool, held);
}

/* Each listing is stored under a new key, so that old keys can be pruned. */
static void store(qof_pool *pool, qof_held *held, const qof_list_entry *entry, uint64_t batch) {
    qof_io *io = pool->io;
    erase_stored(pool, held);
    qof_tx_record record = {*entry, batch, pool->txs->outputs, bytes_of(held)};
    io->scratch.len = 0;
    qof_tx_record_encode(&record, &io->scratch);
    qof_io_put(io, QOF_TABLE_TXS, pool->next_key, qof_buf_bytes(&io->scratch));
    held->generation = held->key ? held->generation : io->generation;
    held->key = pool->next_key++;
    held->batch = batch;
}

bool qof_pool_is_forced(const qof_pool *pool, const qof_tx *tx) {
    return tx && tx->listed && qof_members_count(tx->listed->lists) > pool->io->committee->f;
}

bool qof_pool_is_awaited(const qof_pool *pool, const qof_tx *tx) {
    return tx && tx->position != QOF_NO_POSITION && tx->position >= pool->log->end.position;
}

/* A later attempt needs the one before to have been dropped, or to have failed in its block. If f + 1 lists
 * hold it, a correct member has seen that; and it may block the graph until everyone lists it. */
bool qof_pool_may_list(const qof_pool *pool, const qof_tx *tx) {
    if (!tx || qof_pool_is_forced(pool, tx))
        return true;
    if (tx->attempt >= QOF_MAX_ATTEMPT)
        return false;
    return tx->position == QOF_NO_POSITION ||
           (!qof_pool_is_awaited(pool, tx) && qof_log_has_failed(pool->log, tx->position));
}

void qof_pool_charge(qof_pool *pool, uint64_t pairs_compared) {
    qof_time now = pool->io->now;
    pool->paid_at =
        QOF_MIN(QOF_MAX(pool->paid_at, now) + (qof_time)pairs_compared * PAIR_COST, now + MAX_DEBT);
}

/* Over the limit, a source may still fill its equal share, so a flood from one starves no other. */
bool qof_pool_has_room(const qof_pool *pool, unsigned source, unsigned divisor) {
    const qof_limits *limits = &pool->io->limits;
    const qof_load *own = &pool->by_source[source];
    unsigned shares = 2 * pool->io->committee->n;
    uint64_t entries = limits->pending_entries;
    if (pool->paid_at > pool->io->now + FREE_DEBT)
        entries = QOF_MIN(entries, ENTRIES_IN_DEBT);
    return (pool->total.entries * divisor < entries && pool->total.bytes * divisor < limits->pending_bytes) ||
           (own->entries * shares < entries && own->bytes * shares < limits->pending_bytes);
}

void qof_pool_set_verdict(qof_pool *pool, qof_held *held, qof_verdict verdict) {
    pool->open_verdicts += (uint64_t)(verdict == QOF_VERDICT_OPEN) - (held->verdict == QOF_VERDICT_OPEN);
    held->verdict = verdict;
}

void qof_pool_ask_judge(qof_pool *pool, qof_held *held) {
    if (pool->judge.check)
        *(qof_hash *)qof_deque_push(&pool->unjudged) = held->tx->id;
    else
        qof_pool_set_verdict(pool, held, QOF_VERDICT_PASS);
}

void qof_pool_place(qof_pool *pool, qof_held *held) {
    move(pool, held, QOF_HELD_QUEUED);
    held->arrived = held->arrived ? held->arrived : pool->io->now;
    qof_pool_relay(pool, held);
    qof_io_report(pool->io,
                  &(qof_event){.kind = QOF_EVENT_PLACED, .id = &held->tx->id, .attempt = held->tx->attempt});
}

void qof_pool_take(qof_pool *pool, const qof_hash *id, qof_bytes bytes, unsigned source) {
    qof_held *held = qof_pool_hold(pool, qof_txs_need(pool->txs, id), bytes, source, QOF_HELD_QUEUED);
    qof_pool_place(pool, held);
    qof_pool_ask_judge(pool, held);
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
    if (pool->io->rejoining || qof_pool_is_far_behind(pool))
        return QOF_REFUSED_NOT_READY;
    if (qof_log_is_backlogged(pool->log, 1))
        return QOF_REFUSED_BACKLOG;
    return qof_pool_has_room(pool, qof_source(pool->io->me, false), 2) ? QOF_ADMITTED : QOF_REFUSED_POOL_FULL;
}

qof_admission qof_pool_submit(qof_pool *pool, const qof_hash *id, qof_bytes tx) {
    qof_admission admission = qof_pool_screen(pool, id, tx.len);
    if (admission == QOF_REPEAT_PENDING)
        qof_pool_verdict(pool, id, true);
    if (admission != QOF_ADMITTED)
        return admission;
    qof_held *held = qof_pool_hold(pool, qof_txs_need(pool->txs, id), tx, qof_source(pool->io->me, false),
                                   QOF_HELD_QUEUED);
    qof_pool_set_verdict(pool, held, QOF_VERDICT_PASS);
    qof_pool_place(pool, held);
    return admission;
}

void qof_pool_verdict(qof_pool *pool, const qof_hash *id, bool pass) {
    const qof_tx *tx = qof_txs_find(pool->txs, id);
    if (!tx || !tx->held)
        return;
    qof_pool_set_verdict(pool, tx->held, pass ? QOF_VERDICT_PASS : QOF_VERDICT_REFUSE);
    if (tx->held->state == QOF_HELD_RETRYING && !pass)
        pool->next_retry = tx->held->retry_at = 0;
}

qof_tx_status qof_pool_lookup(const qof_pool *pool, const qof_hash *id) {
    const qof_tx *tx = qof_txs_find(pool->txs, id);
    if (!tx)
        return (qof_tx_status){.state = QOF_TX_UNKNOWN};
    if (tx->held && tx->held->state != QOF_HELD_AWAITED)
        return (qof_tx_status){QOF_TX_PENDING,
                               tx->held->key && qof_io_is_durable(pool->io, tx->held->generation), 0};
    if (qof_pool_is_forced(pool, tx))
        return (qof_tx_status){QOF_TX_PENDING, true, 0};
    /* An id that at most f lists name may be a faulty member's invention. */
    if (tx->position == QOF_NO_POSITION)
        return (qof_tx_status){.state = tx->attempt ? QOF_TX_DROPPED : QOF_TX_UNKNOWN};
    qof_tx_state state = qof_log_has_failed(pool->log, tx->position) ? QOF_TX_FAILED
                         : tx->position < pool->log->committed       ? QOF_TX_COMMITTED
                                                                     : QOF_TX_LOGGED;
    return (qof_tx_status){state, true, tx->position};
}

void qof_pool_retry_later(qof_pool *pool, qof_held *held) {
    move(pool, held, QOF_HELD_RETRYING);
    held->retry_at = pool->io->now + pool->io->limits.view_timeout / 10 * ((qof_time)1 << held->retries++);
    pool->next_retry = QOF_MIN(pool->next_retry, held->retry_at);
}

static void retry(qof_pool *pool) {
    if (!qof_io_reached(pool->io, pool->next_retry))
        return;
    pool->next_retry = QOF_NEVER;
    qof_held *next;
    for (qof_held *held = TAILQ_FIRST(&pool->held[QOF_HELD_RETRYING]); held; held = next) {
        next = TAILQ_NEXT(held, in_state);
        if (held->retry_at > pool->io->now)
            pool->next_retry = QOF_MIN(pool->next_retry, held->retry_at);
        else if (held->verdict == QOF_VERDICT_PASS)
            qof_pool_place(pool, held);
        else
            qof_pool_abandon(pool, held);
    }
    /* Those that are nearly due wait for each other, so that the scan is not repeated for each. */
    if (pool->next_retry != QOF_NEVER)
        pool->next_retry = QOF_MAX(pool->next_retry, pool->io->now + pool->io->limits.round_interval);
    qof_io_reached(pool->io, pool->next_retry);
}

void qof_pool_on_listed(qof_pool *pool, qof_tx *tx) {
    /* The first test is the cheap one: tx->held is seldom in the cache. */
    if (!TAILQ_EMPTY(&pool->held[QOF_HELD_RETRYING]) && tx->held && tx->held->state == QOF_HELD_RETRYING)
        qof_pool_place(pool, tx->held);
}

void qof_pool_on_output(void *context, qof_tx *tx, qof_event *event) {
    qof_pool *pool = context;
    qof_held *held = tx->held;
    event->arrived = held ? held->arrived : 0;
    event->listed = held ? held->listed : 0;
    qof_io_report(pool->io, event);
    if (!held)
        return;
    if (event->logged)
        move(pool, held, QOF_HELD_AWAITED);
    else if (held->verdict == QOF_VERDICT_PASS && held->retries < MAX_RETRIES)
        qof_pool_retry_later(pool, held);
    else
        qof_pool_abandon(pool, held);
}

static bool append(qof_pool *pool, const qof_awaited *next) {
    qof_tx *tx = next->tx;
    if (qof_log_replay(pool->log, &tx->id))
        return true;
    qof_held *held = tx->held ? tx->held : qof_pool_take_spare(pool, tx);
    if (!held || !qof_log_has_room(pool->log) || pool->io->failed)
        return false;
    if (!held->key)
        store(pool, held, &(qof_list_entry){.id = tx->id, .attempt = tx->attempt - 1}, 0);
    qof_log_append(pool->log, &(qof_entry){tx->id, next->set, (uint32_t)held->size, NULL}, held->key);
    qof_pool_release(pool, held);
    return true;
}

bool qof_pool_feed_log(qof_pool *pool) {
    qof_deque *awaited = &pool->txs->awaited;
    while (awaited->count && append(pool, qof_deque_at(awaited, 0)))
        qof_deque_pop_front(awaited);
    return !awaited->count;
}

void qof_pool_relist(qof_pool *pool, uint64_t since, uint64_t batch) {
    qof_held *next;
    for (qof_held *held = TAILQ_FIRST(&pool->held[QOF_HELD_LISTED]); held && held->batch <= batch;
         held = next) {
        next = TAILQ_NEXT(held, in_state);
        const qof_listed *listed = held->tx->listed;
        if (held->batch > since && !(listed && listed->lists & qof_only(pool->io->me)))
            qof_pool_place(pool, held);
    }
}

uint64_t qof_pool_first_key(const qof_pool *pool) {
    uint64_t first = pool->next_key;
    for (size_t i = 0; i < QOF_HELD_STATES; i++) {
        const qof_held *held;
        TAILQ_FOREACH (held, &pool->held[i], in_state)
            first = held->key ? QOF_MIN(first, held->key) : first;
    }
    return first;
}

bool qof_pool_is_waiting(const qof_pool *pool) {
    return !TAILQ_EMPTY(&pool->held[QOF_HELD_QUEUED]) || !TAILQ_EMPTY(&pool->held[QOF_HELD_LISTED]);
}

static void ask_judge(qof_pool *pool) {
    for (; pool->unjudged.count; qof_deque_pop_front(&pool->unjudged)) {
        const qof_tx *tx = qof_txs_find(pool->txs, qof_deque_at(&pool->unjudged, 0));
        if (tx && tx->held)
            pool->judge.check(pool->judge.context, &tx->id, bytes_of(tx->held));
    }
}

static qof_held *ready_to_list(const qof_pool *pool) {
    qof_held *first = TAILQ_FIRST(&pool->held[QOF_HELD_QUEUED]);
    return first && first->verdict != QOF_VERDICT_OPEN ? first : NULL;
}

/* A chain that has entries waiting gains little from quick rounds, and their signatures take its CPU. So
 * the interval grows with the square root of their number. */
static qof_time batch_interval(const qof_pool *pool) {
    const qof_limits *limits = &pool->io->limits;
    qof_time root = 0;
    for (uint64_t rest = qof_log_backlog(pool->log); rest > 2 * (uint64_t)root; root++)
        rest -= 2 * (uint64_t)root + 1;
    return limits->round_interval + QOF_MIN(2 * root * limits->round_interval, limits->view_timeout / 2);
}

/* Batches set the pace of the rounds. A member goes early when others have just sent theirs, so that all fall
 * into step and one echo covers them. */
static bool batch_is_due(qof_pool *pool, const qof_bcch *bcch) {
    qof_time interval = batch_interval(pool);
    bool others_went = qof_members_count(qof_bcch_news(bcch)) > pool->io->committee->f;
    return qof_io_reached(pool->io, pool->sealed_at + (others_went ? interval / 2 : interval));
}

static void seal(qof_pool *pool, qof_bcch *bcch) {
    qof_buf body = {0};
    qof_batch_begin(&body, pool->txs->outputs);
    uint64_t sequence = qof_bcch_next_sequence(bcch);
    for (size_t count = 0; count < QOF_MAX_BATCH_ENTRIES && ready_to_list(pool); count++) {
        qof_held *held = ready_to_list(pool);
        qof_list_entry entry = {held->tx->id, held->tx->attempt, held->verdict == QOF_VERDICT_PASS};
        qof_batch_append(&body, &entry);
        store(pool, held, &entry, sequence);
        held->listed = pool->io->now;
        move(pool, held, QOF_HELD_LISTED);
    }
    qof_bcch_broadcast(bcch, qof_buf_bytes(&body));
    qof_buf_free(&body);
}

void qof_pool_run(qof_pool *pool, qof_bcch *bcch) {
    retry(pool);
    qof_pool_flush_relay(pool);
    ask_judge(pool);
    if (pool->next_retry <= pool->io->now)
        qof_io_run_again(pool->io);
    if (!ready_to_list(pool) || !qof_bcch_may_broadcast(bcch) || qof_log_is_backlogged(pool->log, 2) ||
        !batch_is_due(pool, bcch))
        return;
    pool->sealed_at = pool->io->now;
    while (ready_to_list(pool) && qof_bcch_may_broadcast(bcch))
        seal(pool, bcch);
}
