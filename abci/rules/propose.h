/* What a correct proposer builds. */
#ifndef ABCI_RULES_PROPOSE_H
#define ABCI_RULES_PROPOSE_H

#include "abci/rules/block.h"

/* The certified log. `read` has the contract of qof_node_read. */
typedef struct abci_log {
    void *context;
    bool (*read)(void *context, uint64_t from, size_t max_count, size_t max_bytes, qof_stretch *stretch,
                 qof_error *error);
} abci_log;

/* Fills `block` with as much of the log as `max_tx_bytes` and the block's gas allow, which may be nothing.
 * The block borrows its transactions from the log, and the caller frees it.
 *
 * `quorum` is NULL, or holds n - f good statements about the last height. The block carries them if they fit
 * and evict an entry of it.
 *
 * Fails, leaving an empty block, if the log cannot be read or if its next entry does not fit. */
bool abci_propose(const abci_rules *rules, const abci_log *log, const qof_statements *quorum,
                  size_t max_tx_bytes, abci_block *block, qof_error *error);

#endif
