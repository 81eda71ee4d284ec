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

/* `folder` exists. */
abci_guard *abci_guard_open(const char *folder, qof_error *error);
/* Takes NULL. */
void abci_guard_close(abci_guard *guard);

/* `fd` is connected to the app at this address. Never called for a built-in app, which dies with us. */
void abci_guard_meet(abci_guard *guard, const char *address, int fd);

/* Before FinalizeBlock, and after it. Each fails if the app must be restarted first. */
bool abci_guard_run(abci_guard *guard, uint64_t height, qof_error *error);
bool abci_guard_ran(abci_guard *guard, qof_bytes app_hash, qof_error *error);
void abci_guard_committed(abci_guard *guard);

#endif
