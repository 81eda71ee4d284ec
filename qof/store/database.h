/* The store's LMDB environment, which is opened only once every page and checksum is known to be sound. */
#ifndef QOF_STORE_DATABASE_H
#define QOF_STORE_DATABASE_H

#include "qof/os/lmdb_file.h"
#include "qof/store/format.h"
#include "qof/store/mapping.h"

typedef struct qof_database {
    char *path;
    MDB_env *env;
    MDB_dbi subdbs[QOF_SUBDB_COUNT];
    qof_identity identity;
    qof_mapping mapping;
} qof_database;

/* Opens the store in the folder `path`, which must belong to the committee with this fingerprint. With an
 * `initial` identity it is opened for writing, and created with that identity if it is missing. With NULL it
 * is opened for reading only. Fails if the store is damaged, newer or another committee's. The caller closes
 * it even after a failure. */
bool qof_database_open(qof_database *database, const char *path, const qof_hash *fingerprint,
                       const qof_identity *initial, qof_error *error);
/* All transactions must have ended. Takes a database that is all zeros, and leaves one. */
void qof_database_close(qof_database *database);
/* The file's size in bytes, or 0 if the system does not say. Any thread may ask. */
uint64_t qof_database_size(const qof_database *database);

/* Names the store in an error, and returns false. */
bool qof_store_explain(const char *path, qof_error *error);

#endif
