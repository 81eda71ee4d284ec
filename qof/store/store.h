/* A member's disk: LMDB, with group commit on a thread of its own. docs/internals.md has the format. */
#ifndef QOF_STORE_STORE_H
#define QOF_STORE_STORE_H

#include "qof/core/host/host.h"
#include "qof/os/net.h"

typedef struct qof_store qof_store;

typedef struct qof_store_config {
    struct ev_loop *loop;
    const char *path; /* a folder; it and the store are made if they are missing */
    /* A new store is bound to these two, and any other must have been. */
    qof_hash fingerprint;
    qof_public_key owner;
    bool replaces_lost; /* counts only for a new store */

    void *context;
    /* From the loop: the sync has finished, and reads now see it. */
    void (*synced)(void *context);
    /* At most once, from the loop or from inside a read that then finds nothing. Whatever the caller does
     * after that rests on a wrong answer, and must not get out. The store reads and syncs no more. */
    void (*failed)(void *context, const qof_error *cause);
} qof_store_config;

typedef struct qof_store_status {
    uint64_t file_bytes;
    uint64_t queued_bytes; /* written, and not yet durable */
    uint64_t syncs;
    qof_time sync_time; /* of all those together */
} qof_store_status;

/* Checks the whole file first. Refuses a store that is damaged, newer, in use, or someone else's. */
qof_store *qof_store_open(const qof_store_config *config, qof_error *error);
/* A sync that was not reported is durable whole or not at all; later writes are dropped. Takes NULL. */
void qof_store_close(qof_store *store);

/* Whether it was made in place of a lost one. Else a crash before its first sync would leave an empty store
 * that passes for a new member's. */
bool qof_store_replaces_lost(const qof_store *store);

qof_disk qof_store_disk(qof_store *store);
const qof_store_status *qof_store_report(const qof_store *store);

#endif
