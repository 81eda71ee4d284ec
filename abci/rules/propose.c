#include "abci/rules/rules.h"

#include <inttypes.h>

#include "abci/wire/fields.h"
#include "qof/proof/envelope.h"

/* An entry goes by id only if this block has no room for it, and no later one is sure to have. */
static void skip_oversized(const abci_rules *rules, size_t max_tx_bytes, qof_stretch *stretch) {
    size_t envelope = qof_envelope_max_cost(rules->committee);
    for (size_t i = 0; i < stretch->count; i++) {
        qof_entry *entry = &stretch->entries[i];
        if (envelope + qof_block_cost(entry->size) > max_tx_bytes && !abci_fits_a_block(rules, entry->size))
            entry->tx = NULL;
    }
}

bool abci_propose(const abci_rules *rules, const abci_log *log, size_t max_tx_bytes, qof_stretch *stretch,
                  qof_error *error) {
    *stretch = (qof_stretch){0};
    /* A shorter stretch may have a nearer certificate, so each one is read afresh. */
    for (size_t count = ABCI_MAX_BLOCK_ENTRIES; count > 0; qof_stretch_free(stretch)) {
        if (!log->read(log->context, rules->state.position, count, max_tx_bytes, stretch, error))
            return false;
        skip_oversized(rules, max_tx_bytes, stretch);
        count = abci_gas_prefix(rules, stretch);
        if (count == stretch->count)
            count = qof_block_fit(rules->committee, stretch, max_tx_bytes);
        if (count == stretch->count)
            return true;
    }
    return qof_fail(error, QOF_TOO_LARGE,
                    "the entry at position %" PRIu64 " and its proof do not fit in %zu bytes",
                    rules->state.position, max_tx_bytes);
}

void abci_put_txs(qof_buf *out, uint32_t number, const qof_stretch *stretch) {
    for (size_t i = 0; i < stretch->count; i++) {
        const qof_entry *entry = &stretch->entries[i];
        if (entry->tx)
            abci_put_bytes(out, number, (qof_bytes){entry->tx, entry->size});
    }
}
