/* Passing new transactions on, at once and whatever the app will say: an attacker can build a cycle only
 * while some correct members know of a transaction and others do not. */
#include "qof/core/pool.h"

/* What arrives in one poll leaves in one message, up to this size. */
#define RELAY_BYTES (64 * QOF_KIB)
/* What a new link is sent again. The peer fetches the rest when it sees it listed. */
#define MAX_GREETING_BYTES (4 * QOF_MIB)

static void put_tx(qof_buf *txs, const qof_held *held) {
    qof_buf_put_varint(txs, held->tx->attempt);
    qof_buf_put_varint(txs, held->size);
    qof_buf_put(txs, (qof_bytes){held->bytes, held->size});
}

static void send_relay(qof_pool *pool, qof_members to, bool passed_on) {
    if (!pool->relay.len)
        return;
    Qof__Relay relay = QOF__RELAY__INIT;
    relay.outputs = pool->txs->outputs;
    relay.passed_on = passed_on;
    relay.txs = qof_to_pb(qof_buf_bytes(&pool->relay));
    qof_io_send(pool->io, to, QOF_LANE_RELAY, QOF_MESSAGE(RELAY, relay, &relay));
    pool->relay.len = 0;
}

void qof_pool_flush_relay(qof_pool *pool) {
    unsigned brought_by = pool->relay_source / 2;
    send_relay(pool, qof_io_others(pool->io) & ~qof_only(brought_by), brought_by != pool->io->me);
}

void qof_pool_relay(qof_pool *pool, const qof_held *held) {
    /* Only the first time is it known that the member who brought it has it. */
    unsigned source = held->key || held->retries ? qof_source(pool->io->me, true) : held->source;
    if (source / 2 != pool->relay_source / 2 || pool->relay.len >= RELAY_BYTES)
        qof_pool_flush_relay(pool);
    pool->relay_source = source;
    put_tx(&pool->relay, held);
}

size_t qof_pool_greet(qof_pool *pool, unsigned peer) {
    qof_pool_flush_relay(pool);
    const qof_held_state oldest_first[] = {QOF_HELD_LISTED, QOF_HELD_QUEUED};
    size_t sent = 0;
    for (size_t i = 0; i < QOF_COUNT(oldest_first); i++) {
        for (const qof_held *held = TAILQ_FIRST(&pool->held[oldest_first[i]]);
             held && sent < MAX_GREETING_BYTES; held = TAILQ_NEXT(held, in_state)) {
            put_tx(&pool->relay, held);
            sent += held->size;
            if (pool->relay.len >= RELAY_BYTES)
                send_relay(pool, qof_only(peer), true);
        }
    }
    send_relay(pool, qof_only(peer), true);
    return sent;
}

qof_bytes qof_pool_read_tx(const qof_pool *pool, qof_reader *reader) {
    uint64_t size = qof_read_varint(reader);
    reader->failed |= size == 0 || size > pool->io->committee->max_tx_bytes;
    return qof_read_bytes(reader, size);
}

static void on_relayed(qof_pool *pool, unsigned source, uint64_t attempt, qof_bytes bytes) {
    qof_hash id = qof_sha256(bytes);
    qof_tx *tx = qof_txs_find(pool->txs, &id);
    if (qof_pool_is_awaited(pool, tx) && !tx->held) {
        qof_pool_hold(pool, tx, bytes, source, QOF_HELD_AWAITED);
        return;
    }
    if (attempt != (tx ? tx->attempt : 0) || !qof_pool_may_list(pool, tx))
        return;
    if (tx && tx->held)
        qof_pool_on_listed(pool, tx);
    else if (qof_pool_has_room(pool, source, 1) || qof_pool_is_forced(pool, tx))
        qof_pool_take(pool, &id, bytes, source);
    else
        pool->relays_shed++;
}

void qof_pool_on_relay(qof_pool *pool, unsigned from, const Qof__Relay *relay) {
    /* A sender more than W behind may bring what was delivered and forgotten. One as far ahead brings what we
     * could not list in time. */
    uint64_t ours = pool->txs->outputs;
    pool->peer_outputs[from] = relay->outputs;
    if (QOF_MAX(ours, relay->outputs) - QOF_MIN(ours, relay->outputs) > pool->io->committee->window)
        return;
    for (qof_reader reader = {.rest = qof_from_pb(relay->txs)}; reader.rest.len;) {
        uint64_t attempt = qof_read_varint(&reader);
        qof_bytes bytes = qof_pool_read_tx(pool, &reader);
        if (reader.failed) {
            qof_io_blame(pool->io, from, QOF_FAULT_MALFORMED, "a relay with a malformed transaction");
            return;
        }
        on_relayed(pool, qof_source(from, relay->passed_on), attempt, bytes);
    }
}

bool qof_pool_is_far_behind(const qof_pool *pool) {
    unsigned ahead = 0;
    QOF_EACH_MEMBER (peer, qof_io_others(pool->io))
        ahead += pool->peer_outputs[peer] > pool->txs->outputs + pool->io->committee->window / 2;
    return ahead > pool->io->committee->f;
}
