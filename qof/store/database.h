/* The store's LMDB environment: making it, and opening it once it is known to be sound. */
#ifndef QOF_STORE_DATABASE_H
#define QOF_STORE_DATABASE_H

#include "qof/os/lmdb_file.h"
#include "qof/store/format.h"
#include "qof/store/mapping.h"

typedef struct qof_database {
    char *path;
    MDB_env *env;
    MDB_dbi shelves[QOF_SHELF_COUNT];
    qof_identity identity;
    qof_mapping mapping;
} qof_database;

/* Makes an empty store in the folder, unless it has one. The file appears whole or not at all. */
bool qof_database_ensure(const char *path, const qof_identity *identity, qof_error *error);
/* Close it even if this fails. */
bool qof_database_open(qof_database *database, const char *path, const qof_hash *fingerprint, bool writable,
                       qof_error *error);
void qof_database_close(qof_database *database);
uint64_t qof_database_size(const qof_database *database);

/* Names the store in an error, and yields false. */
bool qof_store_explain(const char *path, qof_error *error);

#endif
