/* Reads one commit of the store, and checks each record. */
#ifndef QOF_STORE_READER_H
#define QOF_STORE_READER_H

#include "qof/store/database.h"

typedef struct qof_store_reader {
    const qof_database *database;
    MDB_txn *txn;
    MDB_cursor *cursors[QOF_SHELF_COUNT];
    qof_floors floors;
    qof_gauge gauge;
    qof_error error; /* once its code is set, nothing more is found */
} qof_store_reader;

/* These two see the newest commit. On false, the reader's error says why; close it all the same. */
bool qof_store_reader_open(qof_store_reader *reader, const qof_database *database);
bool qof_store_reader_renew(qof_store_reader *reader);
void qof_store_reader_close(qof_store_reader *reader);

/* As in qof_disk. */
bool qof_store_reader_seek(qof_store_reader *reader, qof_table table, uint64_t from, qof_record *record);
bool qof_store_reader_last(qof_store_reader *reader, qof_table table, qof_record *record);

#endif
