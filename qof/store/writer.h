/* Gathers writes as a journal in memory, and turns a journal into one commit. */
#ifndef QOF_STORE_WRITER_H
#define QOF_STORE_WRITER_H

#include "qof/store/database.h"

void qof_journal_put(qof_buf *journal, qof_table table, uint64_t key, qof_bytes value);
void qof_journal_erase(qof_buf *journal, qof_table table, uint64_t from, uint64_t until);

typedef struct qof_store_writer {
    const qof_database *database;
    qof_floors floors; /* as they are stored */
    qof_gauge gauge;
    uint64_t commits;
} qof_store_writer;

/* Blocks until all of the journal is durable. After a failure none of it may be, and the writer is spent. */
bool qof_store_writer_commit(qof_store_writer *writer, qof_bytes journal, qof_error *error);

/* Fills the head of a new store. */
bool qof_write_head(const qof_database *database, MDB_txn *txn, const qof_identity *identity,
                    qof_error *error);

#endif
