/* An app's state on disk: an LMDB table of records under rising addresses.
 *
 * LMDB is thirty times faster with rising keys than with random ones, so a write appends a record, and the
 * record that it replaces is only marked with the height. The state at any recent height can therefore still
 * be read, which is all that an app snapshot needs.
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

/* Appends a record: the key and the value, each behind its length as a varint. */
void abci_record_encode(qof_buf *out, qof_bytes key, qof_bytes value);
/* Points the record's key and value into the input. A malformed record sets reader->failed. */
void abci_record_decode(qof_reader *reader, abci_record *record);

/* The state after a block. */
typedef struct abci_mark {
    uint64_t height;
    uint64_t end; /* the next address */
    qof_hash app_hash;
    qof_hash layout; /* equal on nodes whose records have equal addresses; a state sync changes it */
} abci_mark;

/* Opens or creates the file. `owner` names the app, and is stored. Returns NULL if the file is damaged, of
 * another version, or another app's. */
abci_records *abci_records_open(const char *folder, const char *owner, qof_error *error);
/* Drops the writes that were not committed, and closes the file. Takes NULL. */
void abci_records_close(abci_records *records);
/* False, with the first failure, once any call has failed. */
bool abci_records_ok(const abci_records *records, qof_error *error);

/* Reads the last commit and its state hash. False if nothing was committed yet, or on a failure. */
bool abci_records_head(abci_records *records, abci_mark *head, abci_state_hash *sum);
/* Finds the first record at or after an address, replaced or not. False if there is none. */
bool abci_records_seek(abci_records *records, uint64_t address, abci_record *record);
/* Whether the record at an address had been replaced by this height. */
bool abci_records_replaced_by(abci_records *records, uint64_t address, uint64_t height);
/* Finds the last mark that was kept at or before a height. False if there is none. */
bool abci_records_find_mark(abci_records *records, uint64_t height, abci_mark *mark);

/* Begins a transaction. The calls below are allowed only in one, and become durable together. */
void abci_records_begin(abci_records *records);
/* Writes a record at the address *end, and moves *end past it. */
void abci_records_append(abci_records *records, uint64_t *end, qof_bytes key, qof_bytes value);
/* Notes that the record at an address was replaced at this height. */
void abci_records_replace(abci_records *records, uint64_t address, uint64_t height);
/* Keeps a mark, so that its height can be served as an app snapshot. */
void abci_records_keep_mark(abci_records *records, const abci_mark *mark);
/* Deletes what only the states before `height` need. */
void abci_records_prune(abci_records *records, uint64_t height);
/* Deletes all records and marks. */
void abci_records_clear(abci_records *records);
/* Stores the head and its state hash, and blocks until the transaction is durable. */
void abci_records_commit(abci_records *records, const abci_mark *head, const abci_state_hash *sum);

#endif
