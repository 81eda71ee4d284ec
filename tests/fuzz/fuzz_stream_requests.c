/* A client's bytes, on a socket to a real member of a committee of one. Whatever they are, the session must
 * end with its connection and give back all that it held. */
#include <ftw.h>
#include <sodium.h>
#include <sys/socket.h>
#include <unistd.h>

#include "qof/service/service.h"
#include "qof/service/streams.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/verify/sample_log.h"

#define ITERATIONS 8

static int remove_file(const char *path, const struct stat *status, int type, struct FTW *place) {
    (void)status, (void)type, (void)place;
    return remove(path);
}

/* The member keeps its files open, so their folder can go at once. */
static qof_service *start_member(void) {
    char folder[] = "/tmp/qofd-fuzz-XXXXXX";
    bool ready = sodium_init() >= 0 && mkdtemp(folder);
    QOF_ASSERT(ready);
    static char paths[3][64];
    snprintf(paths[0], sizeof paths[0], "%s/log", folder);
    snprintf(paths[1], sizeof paths[1], "unix://%s/p2p", folder);
    snprintf(paths[2], sizeof paths[2], "unix://%s/stream", folder);
    sample_log *log = sample_new("fuzz", 1, 4);
    qof_error error;
    const qof_node_config config = {.loop = ev_loop_new(EVFLAG_AUTO),
                                    .committee = &log->committee,
                                    .limits = qof_default_limits(),
                                    .key = log->keys,
                                    .store_path = paths[0],
                                    .p2p = paths[1]};
    qof_node *node = qof_node_open(&config, &error);
    QOF_ASSERT(node);
    qof_service *service = qof_service_start(&(qof_service_config){.loop = config.loop,
                                                                   .committee = config.committee,
                                                                   .node = node,
                                                                   .key = config.key,
                                                                   .stream = paths[2]},
                                             &error);
    int removed = nftw(folder, remove_file, 4, FTW_DEPTH | FTW_PHYS);
    QOF_ASSERT(service && removed == 0);
    return service;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static qof_service *service;
    if (!service)
        service = start_member();
    int ends[2];
    int paired = socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends);
    QOF_ASSERT(paired == 0);
    qof_streams_serve(service->streams, ends[0]);
    send(ends[1], data, size, MSG_NOSIGNAL);
    for (int i = 0; i < ITERATIONS; i++)
        ev_run(service->config.loop, EVRUN_NOWAIT);
    close(ends[1]);
    while (service->stream_clients.count)
        ev_run(service->config.loop, EVRUN_ONCE);
    QOF_ASSERT(service->stream_clients.bytes == 0 && service->intake.watches.count == 0);
    return 0;
}

static void put_frame(qof_buf *out, const Qof__Stream__Request *request) {
    qof_buf_put_varint(out, protobuf_c_message_get_packed_size(&request->base));
    qof_pack(out, &request->base);
}

void fuzz_seeds(fuzz_corpus *corpus) {
    sample_log *log = sample_new("fuzz", 1, 4);
    Qof__Stream__Hello hello = qof_stream_hello(&log->committee);
    hello.echoes_outputs = true;
    ProtobufCBinaryData txs[] = {
        qof_to_pb(qof_bytes_of_text("a=1")), {0}, qof_to_pb(qof_bytes_of_text("b=2"))};
    Qof__Stream__Submit submit = QOF__STREAM__SUBMIT__INIT;
    submit.txs = txs;
    submit.outputs = 1;
    submit.n_txs = QOF_COUNT(txs);
    Qof__Stream__Follow follow = QOF__STREAM__FOLLOW__INIT;
    follow.from = 1;
    qof_hash id = qof_sha256(qof_from_pb(txs[0]));
    Qof__Stream__Lookup lookup = QOF__STREAM__LOOKUP__INIT;
    lookup.id = QOF_PB_OF(id);
    Qof__Stream__FetchChainState fetch = QOF__STREAM__FETCH_CHAIN_STATE__INIT;
    const Qof__Stream__Request requests[] = {
        QOF_STREAM_REQUEST(SUBMIT, submit, &submit),
        QOF_STREAM_REQUEST(FOLLOW, follow, &follow),
        QOF_STREAM_REQUEST(LOOKUP, lookup, &lookup),
        QOF_STREAM_REQUEST(FETCH_CHAIN_STATE, fetch_chain_state, &fetch),
    };
    for (size_t i = 0; i < QOF_COUNT(requests); i++) {
        qof_buf seed = {0};
        put_frame(&seed, &QOF_STREAM_REQUEST(HELLO, hello, &hello));
        put_frame(&seed, &requests[i]);
        fuzz_add_seed(corpus, qof_buf_bytes(&seed));
        qof_buf_free(&seed);
    }
    sample_free(log);
}
