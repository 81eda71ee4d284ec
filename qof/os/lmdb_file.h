/* Creates and opens the LMDB files of the member's store, the block rules' store and the built-in apps. Each
 * is the file data.mdb in a folder of its own. Errors do not name the folder, which is left to the caller. */
#ifndef QOF_OS_LMDB_FILE_H
#define QOF_OS_LMDB_FILE_H

#include <lmdb.h>

#include "qof/os/lmdb_pages.h"

/* A kind of file. The names of its sub-databases, and all keys in them, have from one to eight bytes. */
typedef struct qof_lmdb_layout {
    const char *const *names;
    unsigned count;
    size_t max_bytes; /* of address space; the file grows only with its contents */

    /* Both hooks may be NULL, and either one fails the call that it is part of by returning false. */
    void *context;
    /* Writes a new file's first records, in the transaction that creates the sub-databases. */
    bool (*fill)(void *context, MDB_txn *txn, const MDB_dbi *subdbs, qof_error *error);
    /* Sees every record while an existing file is checked. */
    qof_visit_fn *visit;
} qof_lmdb_layout;

typedef enum qof_lmdb_mode {
    /* Opens an existing file, to which another process may be writing. */
    QOF_LMDB_READ,
    /* Opens it for writing, and first creates the folder and the file if they are missing. A new file appears
     * durably and atomically, so a file that lacks a sub-database or a first record is damaged, not half
     * made. */
    QOF_LMDB_CREATE,
} qof_lmdb_mode;

/* Opens the folder's file after checking each of its pages, and writes a handle for each of the layout's
 * names to `subdbs`. The caller closes the result with mdb_env_close. Returns NULL with QOF_DAMAGED for a
 * damaged file, with QOF_SYSTEM if the system refuses, or with a hook's error. */
MDB_env *qof_lmdb_open(const char *folder, const qof_lmdb_layout *layout, qof_lmdb_mode mode, MDB_dbi *subdbs,
                       qof_error *error);

/* Commits the transaction if `status` is 0, and otherwise aborts it, in which case it may be NULL. Returns
 * the first failure, or 0. */
int qof_lmdb_finish(MDB_txn *txn, int status);

/* Whether a status, LMDB's or an errno, is 0. If not, sets `error` to QOF_DAMAGED or QOF_SYSTEM. */
bool qof_lmdb_ok(int status, qof_error *error);

/* These two convert without copying. */
static inline MDB_val qof_to_lmdb(qof_bytes bytes) {
    return (MDB_val){bytes.len, (void *)bytes.data};
}

static inline qof_bytes qof_from_lmdb(MDB_val value) {
    return (qof_bytes){value.mv_data, value.mv_size};
}

#endif
