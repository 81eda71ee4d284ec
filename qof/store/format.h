/* How tables and records lie in LMDB. */
#ifndef QOF_STORE_FORMAT_H
#define QOF_STORE_FORMAT_H

#include "qof/core/host/host.h"

#define QOF_STORE_VERSION 1

/* A shelf is one of LMDB's named databases. The head comes first, then one for each table. */
#define QOF_SHELF_HEAD 0U
#define QOF_SHELF_COUNT (QOF_TABLE_COUNT + 1U)

static inline unsigned qof_shelf_of(qof_table table) {
    return (unsigned)table + 1;
}

typedef struct qof_shelf_name {
    char text[9];
} qof_shelf_name;

qof_shelf_name qof_shelf_name_of(unsigned shelf);

/* The head's first record says whose store it is. It begins with the version in every release. */
#define QOF_HEAD_IDENTITY 0

typedef struct qof_identity {
    qof_hash fingerprint;
    qof_public_key owner;
    bool replaces_lost;
} qof_identity;

void qof_identity_encode(const qof_identity *identity, qof_buf *out);
bool qof_identity_decode(qof_identity *identity, qof_bytes value, qof_error *error);

/* The head's second record has a floor for each shelf. Records below it count as erased, and are removed a
 * few at a time, so that pruning never holds up a sync. */
#define QOF_HEAD_FLOORS 1

typedef struct qof_floors {
    uint64_t of[QOF_SHELF_COUNT];
} qof_floors;

void qof_floors_encode(const qof_floors *floors, qof_buf *out);
bool qof_floors_decode(qof_floors *floors, qof_bytes value, qof_error *error);

/* A stored value is the record's own, then a CRC-32C of the shelf, the key and that value. */
#define QOF_CHECKSUM_BYTES 4

/* `stored` has room for both. */
void qof_record_seal(uint8_t *stored, unsigned shelf, uint64_t key, qof_bytes value);
bool qof_record_open(qof_record *record, unsigned shelf, qof_bytes key, qof_bytes stored, qof_error *error);

#endif
