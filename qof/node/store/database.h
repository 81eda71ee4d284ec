/* The store's LMDB environment: making it, and opening it once it is known to be sound. */
#ifndef QOF_NODE_STORE_DATABASE_H
#define QOF_NODE_STORE_DATABASE_H

#include <lmdb.h>

#include "qof/node/store/format.h"

typedef struct qof_database {
    char *path;
    MDB_env *env;
    MDB_dbi shelves[QOF_SHELF_COUNT];
    qof_identity identity;
    uint8_t *map; /* where LMDB has mapped the file; NULL if the system does not say */
    size_t map_size;
} qof_database;

/* Makes an empty store in the folder, unless it has one. The file appears whole or not at all. */
bool qof_database_ensure(const char *path, const qof_identity *identity, qof_error *error);
/* Close it even if this fails. */
bool qof_database_open(qof_database *database, const char *path, const qof_hash *fingerprint, bool writable,
                       qof_error *error);
void qof_database_close(qof_database *database);
uint64_t qof_database_size(const qof_database *database);

/* Pages of the file count as the process's memory once they are read. Each thread tells here of what it may
 * have touched, and now and then all pages are handed back. They stay in the system's cache, and pointers to
 * them stay valid. */
void qof_database_touch(const qof_database *database, size_t *tally, size_t bytes);

/* True if LMDB's status is success. */
bool qof_lmdb_ok(int status, qof_error *error);
/* Names the store in an error, and yields false. */
bool qof_store_explain(const char *path, qof_error *error);

static inline qof_bytes qof_from_lmdb(MDB_val value) {
    return (qof_bytes){value.mv_data, value.mv_size};
}

#endif
