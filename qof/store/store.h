/* A member's disk: LMDB, with group commit on a thread of its own. docs/internals.md has the format. */
#ifndef QOF_STORE_STORE_H
#define QOF_STORE_STORE_H

#include "qof/core/host/host.h"
#include "qof/os/net.h"

typedef struct qof_store qof_store;

typedef struct qof_store_config {
    struct ev_loop *loop;
    const char *path; /* a folder; it and the store are made if they are missing */
    /* A new store records these two, and an existing one must match them. */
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

/* Opens or creates the store, and locks it against other processes. It first checks the whole file, and
 * returns NULL if the store is damaged, newer, in use, or another member's or committee's. */
qof_store *qof_store_open(const qof_store_config *config, qof_error *error);
/* Waits for a running commit, and frees the store. A sync that was not reported is durable whole or not at
 * all, and later writes are dropped. Takes NULL. */
void qof_store_close(qof_store *store);

/* Whether the store was created to replace a lost one. This is stored at creation: otherwise a crash before
 * the first sync would leave an empty store that looks like a new member's, and the member could sign twice.
 */
bool qof_store_replaces_lost(const qof_store *store);

/* The core's interface to the store, valid until it is closed. Only one sync may run at a time. */
qof_disk qof_store_disk(qof_store *store);
/* The current counters. The store owns them, and keeps them up to date. */
const qof_store_status *qof_store_report(const qof_store *store);

#endif
