/* The built-in apps: their transactions, queries and snapshot chunks. The first byte chooses the app, and the
 * rest is ABCI frames. Each request must get one frame back, and the state must still match its hash
 * afterwards. */
#include "qof/proof/packed.h"

#include "abci.pb-c.h"
#include "abci/wire/frame.h"
#include "apps/methods.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/verify/sample_log.h"

static const char *const names[] = {"kvstore", "dex", "ledger"};

static void answer_all(abci_methods *methods, qof_bytes input) {
    qof_arena arena = {0};
    qof_buf out = {0};
    qof_bytes frame;
    qof_error error;
    for (; abci_take_frame(&input, &frame, &error) == ABCI_FRAME_WHOLE; out.len = 0) {
        abci_methods_answer(methods, frame, &arena, &out);
        qof_bytes answer = qof_buf_bytes(&out);
        QOF_ASSERT(abci_take_frame(&answer, &frame, &error) == ABCI_FRAME_WHOLE && answer.len == 0);
    }
    qof_buf_free(&out);
    qof_arena_free(&arena);
}

static void remove_state(const char *folder) {
    static const char *const files[] = {"data.mdb", "lock.mdb", ""};
    for (size_t i = 0; i < QOF_COUNT(files); i++) {
        char *path = qof_format("%s/%s", folder, files[i]);
        QOF_ASSERT(remove(path) == 0);
        free(path);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const sample_log *log;
    log = log ? log : sample_documented();
    qof_reader input = {.rest = {data, size}};
    const char *name = names[qof_read_u8(&input) % QOF_COUNT(names)];
    char folder[] = "/dev/shm/qof-fuzz-XXXXXX"; /* in memory, since each run syncs several times */
    QOF_ASSERT(mkdtemp(folder));
    for (int opening = 0; opening < 2; opening++) {
        abci_methods *methods = abci_methods_open(name, folder, &log->committee, &(qof_error){0});
        QOF_ASSERT(methods);
        if (opening == 0)
            answer_all(methods, input.rest);
        abci_methods_close(methods);
    }
    remove_state(folder);
    return 0;
}

static void put_request(qof_buf *seed, Abci__Request__ValueCase method, void *message) {
    Abci__Request request = ABCI__REQUEST__INIT;
    request.value_case = method;
    request.echo = message;
    abci_put_frame(seed, &request.base);
}

static void put_block(qof_buf *seed, qof_bytes tx) {
    Abci__Block block = ABCI__BLOCK__INIT;
    block.height = 10;
    block.txs = (ProtobufCBinaryData[]){qof_to_pb(tx), qof_to_pb(tx)};
    block.n_txs = 2;
    put_request(seed, ABCI__REQUEST__VALUE_FINALIZE_BLOCK, &block);
    put_request(seed, ABCI__REQUEST__VALUE_COMMIT, &(Abci__Empty)ABCI__EMPTY__INIT);
    Abci__QueryRequest query = ABCI__QUERY_REQUEST__INIT;
    query.data = qof_to_pb(qof_bytes_of_text("a"));
    put_request(seed, ABCI__REQUEST__VALUE_QUERY, &query);
}

static void put_state_sync(qof_buf *seed) {
    Abci__LoadSnapshotChunkRequest load = ABCI__LOAD_SNAPSHOT_CHUNK_REQUEST__INIT;
    Abci__Snapshot snapshot = ABCI__SNAPSHOT__INIT;
    Abci__OfferSnapshotRequest offer = ABCI__OFFER_SNAPSHOT_REQUEST__INIT;
    Abci__ApplySnapshotChunkRequest apply = ABCI__APPLY_SNAPSHOT_CHUNK_REQUEST__INIT;
    qof_hash app_hash = {0};
    load.height = snapshot.height = 10;
    load.format = snapshot.format = 1;
    snapshot.chunks = 2;
    offer.snapshot = &snapshot;
    offer.app_hash = QOF_PB_OF(app_hash);
    apply.chunk = qof_to_pb(qof_bytes_of_text("\1\1a\5value"));
    put_request(seed, ABCI__REQUEST__VALUE_LIST_SNAPSHOTS, &(Abci__Empty)ABCI__EMPTY__INIT);
    put_request(seed, ABCI__REQUEST__VALUE_LOAD_SNAPSHOT_CHUNK, &load);
    put_request(seed, ABCI__REQUEST__VALUE_OFFER_SNAPSHOT, &offer);
    for (; apply.index < snapshot.chunks; apply.index++)
        put_request(seed, ABCI__REQUEST__VALUE_APPLY_SNAPSHOT_CHUNK, &apply);
}

void fuzz_seeds(fuzz_corpus *corpus) {
    sample_log *log = sample_documented();
    qof_buf packed = {0};
    const qof_bytes txs[] = {qof_bytes_of_text("a=1"), qof_bytes_of_text("swap a x 1000000 5 note"),
                             sample_encode(log, 0, 3, qof_stretch_pack, &packed)};
    for (size_t app = 0; app < QOF_COUNT(names); app++) {
        qof_buf seed = {0};
        qof_buf_put_u8(&seed, (uint8_t)app);
        put_block(&seed, txs[app]);
        put_state_sync(&seed);
        fuzz_add_seed(corpus, qof_buf_bytes(&seed));
        qof_buf_free(&seed);
    }
    qof_buf_free(&packed);
    sample_free(log);
}
