/* Reading a member's store from another process, whether or not the member runs. */
#ifndef QOF_STORE_SNAPSHOT_H
#define QOF_STORE_SNAPSHOT_H

#include "qof/core/host/host.h"

typedef struct qof_store_snapshot qof_store_snapshot;

/* The store in the folder `path`, as of its last sync. It must belong to this committee. A running member
 * cannot reuse its file's free space while a snapshot is open, so close it soon. */
qof_store_snapshot *qof_store_snapshot_open(const char *path, const qof_committee *committee,
                                            qof_error *error);
/* Takes NULL. */
void qof_store_snapshot_close(qof_store_snapshot *snapshot);

/* Has only `seek` and `last`. Records stay valid until the snapshot is closed. */
qof_disk qof_store_snapshot_disk(qof_store_snapshot *snapshot);
/* Whose store it is. */
unsigned qof_store_snapshot_member(const qof_store_snapshot *snapshot);
/* Once a read meets damage, it and all later reads find nothing. Ask here before trusting what was not found.
 */
bool qof_store_snapshot_check(const qof_store_snapshot *snapshot, qof_error *error);

#endif
