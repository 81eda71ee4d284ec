#include "qof/store/reader.h"

static bool find(qof_store_reader *reader, unsigned subdb, MDB_cursor_op how, uint64_t from,
                 qof_record *record) {
    if (reader->error.code != QOF_OK)
        return false;
    uint8_t wanted[8];
    qof_store_u64(wanted, from);
    MDB_val key = {sizeof wanted, wanted}, value;
    int status = mdb_cursor_get(reader->cursors[subdb], &key, &value, how);
    if (status == MDB_NOTFOUND || !qof_lmdb_ok(status, &reader->error))
        return false;
    qof_mapping_touch(&reader->database->mapping, &reader->meter, value.mv_size);
    return qof_record_decode(record, subdb, qof_from_lmdb(key), qof_from_lmdb(value), &reader->error);
}

bool qof_store_reader_seek(qof_store_reader *reader, qof_table table, uint64_t from, qof_record *record) {
    unsigned subdb = qof_subdb_of(table);
    return find(reader, subdb, MDB_SET_RANGE, QOF_MAX(from, reader->floors.of[subdb]), record);
}

bool qof_store_reader_last(qof_store_reader *reader, qof_table table, qof_record *record) {
    unsigned subdb = qof_subdb_of(table);
    return find(reader, subdb, MDB_LAST, 0, record) && record->key >= reader->floors.of[subdb];
}

static bool read_floors(qof_store_reader *reader) {
    qof_record record = {0};
    bool found = find(reader, QOF_SUBDB_HEAD, MDB_SET_KEY, QOF_HEAD_FLOORS, &record);
    return (found || reader->error.code == QOF_OK) &&
           qof_floors_decode(&reader->floors, record.value, &reader->error);
}

bool qof_store_reader_open(qof_store_reader *reader, const qof_database *database) {
    *reader = (qof_store_reader){.database = database};
    int status = mdb_txn_begin(database->env, NULL, MDB_RDONLY, &reader->txn);
    for (unsigned subdb = 0; subdb < QOF_SUBDB_COUNT && status == MDB_SUCCESS; subdb++)
        status = mdb_cursor_open(reader->txn, database->subdbs[subdb], &reader->cursors[subdb]);
    return qof_lmdb_ok(status, &reader->error) && read_floors(reader);
}

bool qof_store_reader_renew(qof_store_reader *reader) {
    mdb_txn_reset(reader->txn);
    int status = mdb_txn_renew(reader->txn);
    for (unsigned subdb = 0; subdb < QOF_SUBDB_COUNT && status == MDB_SUCCESS; subdb++)
        status = mdb_cursor_renew(reader->txn, reader->cursors[subdb]);
    return qof_lmdb_ok(status, &reader->error) && read_floors(reader);
}

void qof_store_reader_close(qof_store_reader *reader) {
    for (unsigned subdb = 0; subdb < QOF_SUBDB_COUNT; subdb++)
        mdb_cursor_close(reader->cursors[subdb]);
    mdb_txn_abort(reader->txn);
    *reader = (qof_store_reader){0};
}
