#include "tests/unit/core/played_pool.h"

#include "qof/core/io/records.h"

void put_relayed(qof_buf *txs, const char *tx, uint64_t attempt) {
    qof_buf_put_varint(txs, attempt);
    qof_buf_put_varint(txs, strlen(tx));
    qof_buf_put(txs, qof_bytes_of_text(tx));
}

void relay_txs(stage *s, unsigned from, qof_members to, unsigned flags, qof_buf *txs) {
    Qof__Relay message = QOF__RELAY__INIT;
    message.outputs = status_of(s, 0).outputs;
    message.passed_on = !!(flags & PASSED_ON);
    message.reserved = !!(flags & RESERVED);
    message.txs = qof_to_pb(qof_buf_bytes(txs));
    say(s, from, to, MESSAGE(RELAY, relay, &message));
    qof_buf_free(txs);
}

void relay_one(stage *s, unsigned from, qof_members to, unsigned flags, const char *tx, uint64_t attempt) {
    qof_buf txs = {0};
    put_relayed(&txs, tx, attempt);
    relay_txs(s, from, to, flags, &txs);
}

void relay_junk(stage *s, unsigned from, qof_members to, unsigned flags, const char *prefix, unsigned count) {
    qof_buf txs = {0};
    for (unsigned i = 0; i < count; i++) {
        char *tx = qof_format("%s%u", prefix, i);
        put_relayed(&txs, tx, 0);
        free(tx);
    }
    relay_txs(s, from, to, flags, &txs);
}

void list_one(stage *s, unsigned from, uint64_t sequence, const char *tx, uint32_t attempt) {
    qof_buf body = {0};
    qof_batch_begin(&body, status_of(s, 0).outputs);
    qof_batch_append(&body, &(qof_list_entry){qof_sha256(qof_bytes_of_text(tx)), attempt, true});
    Qof__Batch batch = QOF__BATCH__INIT;
    batch.sequence = sequence;
    batch.body = qof_to_pb(qof_buf_bytes(&body));
    say(s, from, everyone(s), MESSAGE(BATCH, batch, &batch));
    qof_buf_free(&body);
}

size_t bytes_sent(const stage *s) {
    size_t bytes = 0;
    for (size_t i = 0; i < s->letters.count; i++)
        bytes += qof__message__get_packed_size(((const letter *)qof_deque_at(&s->letters, i))->message);
    return bytes;
}
