/* How tables and records lie in LMDB. */
#ifndef QOF_STORE_FORMAT_H
#define QOF_STORE_FORMAT_H

#include "qof/core/host/host.h"

#define QOF_STORE_VERSION 1

/* The file has an LMDB sub-database for the head, and then one for each of the core's tables. */
#define QOF_SUBDB_HEAD 0U
#define QOF_SUBDB_COUNT (QOF_TABLE_COUNT + 1U)

/* The sub-database that holds a table. */
static inline unsigned qof_subdb_of(qof_table table) {
    QOF_ASSERT(table < QOF_TABLE_COUNT);
    return (unsigned)table + 1;
}

typedef struct qof_subdb_name {
    char text[9];
} qof_subdb_name;

/* The stored name, from `shelf-00` on. The names sort as the numbers do. */
qof_subdb_name qof_subdb_name_of(unsigned subdb);

/* The head's first record says whose store it is. It begins with the version in every release. */
#define QOF_HEAD_IDENTITY 0

typedef struct qof_identity {
    qof_hash fingerprint;
    qof_public_key owner;
    bool replaces_lost;
} qof_identity;

/* Appends the record, with the current version. */
void qof_identity_encode(const qof_identity *identity, qof_buf *out);
/* Fails with QOF_UNSUPPORTED for a newer version, and with QOF_DAMAGED for a malformed record. */
bool qof_identity_decode(qof_identity *identity, qof_bytes value, qof_error *error);

/* The head's second record has a floor for each sub-database. Records below it count as erased, and are
 * removed a few at a time, so that pruning never holds up a sync. */
#define QOF_HEAD_FLOORS 1

typedef struct qof_floors {
    uint64_t of[QOF_SUBDB_COUNT];
} qof_floors;

/* Appends the record. */
void qof_floors_encode(const qof_floors *floors, qof_buf *out);
/* Fails with QOF_DAMAGED for a record of the wrong length. */
bool qof_floors_decode(qof_floors *floors, qof_bytes value, qof_error *error);

/* A stored value is the record's own, then a CRC-32C of the sub-database, the key and that value. */
#define QOF_CHECKSUM_BYTES 4

/* Writes the value and its checksum to `stored`, which has value.len + QOF_CHECKSUM_BYTES bytes. */
void qof_record_encode(uint8_t *stored, unsigned subdb, uint64_t key, qof_bytes value);
/* Checks a stored key and value, and makes `record` point into them. Fails with QOF_DAMAGED. */
bool qof_record_decode(qof_record *record, unsigned subdb, qof_bytes key, qof_bytes stored, qof_error *error);

#endif
