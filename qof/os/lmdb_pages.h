/* Checks an LMDB file with plain reads. LMDB trusts its pages, and crashes on damaged ones. */
#ifndef QOF_OS_LMDB_PAGES_H
#define QOF_OS_LMDB_PAGES_H

#include "qof/base/bytes.h"

/* Receives each record, ordered by its sub-database's name and then by its key. Both have from one to eight
 * bytes. The bytes are valid during the call. Returning false, with `error` set, ends the check. */
typedef bool qof_visit_fn(void *context, qof_bytes name, qof_bytes key, qof_bytes value, qof_error *error);

/* Whether LMDB can safely open the file and begin a transaction. Fails with QOF_DAMAGED or QOF_SYSTEM. */
bool qof_pages_check_header(int fd, qof_error *error);
/* Whether LMDB can safely follow every page of the newest commit. If another process writes to the file, the
 * caller must hold a read transaction meanwhile. `visit` may be NULL. Fails as above, or as `visit` does. */
bool qof_pages_check(int fd, qof_visit_fn *visit, void *context, qof_error *error);

#endif
