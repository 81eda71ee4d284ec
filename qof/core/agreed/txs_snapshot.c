#include "qof/core/agreed/txs_snapshot.h"

void qof_txs_save_graph(const qof_txs *txs, qof_buf *out) {
    qof_vertex *vertices = qof_alloc(txs->listed_count, sizeof *vertices);
    size_t count = 0;
    const qof_listed *listed;
    TAILQ_FOREACH (listed, &txs->listed, in_listed)
        vertices[count++] = listed->vertex;
    qof_graph_save(txs->graph, vertices, count, out);
    free(vertices);
}

void qof_txs_save(const qof_txs *txs, qof_buf *out) {
    QOF_ASSERT(!txs->awaited.count && txs->window.count <= txs->committee->window);
    qof_buf_put_u64(out, txs->outputs);
    qof_buf_put_u64(out, txs->positions);
    qof_buf_put_u64(out, txs->set);
    qof_buf_put_u64(out, txs->window.count);
    for (size_t i = 0; i < txs->window.count; i++) {
        const qof_output *output = qof_deque_at(&txs->window, i);
        qof_buf_put(out, QOF_BYTES_OF(output->tx->id));
        qof_buf_put_u32(out, output->attempt * 2 + output->logged);
    }
    qof_buf_put_u64(out, txs->listed_count);
    const qof_listed *listed;
    TAILQ_FOREACH (listed, &txs->listed, in_listed) {
        qof_buf_put(out, QOF_BYTES_OF(listed->tx->id));
        qof_buf_put_u32(out, listed->tx->attempt);
        const uint64_t numbers[] = {listed->tx->position, listed->lists, listed->passes, listed->since};
        for (size_t i = 0; i < QOF_COUNT(numbers); i++)
            qof_buf_put_u64(out, numbers[i]);
    }
    qof_txs_save_graph(txs, out);
}

/* The positions are not stored: the window's logged outputs are the last ones of the log. */
static bool number_window(qof_txs *txs, uint64_t logged) {
    if (logged > txs->positions)
        return false;
    uint64_t position = txs->positions - logged;
    for (size_t i = 0; i < txs->window.count; i++) {
        const qof_output *output = qof_deque_at(&txs->window, i);
        output->tx->position = output->logged ? position++ : QOF_NO_POSITION;
    }
    return true;
}

static bool load_window(qof_txs *txs, qof_reader *reader) {
    uint64_t count = qof_read_u64(reader), logged = 0;
    if (count > txs->committee->window || count > txs->outputs)
        return false;
    for (uint64_t i = 0; i < count && !reader->failed; i++) {
        qof_hash id;
        qof_read_into(reader, &id, sizeof id);
        uint32_t packed = qof_read_u32(reader);
        qof_output output = {qof_txs_need(txs, &id), packed / 2, packed % 2};
        output.tx->attempt = output.attempt + 1;
        output.tx->opened_at = txs->outputs - count + i + 1;
        output.tx->outputs++;
        logged += output.logged;
        *(qof_output *)qof_deque_push(&txs->window) = output;
    }
    return !reader->failed && number_window(txs, logged);
}

static bool load_one_listed(qof_txs *txs, qof_reader *reader, qof_vertex *vertex) {
    qof_hash id;
    qof_read_into(reader, &id, sizeof id);
    qof_tx *tx = qof_txs_need(txs, &id);
    tx->attempt = qof_read_u32(reader);
    tx->position = qof_read_u64(reader);
    qof_members lists = qof_read_u64(reader);
    if (tx->listed || !lists || lists & ~qof_everyone(txs->committee) ||
        (tx->position != QOF_NO_POSITION && tx->position >= txs->positions))
        return false;
    qof_listed *listed = qof_txs_add_listed(txs, tx);
    listed->lists = lists;
    listed->passes = qof_read_u64(reader);
    listed->since = qof_read_u64(reader);
    *vertex = listed->vertex;
    return !reader->failed && listed->since <= txs->outputs && !(listed->passes & ~lists);
}

bool qof_txs_load(qof_txs *txs, qof_reader *reader) {
    txs->outputs = qof_read_u64(reader);
    txs->positions = qof_read_u64(reader);
    txs->set = qof_read_u64(reader);
    if (!load_window(txs, reader))
        return false;
    uint64_t count = qof_read_u64(reader);
    if (count > reader->rest.len / sizeof(qof_hash))
        return false;
    qof_vertex *vertices = qof_alloc(count, sizeof *vertices);
    bool loaded = !reader->failed;
    for (uint64_t i = 0; loaded && i < count; i++)
        loaded = load_one_listed(txs, reader, &vertices[i]);
    loaded = loaded && qof_graph_load(txs->graph, vertices, count, qof_read_bytes(reader, reader->rest.len));
    free(vertices);
    return loaded;
}
