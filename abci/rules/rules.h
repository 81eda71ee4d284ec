/* What the next block is judged by, and how many bytes and how much gas it can hold.
 *
 * block.h has the rules that a validator applies, and propose.h what a proposer builds. Nothing in this
 * folder does any I/O. */
#ifndef ABCI_RULES_RULES_H
#define ABCI_RULES_RULES_H

#include "abci/rules/release.h"
#include "abci/rules/state.h"
#include "qof/proof/stretch.h"

#define ABCI_MAX_BLOCK_ENTRIES ((size_t)256 * 1024)
#define ABCI_KEPT_OFFERS 4

typedef struct abci_rules {
    const qof_committee *committee; /* borrowed */
    const abci_release *release;
    abci_chain_state state;
    /* The last max_tx_bytes that CometBFT offered, newest first, or 0. The largest stands in for max_bytes on
     * a chain that turned fair later, until the app reports its parameters. Several are kept since evidence
     * lowers the figure for one block only, whereas a new validator lowers it for good. */
    size_t offers[ABCI_KEPT_OFFERS];
} abci_rules;

/* Whether the block at this height must carry the committee's order. */
bool abci_is_fair_height(const qof_committee *committee, uint64_t height);

/* Records the max_tx_bytes of a PrepareProposal in `offers`. */
void abci_note_offer(abci_rules *rules, size_t max_tx_bytes);

/* The max_tx_bytes that CometBFT offers for a block without evidence. */
size_t abci_block_capacity(const abci_rules *rules);

/* The next block's limit on gas, or 0 if it has none. */
uint64_t abci_block_gas(const abci_rules *rules);

/* Whether a transaction of this size is sure to fit a block, beside any envelope. If not, it is oversized:
 * it is not admitted, and if it is in the log already it may go by id. */
bool abci_fits_a_block(const abci_rules *rules, size_t size);

/* How many of the stretch's entries one block has gas for: at least one, if there is one. An entry that goes
 * by id takes none. */
size_t abci_gas_prefix(const abci_rules *rules, const qof_stretch *stretch);

#endif
