#include "qof/core/pool/receipts.h"

/* A peer's shed relays are remembered up to this many times pending_entries, which is more than a correct one
 * holds. */
#define REMEMBERED_TIMES 4

typedef struct qof_shed {
    qof_hash id;
    uint64_t attempt;
    qof_members senders; /* of this attempt */
    qof_members queued;  /* the peers whose `shed_relays` point here; it is freed with the last */
} qof_shed;

static void send_receipt(qof_pool *pool, unsigned member) {
    qof_pool_peer *peer = &pool->peers[member];
    Qof__Receipt receipt = QOF__RECEIPT__INIT;
    receipt.number = peer->owed;
    receipt.shed = qof_to_pb(qof_buf_bytes(&peer->shed));
    receipt.taken = qof_to_pb(qof_buf_bytes(&peer->taken));
    qof_io_send(pool->io, qof_only(member), QOF_LANE_CONTROL, QOF_MESSAGE(RECEIPT, receipt, &receipt));
    peer->owed = peer->shed.len = peer->taken.len = 0;
}

static void tell(qof_pool *pool, unsigned member, qof_buf *ids, const qof_hash *id) {
    qof_buf_put(ids, QOF_BYTES_OF(*id));
    if (ids->len == QOF_MAX_RECEIPT_IDS * sizeof *id)
        send_receipt(pool, member);
}

static void forget_oldest(qof_pool *pool, unsigned member) {
    qof_deque *relays = &pool->peers[member].shed_relays;
    qof_shed *shed = *(qof_shed **)qof_deque_at(relays, 0);
    qof_deque_pop_front(relays);
    QOF_ASSERT(shed->queued & qof_only(member));
    shed->senders &= ~qof_only(member);
    shed->queued &= ~qof_only(member);
    if (!shed->queued) {
        qof_map_remove(&pool->shed, shed);
        free(shed);
    }
}

/* The record is for one attempt: the one that is open here, or else the nearest after it. So a faulty peer
 * cannot erase the correct ones' claims by naming another. */
static bool is_for(const qof_pool *pool, qof_shed *shed, uint64_t attempt) {
    const qof_tx *tx = qof_txs_find(pool->txs, &shed->id);
    uint64_t open = tx ? tx->attempt : 0;
    bool is_nearer = shed->attempt < open || (attempt >= open && attempt < shed->attempt);
    if (shed->attempt != attempt && (!shed->senders || is_nearer)) {
        shed->attempt = attempt;
        shed->senders = 0;
    }
    return shed->attempt == attempt;
}

void qof_receipts_shed(qof_pool *pool, unsigned peer, const qof_hash *id, uint64_t attempt) {
    if (!qof_pool_has_receipts(pool))
        return;
    tell(pool, peer, &pool->peers[peer].shed, id);
    qof_deque *relays = &pool->peers[peer].shed_relays;
    if (relays->count >= REMEMBERED_TIMES * pool->io->limits.pending_entries)
        forget_oldest(pool, peer);
    qof_shed *shed = qof_map_get(&pool->shed, id);
    if (!shed) {
        shed = QOF_NEW(qof_shed);
        *shed = (qof_shed){.id = *id, .attempt = attempt};
        qof_map_add(&pool->shed, shed);
    }
    if (!(shed->queued & qof_only(peer)))
        *(qof_shed **)qof_deque_push(relays) = shed;
    shed->queued |= qof_only(peer);
    if (is_for(pool, shed, attempt))
        shed->senders |= qof_only(peer);
}

qof_members qof_receipts_senders(const qof_pool *pool, const qof_hash *id, uint64_t attempt) {
    const qof_shed *shed = pool->shed.count ? qof_map_get(&pool->shed, id) : NULL;
    return shed && shed->attempt == attempt ? shed->senders : 0;
}

qof_members qof_receipts_taken(qof_pool *pool, const qof_tx *tx) {
    qof_members senders = qof_receipts_senders(pool, &tx->id, tx->attempt);
    if (senders)
        ((qof_shed *)qof_map_get(&pool->shed, &tx->id))->senders = 0;
    QOF_EACH_MEMBER (peer, senders)
        tell(pool, peer, &pool->peers[peer].taken, &tx->id);
    return senders;
}

void qof_receipts_owe(qof_pool *pool, unsigned peer, uint64_t number) {
    if (qof_pool_has_receipts(pool) && number)
        pool->peers[peer].owed = number;
}

void qof_receipts_flush(qof_pool *pool) {
    QOF_EACH_MEMBER (member, qof_io_others(pool->io)) {
        const qof_pool_peer *peer = &pool->peers[member];
        if (peer->owed || peer->shed.len || peer->taken.len)
            send_receipt(pool, member);
    }
}

void qof_receipts_forget(qof_pool *pool, unsigned peer) {
    while (pool->peers[peer].shed_relays.count)
        forget_oldest(pool, peer);
}

void qof_receipts_free(qof_pool *pool) {
    for (unsigned member = 0; member < QOF_MAX_MEMBERS; member++) {
        qof_pool_peer *peer = &pool->peers[member];
        qof_receipts_forget(pool, member);
        qof_deque_free(&peer->shed_relays);
        qof_buf_free(&peer->shed);
        qof_buf_free(&peer->taken);
    }
    qof_map_free(&pool->shed);
}
