/* PrepareProposal, ProcessProposal and ExtendVote under the fair order. The app is shown each block, since
 * some keep state from these calls, but has no say in it. */
#ifndef ABCI_PROXY_PROPOSAL_H
#define ABCI_PROXY_PROPOSAL_H

#include "abci/proxy/eviction.h"
#include "abci/proxy/exchange.h"
#include "abci/proxy/head.h"

typedef struct abci_proposal {
    abci_exchange *exchange; /* these three are borrowed */
    abci_head *head;
    abci_eviction *eviction;

    qof_buf request;       /* of a PrepareProposal whose block is not chosen yet */
    qof_buf answer;        /* to a PrepareProposal, while the app is shown its block */
    const char *overruled; /* how the app last tried to shape a block, or NULL */
    uint64_t overruled_at;
} abci_proposal;

/* Each serves the serial call, and ends it now or later. Below start_height the call passes through. */
void abci_on_prepare_proposal(abci_proposal *proposal, const abci_message *request);
void abci_on_process_proposal(abci_proposal *proposal, const abci_message *request);
void abci_on_extend_vote(abci_proposal *proposal, const abci_message *request);

/* How the app tried to shape one of the last 100 blocks, as a static sentence for /health, or NULL. */
const char *abci_proposal_trouble(const abci_proposal *proposal);
/* Frees its buffers. */
void abci_proposal_free(abci_proposal *proposal);

#endif
