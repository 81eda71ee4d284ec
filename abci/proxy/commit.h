/* FinalizeBlock and Commit under the fair order. Nothing that a block changes counts before the app has
 * committed it. */
#ifndef ABCI_PROXY_COMMIT_H
#define ABCI_PROXY_COMMIT_H

#include "abci/proxy/eviction.h"
#include "abci/proxy/execution.h"
#include "abci/proxy/head.h"
#include "abci/proxy/pool/pool.h"
#include "abci/proxy/recent.h"
#include "abci/proxy/store.h"
#include "abci/rules/results.h"

typedef struct abci_commit {
    abci_exchange *exchange; /* all the pointers are borrowed */
    abci_execution *execution;
    abci_head *head;
    abci_store *store;
    abci_pool *pool;
    abci_recent *recent;
    abci_eviction *eviction;
    bool recheck;

    /* These describe the execution's block. */
    bool ordered; /* it is at or above start_height */
    abci_chain_state after;
    qof_deque outcomes; /* of abci_outcome */

    qof_buf request; /* of a Commit that waits for the pool to be idle */
} abci_commit;

/* Each serves the serial call, and ends it now or later. The store must be idle. */
void abci_on_finalize_block(abci_commit *commit, const abci_message *request);
void abci_on_commit(abci_commit *commit, const abci_message *request);

/* The app has committed. Moves the head past the open block, if there is one, tells the node how its entries
 * fared, and resumes the pool, which must be paused and idle. */
void abci_commit_apply(abci_commit *commit);
/* Frees its buffers. */
void abci_commit_free(abci_commit *commit);

#endif
