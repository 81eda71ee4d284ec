/* Info and InitChain under the fair order: finds the app's height, and the state that goes with it. */
#ifndef ABCI_PROXY_HANDSHAKE_H
#define ABCI_PROXY_HANDSHAKE_H

#include "abci/proxy/commit.h"

typedef struct abci_handshake {
    abci_exchange *exchange; /* all the pointers are borrowed */
    abci_execution *execution;
    abci_head *head;
    abci_store *store;
    abci_pool *pool;
    abci_commit *commit;
    bool app_is_built_in;

    abci_chain_state genesis; /* while InitChain runs */
    qof_buf info;             /* the app's answer, while it waits for the pool to be idle */
} abci_handshake;

/* Each serves the serial call, and ends it now or later. */
void abci_on_info(abci_handshake *handshake, const abci_message *request);
void abci_on_init_chain(abci_handshake *handshake, const abci_message *request);

/* The app is at this height. Sets the head from the store, or else starts to ask the members, and wakes the
 * server once it is known. Stops the proxy if the store is damaged. */
void abci_handshake_resume(abci_handshake *handshake, uint64_t height);
/* Frees its buffer. */
void abci_handshake_free(abci_handshake *handshake);

#endif
