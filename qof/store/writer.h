/* Gathers writes as a journal in memory, and turns a journal into one commit. */
#ifndef QOF_STORE_WRITER_H
#define QOF_STORE_WRITER_H

#include "qof/store/database.h"

/* Appends a write of one record. The value is copied. */
void qof_journal_put(qof_buf *journal, qof_table table, uint64_t key, qof_bytes value);
/* Appends an erase of the keys in [from, until). */
void qof_journal_erase(qof_buf *journal, qof_table table, uint64_t from, uint64_t until);

/* Only one thread at a time may use a writer. */
typedef struct qof_store_writer {
    const qof_database *database;
    qof_floors floors; /* as they are stored */
    qof_mapping_meter meter;
    uint64_t commits;
} qof_store_writer;

/* Applies the journal in one transaction, and blocks until that is durable. After a failure the file holds
 * all of the journal or none of it, and the writer must not be used again. */
bool qof_store_writer_commit(qof_store_writer *writer, qof_bytes journal, qof_error *error);

#endif
