/* Opens the LMDB files of the block rules and of the built-in apps. */
#ifndef ABCI_DISK_DISK_H
#define ABCI_DISK_DISK_H

#include <lmdb.h>

#include <qof/internal/bytes.h>

/* The tables' names, and all keys in them, have at most eight bytes. */
typedef struct abci_disk_layout {
    const char *const *names;
    unsigned count;
    size_t max_bytes; /* of address space; the file grows with its contents */
} abci_disk_layout;

/* Makes the folder and its file if they are missing, durably and with every table. Checks each page of an
 * existing file first, so no other process may be writing to it. Fills in a handle for each table. The error
 * does not name the folder. Close the result with mdb_env_close. */
MDB_env *abci_disk_open(const char *folder, const abci_disk_layout *layout, MDB_dbi *tables,
                        qof_error *error);

/* True if the status, LMDB's or an errno, is 0. */
bool abci_disk_ok(int status, qof_error *error);

static inline MDB_val abci_to_lmdb(qof_bytes bytes) {
    return (MDB_val){bytes.len, (void *)bytes.data};
}

static inline qof_bytes abci_from_lmdb(MDB_val value) {
    return (qof_bytes){value.mv_data, value.mv_size};
}

#endif
