/* bench_proposer LISTEN_PORT ABCI_PORT
 *
 * Stands between the attacker's CometBFT and its daemon, and sandwiches each victim in the blocks that it
 * proposes. Everything else passes. */
#include "abci/wire/message.h"
#include "bench/src/arguments.h"
#include "bench/src/sandwich.h"
#include "qof/os/net.h"

#define MAX_BUFFER (256 * QOF_MIB)

typedef struct pair {
    qof_conn *node, *daemon;
} pair;

static void on_request(void *context, qof_bytes frame) {
    qof_conn_write_frame(((pair *)context)->daemon, frame);
}

static void put_tx(qof_buf *body, qof_bytes tx) {
    qof_buf_put_u8(body, ABCI_PREPARED_TXS << 3 | 2);
    qof_buf_put_varint(body, tx.len);
    qof_buf_put(body, tx);
}

static void put_with_sandwich(qof_buf *body, qof_bytes victim) {
    bench_sandwich sandwich = bench_sandwich_for(victim, "block");
    for (size_t i = 0; i < BENCH_FRONTS; i++)
        put_tx(body, qof_bytes_of_text(sandwich.fronts[i].text));
    put_tx(body, victim);
    put_tx(body, qof_bytes_of_text(sandwich.back.text));
}

static void on_response(void *context, qof_bytes frame) {
    qof_conn *node = ((pair *)context)->node;
    abci_message response;
    qof_error error;
    if (!abci_read_response(&response, frame, &error) || response.method != ABCI_PREPARE_PROPOSAL) {
        qof_conn_write_frame(node, frame);
        return;
    }
    qof_buf body = {0};
    for (qof_reader reader = {.rest = response.body}; reader.rest.len && !reader.failed;) {
        qof_read_u8(&reader);
        qof_bytes tx = qof_read_bytes(&reader, qof_read_varint(&reader));
        (bench_is_victim(tx) ? put_with_sandwich : put_tx)(&body, tx);
    }
    abci_put_response(qof_conn_output(node), ABCI_PREPARE_PROPOSAL, qof_buf_bytes(&body));
    qof_buf_free(&body);
}

static void on_closed(void *context, const qof_error *cause) {
    (void)context;
    bench_die(cause->message);
}

static void on_accepted(void *context, int fd) {
    pair *joined = QOF_NEW(pair);
    qof_conn_config config = {.context = joined,
                              .frame = on_request,
                              .closed = on_closed,
                              .max_input = MAX_BUFFER,
                              .max_output = MAX_BUFFER};
    joined->node = qof_conn_open(EV_DEFAULT, fd, &config);
    config.frame = on_response;
    joined->daemon = qof_conn_open(EV_DEFAULT, bench_dial(context), &config);
}

int main(int argc, char **argv) {
    if (argc != 3)
        bench_die("usage: bench_proposer LISTEN_PORT ABCI_PORT");
    bench_address daemon = bench_loopback(argv[2]);
    qof_error error;
    if (!qof_listener_open(EV_DEFAULT, bench_loopback(argv[1]).text, on_accepted, &daemon, &error))
        bench_die(error.message);
    ev_run(EV_DEFAULT, 0);
    return 0;
}
