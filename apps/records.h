/* An app's state on disk: an LMDB table of records under rising addresses.
 *
 * LMDB is thirty times faster with rising keys than with random ones, so a write appends a record, and the
 * record that it replaces is only marked with the height. The state at any recent height can therefore still
 * be read, which is all that a snapshot needs.
 *
 * The first failure is kept, and later calls do nothing: one abci_records_ok at the end is enough. What is
 * read is valid until the next abci_records_begin. */
#ifndef APPS_RECORDS_H
#define APPS_RECORDS_H

#include "apps/state_hash.h"

typedef struct abci_records abci_records;

/* An address counts the bytes of all the records that were written before. */
typedef struct abci_record {
    uint64_t address;
    qof_bytes key, value;
} abci_record;

/* A record is the key and the value, each behind its length as a varint. */
void abci_record_encode(qof_buf *out, qof_bytes key, qof_bytes value);
void abci_record_decode(qof_reader *reader, abci_record *record);

/* The state after a block. */
typedef struct abci_mark {
    uint64_t height;
    uint64_t end; /* the next address */
    qof_hash app_hash;
    qof_hash layout; /* equal on nodes whose records have equal addresses; a state sync changes it */
} abci_mark;

/* `owner` names the app, and is checked when the folder is opened again. */
abci_records *abci_records_open(const char *folder, const char *owner, qof_error *error);
void abci_records_close(abci_records *records);
bool abci_records_ok(const abci_records *records, qof_error *error);

/* False if nothing was committed yet. */
bool abci_records_head(abci_records *records, abci_mark *head, abci_state_hash *sum);
/* The first record at or after an address. */
bool abci_records_seek(abci_records *records, uint64_t address, abci_record *record);
bool abci_records_replaced_by(abci_records *records, uint64_t address, uint64_t height);
/* The last mark that was kept at or before a height. */
bool abci_records_find_mark(abci_records *records, uint64_t height, abci_mark *mark);

/* The writes from begin to commit become durable together. */
void abci_records_begin(abci_records *records);
/* Writes at *end, and moves it. */
void abci_records_append(abci_records *records, uint64_t *end, qof_bytes key, qof_bytes value);
void abci_records_replace(abci_records *records, uint64_t address, uint64_t height);
void abci_records_keep_mark(abci_records *records, const abci_mark *mark);
/* Deletes what only the states before `height` need. */
void abci_records_prune(abci_records *records, uint64_t height);
void abci_records_clear(abci_records *records);
void abci_records_commit(abci_records *records, const abci_mark *head, const abci_state_hash *sum);

#endif
