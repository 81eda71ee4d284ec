#include "qof/core/pool/relay_in.h"

#include "qof/core/pool/held.h"
#include "qof/core/pool/queue.h"
#include "qof/core/pool/quota.h"
#include "qof/core/pool/receipts.h"
#include "qof/core/pool/relay_out.h"
#include "qof/core/pool/retry.h"

/* In view timeouts. After that, the transaction is fetched if it is listed. */
#define KEEP_WAITING_FOR 8
#define MAX_WANTED_IDS 4096
/* An id costs its sender nothing, and makes every member check and store the bytes again. So ids stand for
 * kept bytes only up to this attempt, which is beyond a correct member's retries. */
#define LAST_ATTEMPT_BY_ID 16

/* One transaction of a relay. */
typedef struct item {
    qof_hash id;
    uint64_t attempt;
    uint64_t seen;   /* its sender's count of outputs */
    qof_bytes bytes; /* empty if it came by id */
    unsigned from;
    bool passed_on, reserved;
    bool behind_others; /* earlier ones from this peer wait for space */
} item;

typedef struct waiting_item {
    item item; /* it owns the bytes */
    qof_time since;
} waiting_item;

typedef enum outcome {
    HANDLED, /* held now, or of no more use */
    EARLY,
    SHED,
    LACKING /* it came by id, and its bytes are not here */
} outcome;

/* ---- One transaction */

/* A sender more than W behind may bring what was delivered and forgotten. One as far ahead brings what this
 * member could not list in time. */
static bool is_void(const qof_pool *pool, uint64_t seen) {
    uint64_t ours = pool->txs->outputs;
    return QOF_MAX(ours, seen) - QOF_MIN(ours, seen) > pool->io->committee->window;
}

/* The sender may have applied rounds, or heard of a failure from its chain, before this member has. Those
 * rounds may have opened a later attempt. Or attempt 0 may be next again: they pushed the id out of the
 * window, or, if it has left already, the entry that kept a later attempt open has expired. */
static bool may_open_soon(const qof_pool *pool, const qof_tx *tx, const item *relayed) {
    uint64_t open = tx ? tx->attempt : 0;
    bool has_left_window = tx && relayed->seen >= tx->opened_at + pool->io->committee->window;
    if (relayed->attempt == 0 && open > 0)
        return has_left_window;
    if (relayed->attempt != open)
        return relayed->attempt > open && relayed->seen > pool->txs->outputs;
    return (has_left_window && tx->outputs) || (pool->judge.check && tx && tx->position != QOF_NO_POSITION &&
                                                tx->position >= pool->log->committed);
}

/* Attempt numbers start again once an id has left the window. A sender that had not seen the last output
 * means an attempt from before then, and may have let go of it since, so it must not count as a holder. */
static bool is_stale(const qof_tx *tx, const item *relayed) {
    return tx && relayed->seen < tx->opened_at;
}

static void on_held_already(qof_pool *pool, qof_held *held, unsigned from) {
    qof_queue_on_holder(pool, held, from);
    if (held->state == QOF_HELD_RETRYING)
        qof_retry_join(pool, held);
    else
        qof_relay_omit(pool, held, from);
}

/* Of f + 1 members that relay a transaction, or list it, one is correct and holds it within its own limits.
 * So a flood cannot make a member take without end what they vouch for. */
static bool is_vouched_for(const qof_pool *pool, const qof_tx *tx, const item *relayed) {
    qof_members senders =
        qof_receipts_senders(pool, &relayed->id, relayed->attempt) | qof_only(relayed->from);
    return qof_txs_is_forced(pool->txs, tx) ||
           (qof_pool_has_receipts(pool) && qof_members_count(senders) > pool->io->committee->f);
}

static outcome take_new(qof_pool *pool, const qof_tx *tx, const item *relayed) {
    qof_bytes bytes = relayed->bytes;
    if (!bytes.len && relayed->attempt > 0 && relayed->attempt <= LAST_ATTEMPT_BY_ID)
        bytes = qof_tx_cache_get(&pool->dropped_txs, &relayed->id);
    unsigned source = qof_source(relayed->from, relayed->passed_on);
    bool is_reserved = relayed->reserved && qof_quota_honours(pool, source, bytes.len);
    bool has_space = !relayed->behind_others && qof_quota_admits_peer(pool, source, bytes.len);
    if (!is_reserved && !has_space && !is_vouched_for(pool, tx, relayed))
        return SHED;
    if (!bytes.len)
        return LACKING;
    qof_held *held = qof_queue_take(pool, &relayed->id, bytes, relayed->from, relayed->passed_on);
    if (is_reserved)
        qof_quota_reserve_in(pool, held);
    if (tx && tx->attempt)
        qof_tx_cache_remove(&pool->dropped_txs, &relayed->id);
    return HANDLED;
}

static outcome handle(qof_pool *pool, const item *relayed) {
    qof_tx *tx = qof_txs_find(pool->txs, &relayed->id);
    if (qof_pool_is_awaited(pool, tx) && !tx->held && relayed->bytes.len)
        qof_held_new(pool, tx, relayed->bytes, qof_source(relayed->from, relayed->passed_on),
                     QOF_HELD_AWAITED);
    if (relayed->attempt != (tx ? tx->attempt : 0) || qof_pool_is_awaited(pool, tx) ||
        !qof_pool_may_list(pool, tx))
        return may_open_soon(pool, tx, relayed) ? EARLY : HANDLED;
    if (is_stale(tx, relayed))
        return HANDLED;
    if (!tx || !tx->held)
        return take_new(pool, tx, relayed);
    on_held_already(pool, tx->held, relayed->from);
    return HANDLED;
}

/* ---- Relays that wait
 *
 * One that is early waits for its attempt to open. If it were discarded, a faulty member could plant a later
 * attempt in one list, by giving it to the first member at which that attempt opens. A reserved one is early
 * too if its reservation is used up: its sender has seen more delivered than this member has.
 *
 * With receipts, one that is shed waits for space, and the peer's later ones wait behind it. A burst is often
 * larger than what a member may hold unconfirmed, and one client's transactions must keep their order. They
 * have no place meanwhile, and count as shed. */

/* Keeps a copy, if the queue has fewer items than a pool holds, and less than one of `parts` equal parts of
 * its bytes. */
static void keep(qof_pool *pool, qof_waiting_relays *queue, const item *relayed, unsigned parts) {
    const qof_limits *limits = &pool->io->limits;
    if (queue->items.count >= limits->pending_entries || queue->bytes * parts >= limits->pending_bytes)
        return;
    waiting_item *kept = qof_deque_push(&queue->items);
    *kept = (waiting_item){.item = *relayed, .since = pool->io->now};
    kept->item.behind_others = false;
    if (relayed->bytes.len)
        kept->item.bytes.data =
            memcpy(qof_resize(NULL, relayed->bytes.len, 1), relayed->bytes.data, relayed->bytes.len);
    queue->bytes += relayed->bytes.len;
}

/* A correct peer may begin an attempt of all that it holds, and most of those come by id. */
static void keep_early(qof_pool *pool, const item *relayed) {
    keep(pool, &pool->peers[relayed->from].early, relayed, 2 * pool->io->committee->n);
}

static void discard_first(qof_waiting_relays *queue) {
    const waiting_item *first = qof_deque_at(&queue->items, 0);
    queue->bytes -= first->item.bytes.len;
    if (first->item.bytes.len)
        free((void *)first->item.bytes.data);
    qof_deque_pop_front(&queue->items);
}

static void ask_for_bytes(qof_pool *pool, unsigned peer, qof_buf *wanted) {
    Qof__Relay relay = QOF__RELAY__INIT;
    relay.outputs = pool->txs->outputs;
    relay.wanted = qof_to_pb(qof_buf_bytes(wanted));
    if (wanted->len)
        qof_io_send(pool->io, qof_only(peer), QOF_LANE_RELAY, QOF_MESSAGE(RELAY, relay, &relay));
    qof_buf_free(wanted);
}

static outcome handle_or_want(qof_pool *pool, const item *relayed, qof_buf *wanted) {
    outcome result = handle(pool, relayed);
    if (result == LACKING)
        qof_buf_put(wanted, QOF_BYTES_OF(relayed->id));
    if (wanted->len == MAX_WANTED_IDS * sizeof relayed->id)
        ask_for_bytes(pool, relayed->from, wanted);
    return result;
}

/* Tries the first of a queue again. One that is too old is of no more use. */
static outcome handle_first(qof_pool *pool, const qof_waiting_relays *queue, qof_buf *wanted) {
    const waiting_item *first = qof_deque_at(&queue->items, 0);
    bool is_too_old = pool->io->now - first->since >= KEEP_WAITING_FOR * pool->io->limits.view_timeout ||
                      is_void(pool, first->item.seen);
    return is_too_old ? HANDLED : handle_or_want(pool, &first->item, wanted);
}

static void retry_early(qof_pool *pool, qof_waiting_relays *queue, qof_buf *wanted) {
    for (size_t left = queue->items.count; left > 0; left--) {
        waiting_item first = *(waiting_item *)qof_deque_at(&queue->items, 0);
        outcome result = handle_first(pool, queue, wanted);
        if (result == EARLY || result == SHED) {
            qof_deque_pop_front(&queue->items);
            *(waiting_item *)qof_deque_push(&queue->items) = first;
        } else {
            discard_first(queue);
        }
    }
}

/* The peers take turns, so one that floods gets no more of the space than any other. */
static void retry_shed(qof_pool *pool, qof_buf *wanted) {
    for (qof_members open = qof_io_others(pool->io); open;) {
        unsigned member = qof_members_next(open, pool->next_shed_peer);
        member = member < QOF_MAX_MEMBERS ? member : qof_members_next(open, 0);
        qof_waiting_relays *queue = &pool->peers[member].shed_items;
        if (!queue->items.count || handle_first(pool, queue, &wanted[member]) == SHED) {
            open &= ~qof_only(member);
            continue;
        }
        discard_first(queue);
        pool->next_shed_peer = member + 1;
    }
}

void qof_relay_retry_waiting(qof_pool *pool) {
    qof_buf wanted[QOF_MAX_MEMBERS] = {0};
    uint64_t progress = pool->txs->outputs + pool->log->end.position + pool->log->committed;
    QOF_EACH_MEMBER (member, pool->early_progress != progress ? qof_io_others(pool->io) : 0)
        retry_early(pool, &pool->peers[member].early, &wanted[member]);
    pool->early_progress = progress;
    retry_shed(pool, wanted);
    QOF_EACH_MEMBER (member, qof_io_others(pool->io))
        ask_for_bytes(pool, member, &wanted[member]);
}

void qof_relay_in_init(qof_pool *pool) {
    for (qof_pool_peer *peer = pool->peers; peer < pool->peers + QOF_MAX_MEMBERS; peer++)
        peer->early.items = peer->shed_items.items = QOF_DEQUE_OF(waiting_item);
}

static void free_waiting(qof_waiting_relays *queue) {
    while (queue->items.count)
        discard_first(queue);
    qof_deque_free(&queue->items);
}

void qof_relay_in_forget(qof_pool *pool, unsigned peer) {
    free_waiting(&pool->peers[peer].early);
    free_waiting(&pool->peers[peer].shed_items);
}

void qof_relay_in_free(qof_pool *pool) {
    for (unsigned peer = 0; peer < QOF_MAX_MEMBERS; peer++)
        qof_relay_in_forget(pool, peer);
}

/* ---- Messages */

qof_bytes qof_relay_read_tx(const qof_pool *pool, qof_reader *reader) {
    uint64_t size = qof_read_varint(reader);
    reader->failed |= size == 0 || size > pool->io->committee->max_tx_bytes;
    return qof_read_bytes(reader, size);
}

static bool read_item(const qof_pool *pool, qof_reader *reader, bool by_id, item *relayed) {
    relayed->attempt = qof_read_varint(reader);
    if (by_id) {
        qof_read_into(reader, &relayed->id, sizeof relayed->id);
    } else {
        relayed->bytes = qof_relay_read_tx(pool, reader);
        relayed->id = qof_sha256(relayed->bytes);
    }
    return !reader->failed;
}

static void handle_arrival(qof_pool *pool, item *relayed, qof_buf *wanted) {
    qof_waiting_relays *shed = &pool->peers[relayed->from].shed_items;
    relayed->behind_others = shed->items.count > 0;
    outcome result = handle_or_want(pool, relayed, wanted);
    pool->relays_shed += result == SHED;
    if (result == EARLY || (result == SHED && relayed->reserved))
        keep_early(pool, relayed);
    else if (result == SHED && qof_pool_has_receipts(pool))
        keep(pool, shed, relayed, 1);
    if (result != HANDLED)
        qof_receipts_shed(pool, relayed->from, &relayed->id, relayed->attempt);
}

/* `common` has what the items of one message share. Returns whether all were well formed. */
static bool handle_items(qof_pool *pool, const item *common, qof_bytes items, bool by_id, qof_buf *wanted) {
    qof_reader reader = {.rest = items};
    while (reader.rest.len && !reader.failed) {
        item group[QOF_MAP_GROUP];
        qof_hash ids[QOF_MAP_GROUP];
        size_t count = 0;
        for (; count < QOF_MAP_GROUP && reader.rest.len; count++) {
            group[count] = *common;
            if (!read_item(pool, &reader, by_id, &group[count]))
                break;
            ids[count] = group[count].id;
        }
        qof_held_warm(pool, ids, count);
        for (size_t i = 0; i < count; i++)
            handle_arrival(pool, &group[i], wanted);
    }
    return !reader.failed;
}

static bool handle_relay(qof_pool *pool, unsigned from, const Qof__Relay *relay) {
    if (relay->wanted.len % sizeof(qof_hash) || relay->wanted.len > MAX_WANTED_IDS * sizeof(qof_hash))
        return false;
    qof_relay_on_wanted(pool, from, qof_from_pb(relay->wanted));
    item common = {
        .seen = relay->outputs, .from = from, .passed_on = relay->passed_on, .reserved = relay->reserved};
    qof_buf wanted = {0};
    bool well_formed = handle_items(pool, &common, qof_from_pb(relay->txs), false, &wanted) &&
                       handle_items(pool, &common, qof_from_pb(relay->ids), true, &wanted);
    ask_for_bytes(pool, from, &wanted);
    return well_formed;
}

void qof_relay_on_message(qof_pool *pool, unsigned from, const Qof__Relay *relay) {
    QOF_ASSERT(from != pool->io->me);
    pool->peers[from].outputs = relay->outputs;
    if (!is_void(pool, relay->outputs) && !handle_relay(pool, from, relay))
        qof_io_blame(pool->io, from, QOF_FAULT_MALFORMED, "a relay with a malformed transaction");
    qof_receipts_owe(pool, from, relay->number);
}

bool qof_relay_is_far_behind(const qof_pool *pool) {
    unsigned ahead = 0;
    QOF_EACH_MEMBER (peer, qof_io_others(pool->io))
        ahead += pool->peers[peer].outputs > pool->txs->outputs + pool->io->committee->window / 2;
    return ahead > pool->io->committee->f;
}
