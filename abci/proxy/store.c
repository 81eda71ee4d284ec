/* Three tables. `meta` has the version and the committee's fingerprint. `states` and `failures` are keyed by
 * height, big-endian, and each of their values ends in the first bytes of a SHA-256 of key and value. */
#include "abci/proxy/store.h"

#include <inttypes.h>

#include "abci/rules/results.h"
#include "qof/os/lmdb_file.h"
#include "qof/os/worker.h"

#define STORE_VERSION 1
#define MAP_BYTES (1024 * QOF_MIB)
#define SUM_BYTES 8

enum table {
    META,
    STATES,
    FAILURES,
    TABLE_COUNT,
};

struct abci_store {
    abci_store_config config;
    char *folder;
    MDB_env *env;
    MDB_dbi tables[TABLE_COUNT];
    qof_worker *worker;

    /* These belong to the worker's thread while the worker is busy. */
    uint64_t height;
    qof_buf state, failed;
    int status;
};

typedef struct key {
    uint8_t bytes[sizeof(uint64_t)];
} key;

static key key_of(uint64_t height) {
    key k;
    qof_store_u64(k.bytes, height);
    return k;
}

static qof_hash sum_of(uint64_t height, qof_bytes value) {
    key k = key_of(height);
    return qof_sha256_parts((qof_bytes[]){QOF_BYTES_OF(k), value}, 2);
}

static bool explain(const abci_store *store, qof_error *error) {
    if (error->code != QOF_DAMAGED)
        return qof_explain(error, "%s", store->folder);
    qof_error cause = *error;
    return qof_fail(error, QOF_DAMAGED,
                    "%s is damaged: %s; remove the folder, and the members will be asked for what it held",
                    store->folder, cause.message);
}

static bool check(const abci_store *store, int status, qof_error *error) {
    return qof_lmdb_ok(status, error) || explain(store, error);
}

/* ---- Writing */

/* Deletes the records that are `kept` or more heights below `height`. */
static int prune(MDB_txn *txn, MDB_dbi table, uint64_t height, uint64_t kept) {
    MDB_cursor *cursor;
    MDB_val first;
    int status = mdb_cursor_open(txn, table, &cursor);
    while (!status && !(status = mdb_cursor_get(cursor, &first, NULL, MDB_FIRST))) {
        if (qof_read_u64(&(qof_reader){.rest = qof_from_lmdb(first)}) + kept > height)
            break;
        status = mdb_cursor_del(cursor, 0);
    }
    return status == MDB_NOTFOUND ? 0 : status;
}

/* An empty value removes what an earlier run of the height left. */
static int put(MDB_txn *txn, MDB_dbi table, uint64_t height, qof_buf *value) {
    key k = key_of(height);
    MDB_val at = qof_to_lmdb(QOF_BYTES_OF(k));
    if (value->len == 0) {
        int status = mdb_del(txn, table, &at, NULL);
        return status == MDB_NOTFOUND ? 0 : status;
    }
    qof_hash sum = sum_of(height, qof_buf_bytes(value));
    qof_buf_put(value, (qof_bytes){sum.bytes, SUM_BYTES});
    MDB_val stored = qof_to_lmdb(qof_buf_bytes(value));
    return mdb_put(txn, table, &at, &stored, 0);
}

static void write_height(void *context) {
    abci_store *store = context;
    MDB_txn *txn = NULL;
    int status = mdb_txn_begin(store->env, NULL, 0, &txn);
    if (!status)
        status = put(txn, store->tables[STATES], store->height, &store->state);
    if (!status)
        status = put(txn, store->tables[FAILURES], store->height, &store->failed);
    if (!status)
        status = prune(txn, store->tables[STATES], store->height, store->config.kept_heights);
    if (!status)
        status = prune(txn, store->tables[FAILURES], store->height, ABCI_KEPT_FAILURES);
    store->status = qof_lmdb_finish(txn, status);
}

static void on_written(void *context) {
    abci_store *store = context;
    qof_error error;
    store->config.written(store->config.context, check(store, store->status, &error) ? NULL : &error);
}

void abci_store_write(abci_store *store, const abci_chain_state *state, const qof_deque *outcomes) {
    QOF_ASSERT(!qof_worker_is_busy(store->worker));
    store->height = state->height;
    store->state.len = store->failed.len = 0;
    abci_chain_state_encode(state, &store->state);
    for (size_t i = 0; i < outcomes->count; i++) {
        if (((const abci_outcome *)qof_deque_at(outcomes, i))->failed)
            qof_buf_put_u64(&store->failed, state->position - outcomes->count + i);
    }
    qof_worker_submit(store->worker);
}

bool abci_store_is_busy(const abci_store *store) {
    return qof_worker_is_busy(store->worker);
}

/* ---- Reading */

static int get(abci_store *store, MDB_dbi table, uint64_t height, qof_buf *value) {
    MDB_txn *txn;
    int status = mdb_txn_begin(store->env, NULL, MDB_RDONLY, &txn);
    if (status)
        return status;
    key k = key_of(height);
    MDB_val at = qof_to_lmdb(QOF_BYTES_OF(k)), found;
    status = mdb_get(txn, table, &at, &found);
    if (!status) {
        qof_reader reader = {.rest = qof_from_lmdb(found)};
        qof_bytes content = qof_read_bytes(&reader, found.mv_size - SUM_BYTES);
        qof_hash sum = sum_of(height, content);
        status = qof_bytes_equal(reader.rest, (qof_bytes){sum.bytes, SUM_BYTES}) ? 0 : MDB_CORRUPTED;
        qof_buf_put(value, content);
    }
    mdb_txn_abort(txn);
    return status;
}

bool abci_store_read(abci_store *store, uint64_t height, abci_chain_state *state, qof_error *error) {
    qof_buf value = {0};
    int status = get(store, store->tables[STATES], height, &value);
    bool found = false;
    if (status == MDB_NOTFOUND)
        qof_error_set(error, QOF_PRUNED, "%s has no height %" PRIu64, store->folder, height);
    else if (check(store, status, error))
        found = abci_chain_state_decode(state, qof_buf_bytes(&value), error) ||
                qof_explain(error, "%s", store->folder);
    qof_buf_free(&value);
    return found;
}

void abci_store_each_failure(abci_store *store, uint64_t height,
                             void (*visit)(void *context, uint64_t position), void *context) {
    qof_buf value = {0};
    for (uint64_t back = QOF_MIN(height, ABCI_KEPT_FAILURES); back-- > 0; value.len = 0) {
        if (get(store, store->tables[FAILURES], height - back, &value) != 0)
            continue;
        for (qof_reader reader = {.rest = qof_buf_bytes(&value)}; reader.rest.len >= sizeof(uint64_t);)
            visit(context, qof_read_u64(&reader));
    }
    qof_buf_free(&value);
}

/* ---- Opening and closing */

/* Writes `ours` into a new store. Either way, `stored` gets what the store says. */
static int record_format(abci_store *store, qof_bytes ours, qof_buf *stored) {
    MDB_txn *txn = NULL;
    MDB_val name = qof_to_lmdb(qof_bytes_of_text("format")), value = qof_to_lmdb(ours);
    int status = mdb_txn_begin(store->env, NULL, 0, &txn);
    if (!status)
        status = mdb_put(txn, store->tables[META], &name, &value, MDB_NOOVERWRITE);
    qof_buf_put(stored, qof_from_lmdb(value));
    return qof_lmdb_finish(txn, status == MDB_KEYEXIST ? 0 : status);
}

static bool check_format(const abci_store *store, qof_bytes stored, qof_error *error) {
    qof_reader reader = {.rest = stored};
    unsigned version = qof_read_u8(&reader);
    if (version != STORE_VERSION)
        return qof_fail(error, QOF_UNSUPPORTED, "%s has version %u, but this release knows %u", store->folder,
                        version, STORE_VERSION);
    return qof_bytes_equal(reader.rest, QOF_BYTES_OF(store->config.committee->fingerprint)) ||
           qof_fail(error, QOF_MALFORMED, "%s was written for another committee.json", store->folder);
}

static bool open_files(abci_store *store, qof_error *error) {
    static const char *const names[TABLE_COUNT] = {"meta", "states", "failures"};
    static const qof_lmdb_layout layout = {.names = names, .count = TABLE_COUNT, .max_bytes = MAP_BYTES};
    store->env = qof_lmdb_open(store->folder, &layout, QOF_LMDB_CREATE, store->tables, error);
    if (!store->env)
        return explain(store, error);
    qof_buf ours = {0}, stored = {0};
    qof_buf_put_u8(&ours, STORE_VERSION);
    qof_buf_put(&ours, QOF_BYTES_OF(store->config.committee->fingerprint));
    bool opened = check(store, record_format(store, qof_buf_bytes(&ours), &stored), error) &&
                  check_format(store, qof_buf_bytes(&stored), error);
    qof_buf_free(&ours);
    qof_buf_free(&stored);
    return opened;
}

abci_store *abci_store_open(const abci_store_config *config, qof_error *error) {
    abci_store *store = QOF_NEW(abci_store);
    store->config = *config;
    store->folder = qof_format("%s", config->folder);
    qof_worker_config worker = {config->loop, "chain store", store, write_height, on_written};
    if (open_files(store, error))
        store->worker = qof_worker_start(&worker, error);
    if (store->worker)
        return store;
    abci_store_close(store);
    return NULL;
}

void abci_store_close(abci_store *store) {
    if (!store)
        return;
    qof_worker_stop(store->worker);
    if (store->env)
        mdb_env_close(store->env);
    qof_buf_free(&store->state);
    qof_buf_free(&store->failed);
    free(store->folder);
    free(store);
}
