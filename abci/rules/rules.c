#include "abci/rules/rules.h"

#include "abci/rules/gas.h"
#include "qof/proof/envelope.h"

/* CometBFT's own figures: what max_bytes = -1 means, and what it sets aside for a header and a commit. */
#define LARGEST_BLOCK (100 * QOF_MIB)
#define BLOCK_OVERHEAD (11 + 626 + 94)

bool abci_is_fair_height(const qof_committee *committee, uint64_t height) {
    return QOF_MAX(height, 1) >= committee->start_height;
}

void abci_note_offer(abci_rules *rules, size_t max_tx_bytes) {
    memmove(rules->offers + 1, rules->offers, sizeof rules->offers - sizeof *rules->offers);
    rules->offers[0] = max_tx_bytes;
}

static size_t largest_offer(const abci_rules *rules) {
    size_t largest = 0;
    for (size_t i = 0; i < ABCI_KEPT_OFFERS; i++)
        largest = QOF_MAX(largest, rules->offers[i]);
    return largest ? largest : LARGEST_BLOCK;
}

size_t abci_block_capacity(const abci_rules *rules) {
    const abci_chain_state *state = &rules->state;
    if (!state->has_params)
        return largest_offer(rules);
    size_t max_bytes = state->max_bytes > 0 ? (size_t)state->max_bytes : LARGEST_BLOCK;
    size_t taken = BLOCK_OVERHEAD + state->validators * rules->release->signature_bytes;
    return max_bytes - QOF_MIN(taken, max_bytes);
}

bool abci_fits_a_block(const abci_rules *rules, size_t size) {
    return qof_envelope_max_cost(rules->committee) + qof_block_cost(size) <= abci_block_capacity(rules);
}

/* The first fair block of a running chain comes before the SDK has told its max_gas,
 * so it has gas for one transaction. */
uint64_t abci_block_gas(const abci_rules *rules) {
    const abci_chain_state *state = &rules->state;
    if (state->has_params)
        return state->max_gas > 0 ? (uint64_t)state->max_gas : 0;
    return state->height > 0 && state->height + 1 == rules->committee->start_height ? ABCI_LEAST_GAS : 0;
}

size_t abci_gas_prefix(const abci_rules *rules, const qof_stretch *stretch) {
    uint64_t max_gas = abci_block_gas(rules), used = 0;
    for (size_t i = 0; max_gas && i < stretch->count; i++) {
        const qof_entry *entry = &stretch->entries[i];
        uint64_t gas = entry->tx ? abci_gas_bound((qof_bytes){entry->tx, entry->size}, max_gas) : 0;
        if (gas && used && used + gas > max_gas)
            return i;
        used += gas;
    }
    return stretch->count;
}
