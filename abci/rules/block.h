/* A fair block: its parts, who sees which, and the rules by which a validator votes for it.
 *
 * CometBFT sees an envelope, then the transactions of a stretch of the log; or nothing, in an empty block.
 * The app sees the transactions alone. Proposals, votes and results all take that layout from here, so this
 * is where entries of the app's own would join a block. Today the app adds none. */
#ifndef ABCI_RULES_BLOCK_H
#define ABCI_RULES_BLOCK_H

#include "abci/rules/rules.h"

/* A block that was read or proposed. All zeros is an empty one. */
typedef struct abci_block {
    qof_stretch stretch; /* with all that the envelope holds; empty if the block is empty or unfair */

    /* The rest is set only in a block that was read. */
    size_t tx_count; /* as CometBFT counts them, with the envelope */
    /* It is not the next stretch of the log. Should it be finalized all the same, none of it runs. */
    bool unfair;
    qof_error cause;
    qof_buf copy; /* holds the transactions of a fair block */
} abci_block;

/* Reads the untrusted transactions that `request` has in field `number`, and checks their proof, which
 * depends on the committee and the chain's position alone. `block` is all zeros or an earlier block; if it
 * holds the same transactions already, nothing is checked again. It borrows nothing from the request. */
void abci_block_read(abci_block *block, const abci_rules *rules, qof_bytes request, uint32_t number);

/* Leaves an empty block. */
void abci_block_free(abci_block *block);

/* Whether a validator may vote for a block that was read: it is fair, has gas for all its transactions, and
 * skips only entries that are evicted or oversized. The answer does not depend on the validator's own log or
 * app. A finalized block runs as it is unless it is unfair, so block sync does not ask this. */
bool abci_block_acceptable(const abci_block *block, const abci_rules *rules, qof_error *error);

/* Appends the transactions that CometBFT sees, each as a field of this number. The block must not be unfair.
 */
void abci_block_put_for_cometbft(qof_buf *out, uint32_t number, const qof_committee *committee,
                                 const abci_block *block);

/* Appends the transactions that the app sees and runs, each as a field of this number. */
void abci_block_put_for_app(qof_buf *out, uint32_t number, const abci_block *block);

/* How many transactions abci_block_put_for_app appends. The app owes a result for each. */
size_t abci_block_app_tx_count(const abci_block *block);

#endif
