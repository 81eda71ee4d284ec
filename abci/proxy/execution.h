/* The block that the app is running, from FinalizeBlock to Commit. Under either order the app must not run it
 * twice: not for a CometBFT that restarts and replays it, nor after a restart of the daemon (guard.h). */
#ifndef ABCI_PROXY_EXECUTION_H
#define ABCI_PROXY_EXECUTION_H

#include "abci/proxy/exchange.h"
#include "abci/proxy/guard.h"

typedef struct abci_execution {
    abci_exchange *exchange; /* these two are borrowed */
    abci_guard *guard;

    bool is_open; /* the app has answered FinalizeBlock, and not yet Commit */
    uint64_t height;
    uint64_t connection; /* that finalized it */
    qof_buf hash;
    qof_buf answer; /* what CometBFT was told. Whoever opens the block fills it in */
} abci_execution;

/* Whether a block is open that was finalized on another connection than the serial call's, as after a restart
 * of CometBFT. */
bool abci_execution_is_orphaned(const abci_execution *execution);
/* If this FinalizeBlock repeats an orphaned block, ends the serial call with the stored answer. */
bool abci_execution_answer_replay(abci_execution *execution, const abci_message *request);
/* Fails the serial call and stops the proxy, because CometBFT has come back without the orphaned block. */
void abci_execution_fail_orphaned(abci_execution *execution);

/* Call before the app gets this FinalizeBlock. If it names no height, it follows `last_height`. On false the
 * guard has refused: the serial call is failed, and the proxy stopped. */
bool abci_execution_begin(abci_execution *execution, const abci_message *request, uint64_t last_height);
/* Call with the app's response, which opens the block. False as above. */
bool abci_execution_open(abci_execution *execution, const abci_message *response);
/* Call once the app has committed, whether or not a block is open. */
void abci_execution_close(abci_execution *execution);
/* Frees its buffers. */
void abci_execution_free(abci_execution *execution);

#endif
