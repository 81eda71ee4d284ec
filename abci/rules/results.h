/* From the app's answer to FinalizeBlock to the one that CometBFT expects. */
#ifndef ABCI_RULES_RESULTS_H
#define ABCI_RULES_RESULTS_H

#include "abci/rules/block.h"
#include "qof/base/deque.h"

/* The outcome of a block's entry. One that went by id, evicted or oversized, counts as failed. */
typedef struct abci_outcome {
    qof_hash id;
    bool failed;
} abci_outcome;

/* Appends `answer` with a result for the envelope first, and an event in each other result that gives its
 * position and set. Pushes an abci_outcome for each entry. Fails if the app gave too few or too many. */
bool abci_put_results(qof_buf *out, const abci_block *block, qof_bytes answer, qof_deque *outcomes,
                      qof_error *error);

#endif
