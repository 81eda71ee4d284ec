/* What the member's store, the block rules' store and the built-in apps all need of LMDB. */
#ifndef QOF_OS_LMDB_FILE_H
#define QOF_OS_LMDB_FILE_H

#include <lmdb.h>

#include "qof/base/bytes.h"

/* True if the status, LMDB's or an errno, is 0. */
bool qof_lmdb_ok(int status, qof_error *error);

/* Opens `draft` with these flags, commits what a new file must hold, and closes it. */
#define QOF_LMDB_DRAFT_FLAGS (MDB_NOSUBDIR | MDB_NOLOCK)
typedef bool qof_draft_fn(const void *context, const char *draft, qof_error *error);

/* Makes the folder's data.mdb, unless it has one. The file appears durably, and whole or not at all: so one
 * that is short of anything is damaged. */
bool qof_lmdb_ensure(const char *folder, qof_draft_fn *write_draft, const void *context, qof_error *error);

static inline MDB_val qof_to_lmdb(qof_bytes bytes) {
    return (MDB_val){bytes.len, (void *)bytes.data};
}

static inline qof_bytes qof_from_lmdb(MDB_val value) {
    return (qof_bytes){value.mv_data, value.mv_size};
}

#endif
