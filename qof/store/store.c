#include "qof/store/store.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "qof/os/worker.h"
#include "qof/store/reader.h"
#include "qof/store/writer.h"

/* A journal that grew larger than this is freed after its sync. */
#define KEPT_JOURNAL (4 * QOF_MIB)

/* One commit. It belongs to the worker's thread while the worker is busy. */
typedef struct job {
    qof_buf journal;
    bool ok;
    qof_error error;
    qof_time took;
    uint64_t file_bytes;
} job;

struct qof_store {
    qof_store_config config;
    int lock; /* on the folder */
    qof_database database;
    qof_store_reader reader; /* stays at the last sync that was reported */
    qof_buf journal;         /* for the next sync */
    bool failed;
    qof_store_status status;

    qof_store_writer writer;
    job job;
    qof_worker *worker;
};

static void run_commit(void *context) {
    qof_store *store = context;
    job *work = &store->job;
    qof_time start = qof_now();
    work->ok = qof_store_writer_commit(&store->writer, qof_buf_bytes(&work->journal), &work->error);
    work->took = qof_now() - start;
    work->file_bytes = qof_database_size(&store->database);
}

static void fail(qof_store *store, const qof_error *cause) {
    if (store->failed)
        return;
    store->failed = true;
    qof_error error = *cause;
    qof_store_explain(store->database.path, &error);
    store->config.failed(store->config.context, &error);
}

static void on_committed(void *context) {
    qof_store *store = context;
    job *work = &store->job;
    if (store->failed)
        return;
    if (!work->ok || !qof_store_reader_renew(&store->reader)) {
        fail(store, work->ok ? &store->reader.error : &work->error);
        return;
    }
    store->status = (qof_store_status){.file_bytes = work->file_bytes,
                                       .queued_bytes = store->journal.len,
                                       .syncs = store->status.syncs + 1,
                                       .sync_time = store->status.sync_time + work->took};
    work->journal.len = 0;
    if (work->journal.capacity > KEPT_JOURNAL)
        qof_buf_free(&work->journal);
    store->config.synced(store->config.context);
}

/* ---- qof_disk */

static void disk_put(void *context, qof_table table, uint64_t key, qof_bytes value) {
    qof_store *store = context;
    size_t before = store->journal.len;
    qof_journal_put(&store->journal, table, key, value);
    store->status.queued_bytes += store->journal.len - before;
}

static void disk_erase(void *context, qof_table table, uint64_t from, uint64_t until) {
    qof_store *store = context;
    qof_journal_erase(&store->journal, table, from, until);
}

static void disk_sync(void *context) {
    qof_store *store = context;
    if (store->failed)
        return;
    QOF_ASSERT(!qof_worker_is_busy(store->worker) && store->job.journal.len == 0);
    qof_buf empty = store->job.journal;
    store->job.journal = store->journal;
    store->journal = empty;
    qof_worker_submit(store->worker);
}

static bool checked(qof_store *store, bool found) {
    if (store->reader.error.code != QOF_OK)
        fail(store, &store->reader.error);
    return found && !store->failed;
}

static bool disk_seek(void *context, qof_table table, uint64_t from, qof_record *record) {
    qof_store *store = context;
    return checked(store, qof_store_reader_seek(&store->reader, table, from, record));
}

static bool disk_last(void *context, qof_table table, qof_record *record) {
    qof_store *store = context;
    return checked(store, qof_store_reader_last(&store->reader, table, record));
}

qof_disk qof_store_disk(qof_store *store) {
    return (qof_disk){store, disk_put, disk_erase, disk_sync, disk_seek, disk_last};
}

bool qof_store_replaces_lost(const qof_store *store) {
    return store->database.identity.replaces_lost;
}

const qof_store_status *qof_store_report(const qof_store *store) {
    return &store->status;
}

/* ---- Opening and closing */

static bool lock_folder(qof_store *store, const char *path, qof_error *error) {
    if (mkdir(path, 0700) != 0 && errno != EEXIST)
        return qof_fail(error, QOF_SYSTEM, "cannot make it: %s", strerror(errno));
    store->lock = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (store->lock >= 0 && flock(store->lock, LOCK_EX | LOCK_NB) == 0)
        return true;
    if (errno == EWOULDBLOCK)
        return qof_fail(error, QOF_SYSTEM, "it is in use by another process");
    return qof_fail(error, QOF_SYSTEM, "cannot open it: %s", strerror(errno));
}

static bool open_database(qof_store *store, const qof_store_config *config, qof_error *error) {
    qof_database *database = &store->database;
    qof_identity identity = {config->fingerprint, config->owner, config->replaces_lost};
    if (!qof_database_open(database, config->path, &config->fingerprint, &identity, error))
        return false;
    if (memcmp(&database->identity.owner, &config->owner, sizeof config->owner) != 0)
        return qof_fail(error, QOF_MALFORMED, "it belongs to another member: it was made with another key");
    /* A killed process may have left its last commit in the page cache only. The core takes all that it reads
     * as durable, so make it so. */
    if (!qof_lmdb_ok(mdb_env_sync(database->env, true), error))
        return qof_explain(error, "cannot sync");
    if (!qof_store_reader_open(&store->reader, database)) {
        *error = store->reader.error;
        return false;
    }
    store->writer = (qof_store_writer){.database = database, .floors = store->reader.floors};
    store->status.file_bytes = qof_database_size(database);
    return true;
}

qof_store *qof_store_open(const qof_store_config *config, qof_error *error) {
    QOF_ASSERT(config->synced && config->failed);
    qof_store *store = QOF_NEW(qof_store);
    store->config = *config;
    store->lock = -1;
    qof_worker_config worker = {config->loop, "qofd-store", store, run_commit, on_committed};
    if (lock_folder(store, config->path, error) && open_database(store, config, error))
        store->worker = qof_worker_start(&worker, error);
    if (store->worker)
        return store;
    qof_store_explain(config->path, error);
    qof_store_close(store);
    return NULL;
}

void qof_store_close(qof_store *store) {
    if (!store)
        return;
    qof_worker_stop(store->worker);
    qof_store_reader_close(&store->reader);
    qof_database_close(&store->database);
    if (store->lock >= 0)
        close(store->lock);
    qof_buf_free(&store->journal);
    qof_buf_free(&store->job.journal);
    free(store);
}
