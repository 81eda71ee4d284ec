/* What the block rules know after a height. It follows from the finalized blocks alone, so it is the same on
 * every node. */
#ifndef ABCI_RULES_STATE_H
#define ABCI_RULES_STATE_H

#include "qof/base/bytes.h"

typedef struct abci_chain_state {
    uint64_t height;
    uint64_t position;   /* the blocks so far hold the log's entries before this position */
    uint64_t validators; /* how many there were to sign the block before */
    /* A chain that turns fair later may have set its parameters before a node had qofd. So that all nodes
     * agree, only what the app reports from start_height on counts. */
    bool has_params;
    int64_t max_bytes, max_gas;
} abci_chain_state;

/* Applies an encoded ConsensusParams, as CometBFT does. It may be empty. */
void abci_chain_state_update(abci_chain_state *state, qof_bytes params);

/* Appends the state as it is stored, and as members sign it for a node that joins. */
void abci_chain_state_encode(const abci_chain_state *state, qof_buf *out);
/* Reads untrusted bytes. Fails if they have the wrong length, or a later version. */
bool abci_chain_state_decode(abci_chain_state *state, qof_bytes bytes, qof_error *error);

#endif
