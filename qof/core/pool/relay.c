/* Passing new transactions on, at once and whatever the app will say: an attacker can build a cycle only
 * while some correct members know of a transaction and others do not. */
#include "qof/core/pool/pool.h"

/* What arrives in one poll leaves together at its end, in messages of about this size. */
#define RELAY_BYTES (64 * QOF_KIB)
#define MAX_GATHERED_BYTES QOF_MIB
/* What a new link is sent again. The peer fetches the rest when it sees it listed. */
#define MAX_GREETING_BYTES (4 * QOF_MIB)

static void send_relay(qof_pool *pool, qof_members to, bool passed_on, qof_bytes txs) {
    Qof__Relay relay = QOF__RELAY__INIT;
    relay.outputs = pool->txs->outputs;
    relay.passed_on = passed_on;
    relay.txs = qof_to_pb(txs);
    qof_io_send(pool->io, to, QOF_LANE_RELAY, QOF_MESSAGE(RELAY, relay, &relay));
}

void qof_pool_flush_relay(qof_pool *pool) {
    for (size_t start = 0; pool->outgoing.count; qof_deque_pop_front(&pool->outgoing)) {
        const qof_outgoing *last = qof_deque_at(&pool->outgoing, 0);
        const qof_outgoing *next = pool->outgoing.count > 1 ? qof_deque_at(&pool->outgoing, 1) : NULL;
        pool->relayed++;
        if (next && next->to == last->to && next->passed_on == last->passed_on &&
            last->end - start < RELAY_BYTES)
            continue;
        send_relay(pool, last->to, last->passed_on, (qof_bytes){pool->relay.data + start, last->end - start});
        start = last->end;
    }
    pool->relay.len = 0;
}

static void gather(qof_pool *pool, const qof_held *held, qof_members to, bool passed_on) {
    if (pool->relay.len >= MAX_GATHERED_BYTES)
        qof_pool_flush_relay(pool);
    qof_buf_put_varint(&pool->relay, held->tx->attempt);
    qof_buf_put_varint(&pool->relay, held->size);
    qof_buf_put(&pool->relay, (qof_bytes){held->bytes, held->size});
    *(qof_outgoing *)qof_deque_push(&pool->outgoing) = (qof_outgoing){pool->relay.len, to, passed_on};
}

void qof_pool_relay(qof_pool *pool, qof_held *held) {
    /* Only the first time is it known that the member who brought it has it. */
    unsigned source = held->key || held->retries ? qof_source(pool->io->me, true) : held->source;
    gather(pool, held, qof_io_others(pool->io) & ~qof_only(source / 2),
           source != qof_source(pool->io->me, false));
    held->relay_number = pool->relayed + pool->outgoing.count;
}

/* A peer that sends a transaction before our relay of it has left does not need that relay. */
static void spare_peer(qof_pool *pool, const qof_held *held, unsigned peer) {
    if (held->relay_number > pool->relayed)
        ((qof_outgoing *)qof_deque_at(&pool->outgoing, held->relay_number - pool->relayed - 1))->to &=
            ~qof_only(peer);
}

size_t qof_pool_greet(qof_pool *pool, unsigned peer) {
    const qof_held_state oldest_first[] = {QOF_HELD_LISTED, QOF_HELD_QUEUED};
    size_t sent = 0;
    for (size_t i = 0; i < QOF_COUNT(oldest_first); i++) {
        for (const qof_held *held = TAILQ_FIRST(&pool->held[oldest_first[i]]);
             held && sent < MAX_GREETING_BYTES; held = TAILQ_NEXT(held, in_state)) {
            gather(pool, held, qof_only(peer), true);
            sent += held->size;
        }
    }
    qof_pool_flush_relay(pool);
    return sent;
}

qof_bytes qof_pool_read_tx(const qof_pool *pool, qof_reader *reader) {
    uint64_t size = qof_read_varint(reader);
    reader->failed |= size == 0 || size > pool->io->committee->max_tx_bytes;
    return qof_read_bytes(reader, size);
}

static void on_relayed(qof_pool *pool, unsigned source, const qof_hash *id, uint64_t attempt,
                       qof_bytes bytes) {
    qof_tx *tx = qof_txs_find(pool->txs, id);
    if (qof_pool_is_awaited(pool, tx) && !tx->held) {
        qof_pool_hold(pool, tx, bytes, source, QOF_HELD_AWAITED);
        return;
    }
    if (attempt != (tx ? tx->attempt : 0) || !qof_pool_may_list(pool, tx))
        return;
    if (tx && tx->held) {
        qof_pool_on_listed(pool, tx);
        spare_peer(pool, tx->held, source / 2);
    } else if (qof_pool_has_room(pool, source, 1) || qof_pool_is_forced(pool, tx)) {
        qof_pool_take(pool, id, bytes, source);
    } else {
        pool->relays_shed++;
    }
}

static void take_group(qof_pool *pool, unsigned source, qof_reader *reader) {
    qof_hash ids[QOF_MAP_GROUP];
    uint64_t attempts[QOF_MAP_GROUP];
    qof_bytes txs[QOF_MAP_GROUP];
    size_t count = 0;
    for (; count < QOF_MAP_GROUP && reader->rest.len; count++) {
        attempts[count] = qof_read_varint(reader);
        txs[count] = qof_pool_read_tx(pool, reader);
        if (reader->failed)
            break;
        ids[count] = qof_sha256(txs[count]);
    }
    qof_map_warm(&pool->txs->by_id, ids, count);
    for (size_t i = 0; i < count; i++)
        on_relayed(pool, source, &ids[i], attempts[i], txs[i]);
}

void qof_pool_on_relay(qof_pool *pool, unsigned from, const Qof__Relay *relay) {
    /* A sender more than W behind may bring what was delivered and forgotten. One as far ahead brings what we
     * could not list in time. */
    uint64_t ours = pool->txs->outputs;
    pool->peer_outputs[from] = relay->outputs;
    if (QOF_MAX(ours, relay->outputs) - QOF_MIN(ours, relay->outputs) > pool->io->committee->window)
        return;
    qof_reader reader = {.rest = qof_from_pb(relay->txs)};
    while (reader.rest.len && !reader.failed)
        take_group(pool, qof_source(from, relay->passed_on), &reader);
    if (reader.failed)
        qof_io_blame(pool->io, from, QOF_FAULT_MALFORMED, "a relay with a malformed transaction");
}

bool qof_pool_is_far_behind(const qof_pool *pool) {
    unsigned ahead = 0;
    QOF_EACH_MEMBER (peer, qof_io_others(pool->io))
        ahead += pool->peer_outputs[peer] > pool->txs->outputs + pool->io->committee->window / 2;
    return ahead > pool->io->committee->f;
}
