/* Checks an LMDB file with plain reads. LMDB trusts its pages, and crashes on damaged ones. */
#ifndef QOF_OS_LMDB_PAGES_H
#define QOF_OS_LMDB_PAGES_H

#include "qof/base/bytes.h"

/* Gets each record, in the order of its database's name and then of its key. Both have from one to
 * eight bytes. */
typedef bool qof_visit_fn(void *context, qof_bytes name, qof_bytes key, qof_bytes value, qof_error *error);

/* Whether LMDB can safely open the file and begin a transaction. */
bool qof_pages_check_header(int fd, qof_error *error);
/* Whether it can safely do the rest. If another process writes to the file, hold a read transaction
 * meanwhile. `visit` may be NULL. */
bool qof_pages_check(int fd, qof_visit_fn *visit, void *context, qof_error *error);

#endif
