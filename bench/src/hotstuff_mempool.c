#include "bench/src/hotstuff_mempool.h"

#define MAX_BLOCK_BYTES (2 * QOF_MIB)

typedef struct bench_tx {
    qof_hash id;
    TAILQ_ENTRY(bench_tx) in_queue;
    bool queued, decided;
    qof_buf bytes; /* until it is decided */
} bench_tx;

/* Remembering a block's transactions means that each is hashed once for each time it arrives. */
typedef struct block {
    qof_buf value;
    qof_deque txs;
} block;

static void enqueue(bench_mempool *pool, bench_tx *tx) {
    if (tx->queued || tx->decided || !tx->bytes.len)
        return;
    TAILQ_INSERT_TAIL(&pool->queue, tx, in_queue);
    tx->queued = true;
    pool->queued++;
}

static void dequeue(bench_mempool *pool, bench_tx *tx) {
    if (!tx->queued)
        return;
    TAILQ_REMOVE(&pool->queue, tx, in_queue);
    tx->queued = false;
    pool->queued--;
}

static bench_tx *find(bench_mempool *pool, qof_bytes bytes, bool *is_new) {
    qof_hash id = qof_sha256(bytes);
    bench_tx *tx = qof_map_get(&pool->by_id, &id);
    *is_new = !tx;
    if (!tx) {
        tx = QOF_NEW(bench_tx);
        tx->id = id;
        qof_map_add(&pool->by_id, tx);
    }
    return tx;
}

void bench_mempool_add(bench_mempool *pool, qof_bytes tx) {
    bool is_new;
    bench_tx *known = find(pool, tx, &is_new);
    if (is_new) {
        qof_buf_put(&known->bytes, tx);
        enqueue(pool, known);
    }
}

static block *new_block(bench_mempool *pool) {
    block *added = qof_deque_push(&pool->blocks);
    added->txs = QOF_DEQUE_OF(bench_tx *);
    return added;
}

static bool is_valid(void *context, qof_bytes value) {
    bench_mempool *pool = context;
    block *added = new_block(pool);
    qof_buf_put(&added->value, value);
    qof_reader reader = {.rest = value};
    while (reader.rest.len && !reader.failed) {
        bool is_new;
        bench_tx *tx = find(pool, qof_read_bytes(&reader, qof_read_varint(&reader)), &is_new);
        dequeue(pool, tx);
        *(bench_tx **)qof_deque_push(&added->txs) = tx;
    }
    return !reader.failed;
}

static qof_vbc_wait waits_for(void *context) {
    return ((bench_mempool *)context)->queued > 0 ? QOF_WAIT_WORK : QOF_WAIT_NONE;
}

static void propose(void *context, const qof_bytes *undecided, size_t count, qof_buf *value) {
    bench_mempool *pool = context;
    (void)undecided, (void)count;
    if (!pool->queued)
        return;
    block *added = new_block(pool);
    while (pool->queued && value->len < MAX_BLOCK_BYTES) {
        bench_tx *tx = TAILQ_FIRST(&pool->queue);
        qof_buf_put_varint(value, tx->bytes.len);
        qof_buf_put(value, qof_buf_bytes(&tx->bytes));
        dequeue(pool, tx);
        *(bench_tx **)qof_deque_push(&added->txs) = tx;
    }
    qof_buf_put(&added->value, qof_buf_bytes(value));
}

static void decide(bench_mempool *pool, bench_tx *tx) {
    if (tx->decided)
        return;
    dequeue(pool, tx);
    tx->decided = true;
    qof_buf_free(&tx->bytes);
    qof_buf_put(&pool->fresh, QOF_BYTES_OF(tx->id));
    *(bench_tx **)qof_deque_push(&pool->decided) = tx;
}

/* The blocks that came before the decided one have lost, and their transactions wait again. */
static bool settle_oldest(bench_mempool *pool, qof_bytes value) {
    block *oldest = qof_deque_at(&pool->blocks, 0);
    bool won = qof_bytes_equal(qof_buf_bytes(&oldest->value), value);
    for (size_t i = 0; i < oldest->txs.count; i++)
        (won ? decide : enqueue)(pool, *(bench_tx **)qof_deque_at(&oldest->txs, i));
    qof_buf_free(&oldest->value);
    qof_deque_free(&oldest->txs);
    qof_deque_pop_front(&pool->blocks);
    return won;
}

static void on_decided(void *context, qof_bytes value) {
    bench_mempool *pool = context;
    for (bool settled = !value.len; !settled; settled = settle_oldest(pool, value)) {
        /* A block that was fetched has not been through is_valid. */
        if (!pool->blocks.count)
            is_valid(pool, value);
    }
    for (; pool->decided.count > pool->window; qof_deque_pop_front(&pool->decided)) {
        bench_tx *oldest = *(bench_tx **)qof_deque_at(&pool->decided, 0);
        qof_map_remove(&pool->by_id, oldest);
        free(oldest);
    }
}

qof_vbc_client bench_mempool_open(bench_mempool *pool, size_t window) {
    *pool = (bench_mempool){.window = window};
    TAILQ_INIT(&pool->queue);
    pool->blocks = QOF_DEQUE_OF(block);
    pool->decided = QOF_DEQUE_OF(bench_tx *);
    return (qof_vbc_client){pool, is_valid, waits_for, propose, on_decided};
}
