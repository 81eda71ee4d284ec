/* The block rules' state for each height, in LMDB. Writes run on a thread of their own. */
#ifndef ABCI_PROXY_STORE_H
#define ABCI_PROXY_STORE_H

#include <ev.h>

#include "abci/rules/state.h"
#include "qof/base/deque.h"
#include "qof/proof/committee.h"

/* An app can be rolled back this far, and an app snapshot can be this old. */
#define ABCI_KEPT_HEIGHTS 500000
/* For this many heights, the store also keeps which entries failed. */
#define ABCI_KEPT_FAILURES 64

typedef struct abci_store abci_store;

typedef struct abci_store_config {
    struct ev_loop *loop;
    const char *folder;
    const qof_committee *committee;
    uint64_t kept_heights;
    /* A write has ended. `failure` is NULL if it is durable. */
    void (*written)(void *context, const qof_error *failure);
    void *context;
} abci_store_config;

/* Opens or creates the store. The committee is borrowed until it is closed. Returns NULL for a store that is
 * damaged, another committee's, or of a later version. */
abci_store *abci_store_open(const abci_store_config *config, qof_error *error);
/* Waits for a running write, without calling `written`, and frees the store. Takes NULL. */
void abci_store_close(abci_store *store);

/* Starts to write the state after a block, whose entries had these abci_outcomes. The store must be idle. */
void abci_store_write(abci_store *store, const abci_chain_state *state, const qof_deque *outcomes);
/* Whether a write has started and `written` has not been called for it yet. */
bool abci_store_is_busy(const abci_store *store);

/* Reads the state after the block at `height`. Fails with QOF_PRUNED if that height is not stored, and with
 * QOF_DAMAGED if its checksum is wrong. */
bool abci_store_read(abci_store *store, uint64_t height, abci_chain_state *state, qof_error *error);
/* Visits the kept positions that failed in blocks up to `height`, in order. */
void abci_store_each_failure(abci_store *store, uint64_t height,
                             void (*visit)(void *context, uint64_t position), void *context);

#endif
