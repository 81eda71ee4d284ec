#include "qof/store/view.h"

#include "qof/store/reader.h"

struct qof_store_view {
    qof_database database;
    qof_store_reader reader;
    unsigned member;
};

static bool open_parts(qof_store_view *view, const char *path, const qof_committee *committee,
                       qof_error *error) {
    if (!qof_database_open(&view->database, path, &committee->fingerprint, NULL, error))
        return false;
    if (!qof_committee_find(committee, &view->database.identity.owner, &view->member))
        return qof_fail(error, QOF_DAMAGED, "its owner is no member of its committee");
    if (qof_store_reader_open(&view->reader, &view->database))
        return true;
    *error = view->reader.error;
    return false;
}

qof_store_view *qof_store_view_open(const char *path, const qof_committee *committee, qof_error *error) {
    qof_store_view *view = QOF_NEW(qof_store_view);
    if (open_parts(view, path, committee, error))
        return view;
    qof_store_explain(path, error);
    qof_store_view_close(view);
    return NULL;
}

void qof_store_view_close(qof_store_view *view) {
    if (!view)
        return;
    qof_store_reader_close(&view->reader);
    qof_database_close(&view->database);
    free(view);
}

static bool disk_seek(void *context, qof_table table, uint64_t from, qof_record *record) {
    return qof_store_reader_seek(context, table, from, record);
}

static bool disk_last(void *context, qof_table table, qof_record *record) {
    return qof_store_reader_last(context, table, record);
}

qof_disk qof_store_view_disk(qof_store_view *view) {
    return (qof_disk){.context = &view->reader, .seek = disk_seek, .last = disk_last};
}

unsigned qof_store_view_member(const qof_store_view *view) {
    return view->member;
}

bool qof_store_view_check(const qof_store_view *view, qof_error *error) {
    if (view->reader.error.code == QOF_OK)
        return true;
    *error = view->reader.error;
    return qof_store_explain(view->database.path, error);
}
