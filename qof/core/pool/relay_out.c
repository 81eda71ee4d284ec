#include "qof/core/pool/relay_out.h"

#include "qof/core/pool/held.h"

#define MESSAGE_BYTES (64 * QOF_KIB)
#define MAX_GATHERED_BYTES QOF_MIB
/* The most that a new link is sent again. The peer fetches the rest when it sees it listed. */
#define MAX_RESENT_BYTES (4 * QOF_MIB)

static void send_relay(qof_pool *pool, const qof_outgoing *kind, qof_bytes items) {
    Qof__Relay relay = QOF__RELAY__INIT;
    relay.outputs = pool->txs->outputs;
    relay.passed_on = kind->passed_on;
    relay.reserved = kind->reserved;
    relay.number = qof_pool_has_receipts(pool) && !kind->reserved && !pool->resending ? pool->relayed : 0;
    *(kind->by_id ? &relay.ids : &relay.txs) = qof_to_pb(items);
    qof_io_send(pool->io, kind->to, QOF_LANE_RELAY, QOF_MESSAGE(RELAY, relay, &relay));
}

static bool is_same_kind(const qof_outgoing *a, const qof_outgoing *b) {
    return a->to == b->to && a->passed_on == b->passed_on && a->reserved == b->reserved &&
           a->by_id == b->by_id;
}

void qof_relay_flush(qof_pool *pool) {
    for (size_t start = 0; pool->outgoing.count; qof_deque_pop_front(&pool->outgoing)) {
        const qof_outgoing *last = qof_deque_at(&pool->outgoing, 0);
        const qof_outgoing *next = pool->outgoing.count > 1 ? qof_deque_at(&pool->outgoing, 1) : NULL;
        pool->relayed++;
        if (next && is_same_kind(last, next) && last->end - start < MESSAGE_BYTES)
            continue;
        send_relay(pool, last, (qof_bytes){pool->relay.data + start, last->end - start});
        start = last->end;
    }
    pool->relay.len = 0;
}

static void gather(qof_pool *pool, qof_held *held, qof_members to, bool by_id) {
    if (pool->relay.len >= MAX_GATHERED_BYTES)
        qof_relay_flush(pool);
    qof_buf_put_varint(&pool->relay, held->tx->attempt);
    if (by_id) {
        held->owed_bytes |= to;
        qof_buf_put(&pool->relay, QOF_BYTES_OF(held->tx->id));
    } else {
        qof_buf_put_varint(&pool->relay, held->size);
        qof_buf_put(&pool->relay, qof_held_bytes(held));
    }
    *(qof_outgoing *)qof_deque_push(&pool->outgoing) =
        (qof_outgoing){pool->relay.len, to, held->passed_on, held->reserved_out, by_id};
}

/* The peers had the attempt that was dropped, and keep its bytes for a while. A client may send it again much
 * later. */
static bool goes_by_id(const qof_pool *pool, const qof_held *held) {
    return held->tx->outputs && held->tx->position == QOF_NO_POSITION &&
           held->source != qof_source(pool->io->me, false);
}

void qof_relay_gather(qof_pool *pool, qof_held *held) {
    gather(pool, held, qof_io_others(pool->io) & ~held->holders, goes_by_id(pool, held));
    held->relay_number = pool->relayed + pool->outgoing.count;
}

void qof_relay_omit(qof_pool *pool, const qof_held *held, unsigned peer) {
    if (held->relay_number > pool->relayed)
        ((qof_outgoing *)qof_deque_at(&pool->outgoing, held->relay_number - pool->relayed - 1))->to &=
            ~qof_only(peer);
}

size_t qof_relay_resend(qof_pool *pool, unsigned peer) {
    const qof_held_state oldest_first[] = {QOF_HELD_LISTED, QOF_HELD_QUEUED, QOF_HELD_PLACED,
                                           QOF_HELD_DEFERRED_OWN, QOF_HELD_DEFERRED};
    size_t sent = 0;
    /* A receipt covers all earlier numbers, so none is asked for until all of them have been sent again. */
    qof_relay_flush(pool);
    pool->resending = true;
    for (size_t i = 0; i < QOF_COUNT(oldest_first); i++) {
        for (qof_held *held = TAILQ_FIRST(&pool->held[oldest_first[i]]); held && sent < MAX_RESENT_BYTES;
             held = TAILQ_NEXT(held, in_state)) {
            gather(pool, held, qof_only(peer), goes_by_id(pool, held));
            sent += held->size; /* also by id, since the peer may then ask for the bytes */
        }
    }
    qof_relay_flush(pool);
    pool->resending = false;
    return sent;
}

void qof_relay_ask_for_receipt(qof_pool *pool, unsigned peer) {
    qof_relay_flush(pool);
    if (qof_pool_has_receipts(pool) &&
        (pool->unconfirmed[false].entries || pool->unconfirmed[true].entries) &&
        pool->peers[peer].receipted < pool->relayed)
        send_relay(pool, &(qof_outgoing){.to = qof_only(peer)}, (qof_bytes){0});
}

/* The peer's allowance does not apply. If a flood could use that up, it could keep a published transaction
 * from the peer. */
void qof_relay_on_wanted(qof_pool *pool, unsigned peer, qof_bytes ids) {
    QOF_ASSERT(ids.len % sizeof(qof_hash) == 0);
    for (size_t at = 0; at < ids.len; at += sizeof(qof_hash)) {
        const qof_tx *tx = qof_txs_find(pool->txs, (const qof_hash *)(ids.data + at));
        qof_held *held = tx ? tx->held : NULL;
        if (held && held->owed_bytes & qof_only(peer) && held->state != QOF_HELD_RETRYING &&
            held->state != QOF_HELD_AWAITED) {
            held->owed_bytes &= ~qof_only(peer);
            gather(pool, held, qof_only(peer), false);
        }
    }
}
