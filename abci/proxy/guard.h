/* Keeps an app that outlived the daemon from committing a block that it ran twice.
 *
 * Between FinalizeBlock and Commit, an SDK app has the block's writes in memory but still reports the height
 * before. If it is sent the block again, its state is silently wrong. So the daemon notes in a file which
 * block is running, and on which app. An app on this host is known by its listening socket, and is not sent
 * the block again. Of an app elsewhere it can only be seen, afterwards, that the app hash differs. */
#ifndef ABCI_PROXY_GUARD_H
#define ABCI_PROXY_GUARD_H

#include "qof/base/bytes.h"

typedef struct abci_guard abci_guard;

/* Opens or creates the guard's file in `folder`, which must exist. Returns NULL if the system refuses, or the
 * file is of a later version. */
abci_guard *abci_guard_open(const char *folder, qof_error *error);
/* Frees the guard, and leaves its file as it is. Takes NULL. */
void abci_guard_close(abci_guard *guard);

/* Identifies the app process at `address`, to which `fd` is connected. It is never called for a built-in app,
 * which ends with the daemon. */
void abci_guard_identify_app(abci_guard *guard, const char *address, int fd);

/* Call before FinalizeBlock. Fails if this very app process was running the block when the daemon last
 * stopped. */
bool abci_guard_run(abci_guard *guard, uint64_t height, qof_error *error);
/* Call with the answer to FinalizeBlock. Fails if an app that could not be identified gave another hash for
 * this block before. */
bool abci_guard_ran(abci_guard *guard, qof_bytes app_hash, qof_error *error);
/* Call once the app has answered Commit: no block is running any more. */
void abci_guard_committed(abci_guard *guard);

#endif
