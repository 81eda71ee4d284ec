#include "qof/core/pool/fetch.h"

#include "qof/core/pool/held.h"
#include "qof/core/pool/queue.h"
#include "qof/core/pool/quota.h"
#include "qof/core/pool/relay_in.h"

#define MAX_REQUEST_IDS 2048
#define MAX_ANSWER_TXS 8192
/* While nothing comes of them, the sweeps slow down to 1/32, and at last set no timer: the bytes may have
 * gone with a disk. A correct member that holds them keeps speaking, and any event brings a run. */
#define MAX_SWEEP_BACKOFF 5
#define MAX_IDLE_SWEEPS 12
/* This many of the oldest undelivered entries of each list are fetched even into a full pool. */
#define OLDEST_ENTRIES 16
/* In view timeouts: how long the bytes of an entry in f + 1 lists are sought, before it is listed without
 * them. */
#define GIVE_UP_AFTER 16

/* ---- For the log */

static qof_held *hold_awaited(qof_pool *pool, qof_tx *tx, qof_bytes bytes) {
    return qof_held_new(pool, tx, bytes, qof_source(pool->io->me, true), QOF_HELD_AWAITED);
}

qof_held *qof_pool_take_fetched(qof_pool *pool, qof_tx *tx) {
    qof_bytes bytes = qof_tx_cache_get(&pool->page, &tx->id);
    if (!bytes.len)
        return NULL;
    qof_held *held = hold_awaited(pool, tx, bytes);
    qof_tx_cache_remove(&pool->page, &tx->id);
    return held;
}

/* Under version 1, stale entries can give a position to an attempt that no member holds. The bytes are then
 * only at the transaction's earlier position. */
static bool take_from_own_log(qof_pool *pool, qof_tx *tx) {
    uint64_t position = tx->outputs > 1 ? qof_txs_earlier_position(pool->txs, tx) : QOF_NO_POSITION;
    qof_entry entry;
    if (position == QOF_NO_POSITION || !qof_log_entry(pool->log, position, &entry) ||
        !qof_hash_equal(&entry.id, &tx->id))
        return false;
    hold_awaited(pool, tx, (qof_bytes){entry.tx, entry.size});
    qof_io_run_again(pool->io);
    return true;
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
        qof_fetch_reset(&pool->fetch);
    pool->fetch_mark = pool->log->end.position;
    if (!stuck ||
        !qof_fetch_due(&pool->fetch, pool->io, qof_io_others(pool->io), qof_first_fetch_delay(pool->io)))
        return;
    if (take_from_own_log(pool, ((qof_awaited *)qof_deque_at(awaited, 0))->tx))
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

/* ---- For the list */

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

static bool is_wanted(const qof_pool *pool, const qof_missing *missing, unsigned lister, size_t size) {
    const qof_tx *tx = missing->listed->tx;
    return qof_txs_is_forced(pool->txs, tx) ||
           (qof_pool_may_list(pool, tx) &&
            (missing->is_oldest || qof_quota_admits_peer(pool, qof_source(lister, true), size)));
}

/* With f >= 2, every pool can be full of entries that are each in two correct lists. None of those is forced,
 * and no member has a share left for any. The order of first listing is agreed, so all members take the same
 * oldest entries, which then come out. */
static void mark_oldest(qof_pool *pool) {
    unsigned marked[QOF_MAX_MEMBERS] = {0};
    qof_members open = qof_everyone(pool->io->committee);
    for (qof_listed *listed = TAILQ_FIRST(&pool->txs->listed); listed && open;
         listed = TAILQ_NEXT(listed, in_listed)) {
        if (listed->missing)
            listed->missing->is_oldest = listed->lists & open;
        QOF_EACH_MEMBER (member, listed->lists & open)
            open &= ++marked[member] < OLDEST_ENTRIES ? ~(qof_members)0 : ~qof_only(member);
    }
}

/* An entry in f + 1 lists can block the graph, and never expires. If its bytes went with a disk, the members
 * list it by id, as refused, so that it is dropped. With f + 1 passes that is neither needed nor safe: a
 * correct member has the bytes, and it would be logged. Under version 1 a lost disk leaves its passes
 * standing, so this is not done there. Returns whether the entry may yet come to this. */
static bool give_up_if_due(qof_pool *pool, qof_missing *missing) {
    const qof_listed *listed = missing->listed;
    qof_io *io = pool->io;
    if (io->committee->version < 2 || !qof_txs_is_forced(pool->txs, listed->tx) ||
        listed->lists & qof_only(io->me) || qof_members_count(listed->passes) > io->committee->f)
        return false;
    missing->forced_since = missing->forced_since ? missing->forced_since : io->now;
    if (io->now >= missing->forced_since + GIVE_UP_AFTER * io->limits.view_timeout) {
        missing->forced_since = io->now;
        *(qof_hash *)qof_deque_push(&pool->unobtainable) = listed->tx->id;
        qof_io_run_again(io);
    }
    return true;
}

/* Returns whether a later sweep may have anything to do. */
static bool sweep(qof_pool *pool) {
    qof_buf ids[QOF_MAX_MEMBERS] = {0};
    bool pending = false;
    mark_oldest(pool);
    /* Entries that may block the graph go first, so that junk cannot crowd them out of a request. */
    for (int forced = 1; forced >= 0; forced--) {
        qof_missing *missing;
        TAILQ_FOREACH (missing, &pool->missing, in_missing) {
            const qof_tx *tx = missing->listed->tx;
            if (qof_txs_is_forced(pool->txs, tx) != forced)
                continue;
            pending |= give_up_if_due(pool, missing);
            unsigned lister = choose_lister(pool, missing->listed);
            if (lister < QOF_MAX_MEMBERS && ids[lister].len < MAX_REQUEST_IDS * sizeof(qof_hash) &&
                is_wanted(pool, missing, lister, pool->io->committee->max_tx_bytes))
                qof_buf_put(&ids[lister], QOF_BYTES_OF(tx->id));
        }
    }
    for (unsigned i = 0; i < pool->io->committee->n; i++) {
        pending |= ids[i].len > 0;
        if (ids[i].len)
            send_request(pool, i, &ids[i], false);
        qof_buf_free(&ids[i]);
    }
    pool->sweeps++;
    return pending;
}

static void fetch_missing(qof_pool *pool, bool caught_up) {
    qof_io *io = pool->io;
    qof_time period = io->limits.view_timeout / 8;
    if (TAILQ_EMPTY(&pool->missing) || !caught_up) {
        pool->sweep_at = 0;
        return;
    }
    if (pool->missing_grew || !pool->sweep_at) {
        pool->missing_grew = false;
        pool->idle_sweeps = 0;
        pool->sweep_at = pool->sweep_at ? QOF_MIN(pool->sweep_at, io->now + period) : io->now + period / 4;
    }
    if (io->now >= pool->sweep_at) {
        bool pending = sweep(pool);
        pool->sweep_at = io->now + period * ((qof_time)1 << QOF_MIN(pool->idle_sweeps, MAX_SWEEP_BACKOFF));
        pool->idle_sweeps = QOF_MIN(pool->idle_sweeps + 1, MAX_IDLE_SWEEPS);
        /* Only an event can change that. */
        if (!pending)
            return;
    }
    if (pool->idle_sweeps < MAX_IDLE_SWEEPS)
        qof_io_reached(io, pool->sweep_at);
}

void qof_pool_fetch(qof_pool *pool, bool caught_up) {
    if (caught_up && !pool->txs->awaited.count && pool->page.by_id.count)
        qof_tx_cache_clear(&pool->page);
    fetch_awaited(pool);
    fetch_missing(pool, caught_up);
}

/* ---- Answers */

typedef struct answer {
    qof_buf txs;
    size_t count;
} answer;

static bool is_full(const answer *growing) {
    return growing->txs.len >= QOF_ANSWER_BYTES || growing->count >= MAX_ANSWER_TXS;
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
    for (size_t at = 0; at < ids.len && !is_full(growing); at += sizeof(qof_hash)) {
        const qof_tx *tx = qof_txs_find(pool->txs, (const qof_hash *)(ids.data + at));
        if (tx && tx->held)
            add_tx(growing, qof_held_bytes(tx->held));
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
    while (request->read_log && !is_full(&growing) &&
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
        qof_tx_cache_clear(&pool->page);
    qof_reader reader = {.rest = qof_from_pb(txs->txs)};
    for (size_t count = 0; reader.rest.len; count++) {
        qof_bytes bytes = qof_relay_read_tx(pool, &reader);
        if (reader.failed || count == MAX_ANSWER_TXS) {
            qof_io_blame(pool->io, from, QOF_FAULT_MALFORMED, "malformed transactions, or too many");
            break;
        }
        qof_hash id = qof_sha256(bytes);
        qof_tx *tx = qof_txs_find(pool->txs, &id);
        if (tx && tx->held)
            continue;
        if (tx && qof_pool_is_awaited(pool, tx)) {
            hold_awaited(pool, tx, bytes);
            helped |= tx->position == pool->log->end.position;
        } else if (is_page) {
            qof_tx_cache_add(&pool->page, &id, bytes, pool->io->now);
        } else if (tx && tx->listed && is_wanted(pool, tx->listed->missing, from, bytes.len)) {
            qof_queue_take(pool, &id, bytes, from, true);
            pool->missing_grew = true;
        }
    }
    if (helped)
        qof_fetch_helped(&pool->fetch, from);
}
