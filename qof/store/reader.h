/* Reads one commit of the store, and checks each record. */
#ifndef QOF_STORE_READER_H
#define QOF_STORE_READER_H

#include "qof/store/database.h"

typedef struct qof_store_reader {
    const qof_database *database;
    MDB_txn *txn;
    MDB_cursor *cursors[QOF_SUBDB_COUNT];
    qof_floors floors;
    qof_mapping_meter meter;
    qof_error error; /* once its code is set, nothing more is found */
} qof_store_reader;

/* Begins to read the newest commit. On false, the reader's error says why, and it must still be closed. */
bool qof_store_reader_open(qof_store_reader *reader, const qof_database *database);
/* Moves on to the newest commit, which invalidates all records read so far. Fails like the above. */
bool qof_store_reader_renew(qof_store_reader *reader);
/* Ends the read transaction. Takes a reader that is all zeros, and leaves one. */
void qof_store_reader_close(qof_store_reader *reader);

/* Finds the table's first record at or after `from`. The record points into the map. False if there is none,
 * or if the reader's error is set. */
bool qof_store_reader_seek(qof_store_reader *reader, qof_table table, uint64_t from, qof_record *record);
/* The same for the table's last record. */
bool qof_store_reader_last(qof_store_reader *reader, qof_table table, qof_record *record);

#endif
