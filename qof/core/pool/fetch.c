/* Fetching the bytes of transactions that were never relayed here: to list them, or to log them. */
#include "qof/core/pool/pool.h"

#define MAX_REQUEST_IDS 2048
#define MAX_ANSWER_TXS 8192
/* While nothing comes of them, the sweeps slow down to 1/32, and at last set no timer: the bytes may have
 * gone with a disk. A correct member that holds them keeps speaking, and any event brings a run. */
#define MAX_SWEEP_BACKOFF 5
#define MAX_IDLE_SWEEPS 12

typedef struct spare {
    qof_hash id;
    size_t size;
    uint8_t bytes[];
} spare;

void qof_pool_drop_spares(qof_pool *pool) {
    size_t cursor = 0;
    for (spare *one; (one = qof_map_next(&pool->spare, &cursor));)
        free(one);
    qof_map_free(&pool->spare);
}

static void keep_spare(qof_pool *pool, const qof_hash *id, qof_bytes bytes) {
    if (qof_map_get(&pool->spare, id))
        return;
    spare *one = qof_resize(NULL, 1, sizeof *one + bytes.len);
    *one = (spare){*id, bytes.len};
    memcpy(one->bytes, bytes.data, bytes.len);
    qof_map_add(&pool->spare, one);
}

qof_held *qof_pool_take_spare(qof_pool *pool, qof_tx *tx) {
    spare *one = qof_map_get(&pool->spare, &tx->id);
    if (!one)
        return NULL;
    qof_held *held = qof_pool_hold(pool, tx, (qof_bytes){one->bytes, one->size},
                                   qof_source(pool->io->me, true), QOF_HELD_AWAITED);
    qof_map_remove(&pool->spare, one);
    free(one);
    return held;
}

static void send_request(qof_pool *pool, unsigned peer, const qof_buf *ids, bool read_log) {
    Qof__FetchTxs request = QOF__FETCH_TXS__INIT;
    request.ids = qof_to_pb(qof_buf_bytes(ids));
    request.read_log = read_log;
    request.position = pool->log->end.position;
    qof_io_send(pool->io, qof_only(peer), QOF_LANE_CONTROL, QOF_MESSAGE(FETCH_TXS, fetch_txs, &request));
}

/* A member that is catching up lacks the bytes of the next rounds too, so it asks for a page of the log. */
static void fetch_awaited(qof_pool *pool) {
    const qof_deque *awaited = &pool->txs->awaited;
    bool stuck = awaited->count && !((qof_awaited *)qof_deque_at(awaited, 0))->tx->held;
    if (!stuck || (pool->fetch_mark != pool->log->end.position && !pool->fetch.eager))
        qof_fetch_rest(&pool->fetch);
    pool->fetch_mark = pool->log->end.position;
    if (!stuck ||
        !qof_fetch_due(&pool->fetch, pool->io, qof_io_others(pool->io), qof_short_patience(pool->io)))
        return;
    qof_buf ids = {0};
    for (size_t i = 0; i < QOF_MIN(awaited->count, MAX_REQUEST_IDS); i++) {
        const qof_tx *tx = ((qof_awaited *)qof_deque_at(awaited, i))->tx;
        if (!tx->held)
            qof_buf_put(&ids, QOF_BYTES_OF(tx->id));
    }
    send_request(pool, pool->fetch.peer, &ids, true);
    qof_buf_free(&ids);
}

/* One member for each sweep, in turn, among those that listed it. */
static unsigned choose_lister(const qof_pool *pool, const qof_listed *listed) {
    qof_members listers = listed->lists & pool->io->linked;
    if (!listers)
        return QOF_MAX_MEMBERS;
    unsigned lister = qof_members_next(listers, 0);
    for (unsigned turn = pool->sweeps % qof_members_count(listers); turn > 0; turn--)
        lister = qof_members_next(listers, lister + 1);
    return lister;
}

static bool is_wanted(const qof_pool *pool, const qof_tx *tx, unsigned lister) {
    return qof_pool_is_forced(pool, tx) ||
           (qof_pool_may_list(pool, tx) && qof_pool_has_room(pool, qof_source(lister, true), 1));
}

/* Returns whether there was anyone to ask. */
static bool sweep(qof_pool *pool) {
    qof_buf ids[QOF_MAX_MEMBERS] = {0};
    /* Entries that may block the graph go first, so that junk cannot crowd them out of a request. */
    for (int forced = 1; forced >= 0; forced--) {
        const qof_listed *listed;
        TAILQ_FOREACH (listed, &pool->txs->missing, in_missing) {
            unsigned lister = choose_lister(pool, listed);
            if (lister < QOF_MAX_MEMBERS && qof_pool_is_forced(pool, listed->tx) == forced &&
                ids[lister].len < MAX_REQUEST_IDS * sizeof(qof_hash) && is_wanted(pool, listed->tx, lister))
                qof_buf_put(&ids[lister], QOF_BYTES_OF(listed->tx->id));
        }
    }
    bool asked = false;
    for (unsigned i = 0; i < pool->io->committee->n; i++) {
        asked |= ids[i].len > 0;
        if (ids[i].len)
            send_request(pool, i, &ids[i], false);
        qof_buf_free(&ids[i]);
    }
    pool->sweeps++;
    return asked;
}

static void fetch_missing(qof_pool *pool, bool caught_up) {
    qof_io *io = pool->io;
    qof_time period = io->limits.view_timeout / 8;
    if (TAILQ_EMPTY(&pool->txs->missing) || !caught_up) {
        pool->sweep_at = 0;
        return;
    }
    if (pool->txs->missing_grew || !pool->sweep_at) {
        pool->txs->missing_grew = false;
        pool->idle_sweeps = 0;
        pool->sweep_at = pool->sweep_at ? QOF_MIN(pool->sweep_at, io->now + period) : io->now + period / 4;
    }
    if (io->now >= pool->sweep_at) {
        bool asked = sweep(pool);
        pool->sweep_at = io->now + period * ((qof_time)1 << QOF_MIN(pool->idle_sweeps, MAX_SWEEP_BACKOFF));
        pool->idle_sweeps = QOF_MIN(pool->idle_sweeps + 1, MAX_IDLE_SWEEPS);
        /* Only an event can change that. */
        if (!asked)
            return;
    }
    if (pool->idle_sweeps < MAX_IDLE_SWEEPS)
        qof_io_reached(io, pool->sweep_at);
}

void qof_pool_fetch(qof_pool *pool, bool caught_up) {
    if (caught_up && !pool->txs->awaited.count && pool->spare.count)
        qof_pool_drop_spares(pool);
    fetch_awaited(pool);
    fetch_missing(pool, caught_up);
}

typedef struct answer {
    qof_buf txs;
    size_t count;
} answer;

static bool has_room(const answer *growing) {
    return growing->txs.len < QOF_ANSWER_BYTES && growing->count < MAX_ANSWER_TXS;
}

static void add_tx(answer *growing, qof_bytes tx) {
    qof_buf_put_varint(&growing->txs, tx.len);
    qof_buf_put(&growing->txs, tx);
    growing->count++;
}

static bool add_logged(qof_pool *pool, answer *growing, uint64_t position) {
    qof_entry entry;
    if (!qof_log_entry(pool->log, position, &entry))
        return false;
    add_tx(growing, (qof_bytes){entry.tx, entry.size});
    return true;
}

static void add_by_id(qof_pool *pool, answer *growing, qof_bytes ids) {
    for (size_t at = 0; at < ids.len && has_room(growing); at += sizeof(qof_hash)) {
        const qof_tx *tx = qof_txs_find(pool->txs, (const qof_hash *)(ids.data + at));
        if (tx && tx->held)
            add_tx(growing, (qof_bytes){tx->held->bytes, tx->held->size});
        else if (tx && tx->position != QOF_NO_POSITION)
            add_logged(pool, growing, tx->position);
    }
}

void qof_pool_on_fetch(qof_pool *pool, unsigned from, const Qof__FetchTxs *request) {
    if (request->ids.len % sizeof(qof_hash) || request->ids.len > MAX_REQUEST_IDS * sizeof(qof_hash)) {
        qof_io_blame(pool->io, from, QOF_FAULT_MALFORMED, "a malformed request for transactions");
        return;
    }
    if (!qof_io_may_answer(pool->io, from))
        return;
    answer growing = {0};
    while (request->read_log && has_room(&growing) &&
           add_logged(pool, &growing, request->position + growing.count))
        continue;
    if (!growing.count)
        add_by_id(pool, &growing, qof_from_pb(request->ids));
    /* A read from the store costs about as much as a hundred bytes sent. */
    qof_io_charge(pool->io, from, request->ids.len + growing.txs.len + 100 * growing.count);
    Qof__Txs txs = QOF__TXS__INIT;
    txs.txs = qof_to_pb(qof_buf_bytes(&growing.txs));
    if (growing.count)
        qof_io_send(pool->io, qof_only(from), QOF_LANE_BULK, QOF_MESSAGE(TXS, txs, &txs));
    qof_buf_free(&growing.txs);
}

void qof_pool_on_txs(qof_pool *pool, unsigned from, const Qof__Txs *txs) {
    bool is_page = pool->fetch.asked && pool->fetch.peer == from, helped = false;
    if (is_page)
        qof_pool_drop_spares(pool);
    qof_reader reader = {.rest = qof_from_pb(txs->txs)};
    for (size_t count = 0; reader.rest.len; count++) {
        qof_bytes bytes = qof_pool_read_tx(pool, &reader);
        if (reader.failed || count == MAX_ANSWER_TXS) {
            qof_io_blame(pool->io, from, QOF_FAULT_MALFORMED, "malformed transactions, or too many");
            break;
        }
        qof_hash id = qof_sha256(bytes);
        qof_tx *tx = qof_txs_find(pool->txs, &id);
        if (tx && tx->held)
            continue;
        if (tx && qof_pool_is_awaited(pool, tx)) {
            qof_pool_hold(pool, tx, bytes, qof_source(from, true), QOF_HELD_AWAITED);
            helped |= tx->position == pool->log->end.position;
        } else if (is_page) {
            keep_spare(pool, &id, bytes);
        } else if (tx && tx->listed && is_wanted(pool, tx, from)) {
            qof_pool_take(pool, &id, bytes, qof_source(from, true));
            pool->txs->missing_grew = true;
        }
    }
    if (helped)
        qof_fetch_helped(&pool->fetch, from);
}
