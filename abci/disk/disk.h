/* Opens the LMDB files of the block rules and of the built-in apps. */
#ifndef ABCI_DISK_DISK_H
#define ABCI_DISK_DISK_H

#include "qof/os/lmdb_file.h"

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

#endif
