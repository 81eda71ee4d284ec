#include "abci/rules/propose.h"

#include <inttypes.h>

#include "qof/proof/envelope.h"

/* Where gas may end a block long before its bytes do, the log is read this far first, then four times as far
 * while all of it has gas. That keeps the work for a proposal in proportion to the block, not the backlog. */
#define FIRST_READ_ENTRIES ((size_t)256)

/* An entry goes by id for its size only if it does not fit this block, and is not sure to fit a later one. */
static void skip_oversized(const abci_rules *rules, size_t max_tx_bytes, qof_stretch *stretch) {
    size_t envelope = qof_envelope_max_cost(rules->committee);
    for (size_t i = 0; i < stretch->count; i++) {
        qof_entry *entry = &stretch->entries[i];
        if (envelope + qof_block_cost(entry->size) > max_tx_bytes && !abci_fits_a_block(rules, entry->size))
            entry->tx = NULL;
    }
}

/* Attaches the statements to the stretch, and returns the size of the transactions that they evict. */
static size_t evict(const qof_statements *quorum, qof_stretch *stretch) {
    size_t bytes = 0;
    qof_eviction_build(&stretch->eviction, quorum);
    for (size_t i = 0; i < stretch->count; i++) {
        if (qof_eviction_names(&stretch->eviction, i)) {
            stretch->entries[i].tx = NULL;
            bytes += stretch->entries[i].size;
        }
    }
    return bytes;
}

/* Finds the longest stretch that fits, among the first `read_bytes` of the log. On failure it is empty. */
static bool fit(const abci_rules *rules, const abci_log *log, const qof_statements *quorum, size_t read_bytes,
                size_t max_tx_bytes, qof_stretch *stretch, qof_error *error) {
    size_t count = abci_block_gas(rules) ? FIRST_READ_ENTRIES : ABCI_MAX_BLOCK_ENTRIES;
    /* A shorter stretch may have a nearer certificate, so each one is read afresh. */
    for (bool growing = true; count > 0; qof_stretch_free(stretch)) {
        if (!log->read(log->context, rules->state.position, count, read_bytes, stretch, error))
            return false;
        skip_oversized(rules, max_tx_bytes, stretch);
        if (quorum)
            evict(quorum, stretch);
        size_t with_gas = abci_gas_prefix(rules, stretch);
        growing = growing && with_gas == count && count < ABCI_MAX_BLOCK_ENTRIES;
        if (growing)
            count = QOF_MIN(4 * count, ABCI_MAX_BLOCK_ENTRIES);
        else if (with_gas < stretch->count)
            count = with_gas;
        else
            count = qof_block_fit(rules->committee, stretch, max_tx_bytes);
        if (count == stretch->count)
            return true;
    }
    return qof_fail(error, QOF_TOO_LARGE,
                    "the entry at position %" PRIu64 " and its proof do not fit in %zu bytes",
                    rules->state.position, max_tx_bytes);
}

static bool evicts_any(const qof_stretch *stretch) {
    for (size_t i = 0; i < stretch->count; i++) {
        if (qof_eviction_names(&stretch->eviction, i))
            return true;
    }
    return false;
}

/* False, with an empty stretch, if the statements do not fit, or evict nothing from the stretch that does. */
static bool fit_with_statements(const abci_rules *rules, const abci_log *log, const qof_statements *quorum,
                                size_t max_tx_bytes, qof_stretch *stretch) {
    qof_error ignored;
    if (!log->read(log->context, rules->state.position, QOF_MAX_NAMED_ENTRIES, SIZE_MAX, stretch, &ignored))
        return false;
    /* Evicted transactions stay out of the block, so the log is read that much further. */
    size_t read_bytes = max_tx_bytes + evict(quorum, stretch);
    qof_stretch_free(stretch);
    if (fit(rules, log, quorum, read_bytes, max_tx_bytes, stretch, &ignored) && evicts_any(stretch))
        return true;
    qof_stretch_free(stretch);
    return false;
}

bool abci_propose(const abci_rules *rules, const abci_log *log, const qof_statements *quorum,
                  size_t max_tx_bytes, abci_block *block, qof_error *error) {
    QOF_ASSERT(!quorum || qof_committee_evicts(rules->committee));
    *block = (abci_block){0};
    return (quorum && fit_with_statements(rules, log, quorum, max_tx_bytes, &block->stretch)) ||
           fit(rules, log, NULL, max_tx_bytes, max_tx_bytes, &block->stretch, error);
}
