#include "qof/store/snapshot.h"

#include "qof/store/reader.h"

struct qof_store_snapshot {
    qof_database database;
    qof_store_reader reader;
    unsigned member;
};

static bool open_parts(qof_store_snapshot *snapshot, const char *path, const qof_committee *committee,
                       qof_error *error) {
    if (!qof_database_open(&snapshot->database, path, &committee->fingerprint, false, error))
        return false;
    if (!qof_committee_find(committee, &snapshot->database.identity.owner, &snapshot->member))
        return qof_fail(error, QOF_DAMAGED, "its owner is no member of its committee");
    if (qof_store_reader_open(&snapshot->reader, &snapshot->database))
        return true;
    *error = snapshot->reader.error;
    return false;
}

qof_store_snapshot *qof_store_snapshot_open(const char *path, const qof_committee *committee,
                                            qof_error *error) {
    qof_store_snapshot *snapshot = QOF_NEW(qof_store_snapshot);
    if (open_parts(snapshot, path, committee, error))
        return snapshot;
    qof_store_explain(path, error);
    qof_store_snapshot_close(snapshot);
    return NULL;
}

void qof_store_snapshot_close(qof_store_snapshot *snapshot) {
    if (!snapshot)
        return;
    qof_store_reader_close(&snapshot->reader);
    qof_database_close(&snapshot->database);
    free(snapshot);
}

static bool disk_seek(void *context, qof_table table, uint64_t from, qof_record *record) {
    return qof_store_reader_seek(context, table, from, record);
}

static bool disk_last(void *context, qof_table table, qof_record *record) {
    return qof_store_reader_last(context, table, record);
}

qof_disk qof_store_snapshot_disk(qof_store_snapshot *snapshot) {
    return (qof_disk){.context = &snapshot->reader, .seek = disk_seek, .last = disk_last};
}

unsigned qof_store_snapshot_member(const qof_store_snapshot *snapshot) {
    return snapshot->member;
}

bool qof_store_snapshot_check(const qof_store_snapshot *snapshot, qof_error *error) {
    if (snapshot->reader.error.code == QOF_OK)
        return true;
    *error = snapshot->reader.error;
    return qof_store_explain(snapshot->database.path, error);
}
