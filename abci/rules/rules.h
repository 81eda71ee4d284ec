/* The block rules: what a proposer builds, what a validator votes for, and what runs.
 *
 * A block is empty, or is an envelope followed by the next stretch of the log. Nothing here does any I/O. */
#ifndef ABCI_RULES_RULES_H
#define ABCI_RULES_RULES_H

#include "abci/rules/release.h"
#include "abci/rules/state.h"
#include "qof/proof/stretch.h"

#define ABCI_MAX_BLOCK_ENTRIES ((size_t)256 * 1024)
#define ABCI_KEPT_OFFERS 4

/* All that the next block is judged by. */
typedef struct abci_rules {
    const qof_committee *committee;
    const abci_release *release;
    abci_chain_state state;
    /* The last max_tx_bytes that CometBFT offered, newest first, or 0. The largest stands in for max_bytes on
     * a chain that turned fair later, until the app reports its parameters. Evidence takes room from one
     * block only, but a new validator takes it for good. */
    size_t offers[ABCI_KEPT_OFFERS];
} abci_rules;

bool abci_is_fair_height(const qof_committee *committee, uint64_t height);

void abci_note_offer(abci_rules *rules, size_t max_tx_bytes);

/* Whether a transaction of this size is sure of a place, beside any envelope. If not, it may go by id. */
bool abci_fits_a_block(const abci_rules *rules, size_t size);

/* How many of the stretch's entries one block has gas for: at least one, if there is one. */
size_t abci_gas_prefix(const abci_rules *rules, const qof_stretch *stretch);

/* ---- Proposing */

/* qof_node_read, or a test's log. */
typedef struct abci_log {
    void *context;
    bool (*read)(void *context, uint64_t from, size_t max_count, size_t max_bytes, qof_stretch *stretch,
                 qof_error *error);
} abci_log;

/* Chooses as much of the log as a block can hold, which may be nothing. Fails if the log cannot be read, or
 * if its next entry does not fit. The caller frees the stretch either way. */
bool abci_propose(const abci_rules *rules, const abci_log *log, size_t max_tx_bytes, qof_stretch *stretch,
                  qof_error *error);

/* Appends the transactions that run, each as a field of this number. */
void abci_put_txs(qof_buf *out, uint32_t number, const qof_stretch *stretch);

/* ---- Judging */

/* A block that was read. All zeros is an empty one. */
typedef struct abci_block {
    size_t tx_count; /* as CometBFT counts them, with the envelope */
    /* It is not the next stretch of the log. Should it be finalized all the same, none of it runs. */
    bool unfair;
    qof_error cause;
    qof_stretch stretch; /* empty if the block is empty or unfair */
    qof_buf copy;        /* holds the transactions of a fair block */
} abci_block;

/* Reads the transactions that `request` has in field `number`, and checks their proof. That depends on the
 * committee and the position alone. If `block` holds the same ones already, nothing is checked again. */
void abci_block_read(abci_block *block, const abci_rules *rules, qof_bytes request, uint32_t number);
void abci_block_free(abci_block *block);

/* Whether a validator may vote for it: it is fair, has gas for all its transactions, and skips none that
 * could run. */
bool abci_block_acceptable(const abci_block *block, const abci_rules *rules, qof_error *error);

#endif
