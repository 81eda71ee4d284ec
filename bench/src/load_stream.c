/* The stream interface. The log is read by id and not verified, so that plain HotStuff can answer it too. */
#include "bench/src/load.h"

#include "stream.pb-c.h"

/* The keys of Request.submit and Submit.txs, which are encoded by hand to spare a copy. */
#define SUBMIT_KEY (2 << 3 | 2)
#define TX_KEY (1 << 3 | 2)
#define MAX_BATCH_BYTES (64 * QOF_KIB)

typedef struct unseen {
    qof_hash id;
    size_t index;
} unseen;

static void on_stretch(bench_load *load, const Qof__Stream__Stretch *stretch) {
    qof_time now = qof_now();
    load->last_seen = QOF_MAX(load->last_seen, now);
    for (size_t i = 0; i < QOF_MIN(stretch->count, stretch->ids.len / sizeof(qof_hash)); i++) {
        unseen *tx = qof_map_get(&load->unseen, (const qof_hash *)stretch->ids.data + i);
        if (!tx)
            continue;
        load->times[tx->index].seen = now;
        load->unanswered--;
        qof_map_remove(&load->unseen, tx);
        free(tx);
    }
}

static void on_frame(void *context, qof_bytes frame) {
    bench_load *load = ((bench_target *)context)->load;
    const Qof__Stream__Response *response =
        qof_unpack(&load->arena, &qof__stream__response__descriptor, frame, BENCH_MAX_OUTPUT);
    if (!response)
        bench_die("a malformed response");
    if (response->kind_case == QOF__STREAM__RESPONSE__KIND_GOODBYE)
        bench_die(response->goodbye->message);
    if (response->kind_case == QOF__STREAM__RESPONSE__KIND_STRETCH)
        on_stretch(load, response->stretch);
    qof_arena_reset(&load->arena);
}

static void open_stream(bench_target *target, int fd) {
    qof_conn_config config = {.context = target,
                              .frame = on_frame,
                              .closed = bench_on_closed,
                              .max_input = BENCH_MAX_OUTPUT,
                              .max_output = BENCH_MAX_OUTPUT};
    target->conn = qof_conn_open(EV_DEFAULT, fd, &config);
    Qof__Stream__Hello hello = QOF__STREAM__HELLO__INIT;
    hello.version = 1;
    hello.fingerprint = QOF_PB_OF(target->load->fingerprint);
    Qof__Stream__Request request = QOF__STREAM__REQUEST__INIT;
    request.kind_case = QOF__STREAM__REQUEST__KIND_HELLO;
    request.hello = &hello;
    qof_conn_write_message(target->conn, &request.base);
}

/* The log has a connection of its own, since a busy member may stop reading the one that submits. */
void bench_follow(bench_target *target, int fd) {
    open_stream(target, fd);
    Qof__Stream__Follow follow = QOF__STREAM__FOLLOW__INIT;
    follow.from_end = follow.ids_only = true;
    Qof__Stream__Request request = QOF__STREAM__REQUEST__INIT;
    request.kind_case = QOF__STREAM__REQUEST__KIND_FOLLOW;
    request.follow = &follow;
    qof_conn_write_message(target->conn, &request.base);
}

static void expect(bench_load *load, size_t index, qof_bytes tx) {
    unseen *added = QOF_NEW(unseen);
    *added = (unseen){qof_sha256(tx), index};
    qof_map_add(&load->unseen, added);
    load->unanswered++;
}

static void end_batch(bench_target *target) {
    if (!target->batch.len)
        return;
    qof_buf *out = qof_conn_output(target->conn);
    qof_buf_put_varint(out, 1 + qof_varint_size(target->batch.len) + target->batch.len);
    qof_buf_put_u8(out, SUBMIT_KEY);
    qof_buf_put_varint(out, target->batch.len);
    qof_buf_put(out, qof_buf_bytes(&target->batch));
    target->batch.len = 0;
}

static void send_stream(bench_target *target, qof_bytes tx) {
    qof_buf_put_u8(&target->batch, TX_KEY);
    qof_buf_put_varint(&target->batch, tx.len);
    qof_buf_put(&target->batch, tx);
    if (target->batch.len >= MAX_BATCH_BYTES)
        end_batch(target);
}

static void flush_stream(bench_target *target) {
    end_batch(target);
    qof_conn_flush(target->conn);
}

const bench_protocol bench_stream = {open_stream, expect, send_stream, flush_stream};
