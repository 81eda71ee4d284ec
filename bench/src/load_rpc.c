/* broadcast_tx_async, pipelined on one connection for each node. The blocks tell what came of it. */
#include <sodium.h>

#include "bench/src/load.h"

#define BODY_HEAD "{\"jsonrpc\":\"2.0\",\"id\":0,\"method\":\"broadcast_tx_async\",\"params\":{\"tx\":\""
#define BODY_TAIL "\"}}"

static size_t discard(void *context, qof_bytes input) {
    bench_target *target = context;
    /* Closing with answers unread would reset the connection, and lose the requests that it still holds. */
    static const char status[] = "HTTP/1.1 ";
    size_t used = 0;
    for (const uint8_t *at; (at = memmem(input.data + used, input.len - used, status, sizeof status - 1));) {
        used = (size_t)(at - input.data) + sizeof status - 1;
        target->load->unanswered--;
        target->load->last_seen = QOF_MAX(target->load->last_seen, qof_now());
    }
    return used;
}

static void open_rpc(bench_target *target, int fd) {
    qof_conn_config config = {.context = target,
                              .bytes = discard,
                              .closed = bench_on_closed,
                              .max_input = QOF_MIB,
                              .max_output = BENCH_MAX_OUTPUT};
    target->conn = qof_conn_open(EV_DEFAULT, fd, &config);
}

static void send_rpc(bench_target *target, qof_bytes tx) {
    size_t encoded = sodium_base64_ENCODED_LEN(tx.len, sodium_base64_VARIANT_ORIGINAL) - 1;
    qof_buf *out = qof_conn_output(target->conn);
    qof_buf_printf(out, "POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: %zu\r\n\r\n" BODY_HEAD,
                   sizeof(BODY_HEAD BODY_TAIL) - 1 + encoded);
    sodium_bin2base64((char *)qof_buf_reserve(out, encoded + 1), encoded + 1, tx.data, tx.len,
                      sodium_base64_VARIANT_ORIGINAL);
    out->len += encoded;
    qof_buf_put(out, qof_bytes_of_text(BODY_TAIL));
    target->load->unanswered++;
}

static void flush_rpc(bench_target *target) {
    qof_conn_flush(target->conn);
}

const bench_protocol bench_rpc = {open_rpc, NULL, send_rpc, flush_rpc};
