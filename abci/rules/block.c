#include "abci/rules/block.h"

#include <inttypes.h>

#include "abci/wire/fields.h"
#include "qof/proof/envelope.h"

/* The field under which a block's copy holds its transactions. */
#define COPIED 1

void abci_block_free(abci_block *block) {
    qof_stretch_free(&block->stretch);
    qof_buf_free(&block->copy);
    *block = (abci_block){0};
}

void abci_block_put_for_cometbft(qof_buf *out, uint32_t number, const qof_committee *committee,
                                 const abci_block *block) {
    QOF_ASSERT(!block->unfair);
    if (block->stretch.count) {
        qof_buf envelope = {0};
        qof_envelope_encode(committee, &block->stretch, &envelope);
        abci_put_bytes(out, number, qof_buf_bytes(&envelope));
        qof_buf_free(&envelope);
    }
    abci_block_put_for_app(out, number, block);
}

void abci_block_put_for_app(qof_buf *out, uint32_t number, const abci_block *block) {
    for (size_t i = 0; i < block->stretch.count; i++) {
        const qof_entry *entry = &block->stretch.entries[i];
        if (entry->tx)
            abci_put_bytes(out, number, (qof_bytes){entry->tx, entry->size});
    }
}

size_t abci_block_app_tx_count(const abci_block *block) {
    size_t count = 0;
    for (size_t i = 0; i < block->stretch.count; i++)
        count += block->stretch.entries[i].tx != NULL;
    return count;
}

/* A block is read for ProcessProposal, ExtendVote and FinalizeBlock alike. Comparing bytes costs much less
 * than hashing them and checking signatures again. */
static bool is_proved_already(const abci_block *block, uint64_t position, qof_bytes request,
                              uint32_t number) {
    if (block->stretch.count == 0 || block->stretch.start != position)
        return false;
    qof_reader ours = {.rest = qof_buf_bytes(&block->copy)}, theirs = {.rest = request};
    qof_bytes known, given;
    while (abci_next_bytes(&ours, COPIED, &known)) {
        if (!abci_next_bytes(&theirs, number, &given) || !qof_bytes_equal(known, given))
            return false;
    }
    return !abci_next_bytes(&theirs, number, &given);
}

static bool decode(abci_block *block, const qof_committee *committee, qof_bytes request, uint32_t number) {
    qof_reader reader = {.rest = request};
    qof_buf_reserve(&block->copy, request.len);
    for (qof_bytes tx; abci_next_bytes(&reader, number, &tx);)
        abci_put_bytes(&block->copy, COPIED, tx);

    qof_bytes *txs = qof_alloc(block->tx_count, sizeof *txs);
    reader = (qof_reader){.rest = qof_buf_bytes(&block->copy)};
    for (size_t i = 0; i < block->tx_count; i++)
        abci_next_bytes(&reader, COPIED, &txs[i]);
    bool decoded = qof_envelope_decode(committee, txs, block->tx_count, &block->stretch, &block->cause);
    free(txs);
    return decoded;
}

static bool prove(abci_block *block, const abci_rules *rules, qof_bytes request, uint32_t number) {
    if (block->tx_count > 1 + ABCI_MAX_BLOCK_ENTRIES)
        return qof_fail(&block->cause, QOF_TOO_LARGE, "%zu transactions are over the limit of %zu",
                        block->tx_count - 1, ABCI_MAX_BLOCK_ENTRIES);
    if (!decode(block, rules->committee, request, number))
        return false;
    if (block->stretch.start != rules->state.position)
        return qof_fail(&block->cause, QOF_UNPROVEN,
                        "the block begins at position %" PRIu64 ", but the chain is at %" PRIu64,
                        block->stretch.start, rules->state.position);
    return qof_stretch_verify(rules->committee, &block->stretch, NULL, &block->cause);
}

void abci_block_read(abci_block *block, const abci_rules *rules, qof_bytes request, uint32_t number) {
    if (is_proved_already(block, rules->state.position, request, number))
        return;
    abci_block_free(block);
    block->tx_count = abci_count_bytes(request, number);
    block->unfair = block->tx_count > 0 && !prove(block, rules, request, number);
    if (block->unfair)
        qof_stretch_free(&block->stretch);
}

/* Without this rule a proposer could censor any entry by giving only its id. */
static bool skips_only_evicted_or_oversized(const qof_stretch *stretch, const abci_rules *rules,
                                            qof_error *error) {
    for (size_t i = 0; i < stretch->count; i++) {
        const qof_entry *entry = &stretch->entries[i];
        if (!entry->tx && !qof_eviction_names(&stretch->eviction, i) && abci_fits_a_block(rules, entry->size))
            return qof_fail(error, QOF_UNPROVEN,
                            "the entry at position %" PRIu64 " goes by id, but its %u bytes fit in a block",
                            stretch->start + i, entry->size);
    }
    return true;
}

/* Without this rule a proposer could make an entry fail for the gas of those before it. */
static bool has_gas(const qof_stretch *stretch, const abci_rules *rules, qof_error *error) {
    size_t fit = abci_gas_prefix(rules, stretch);
    return fit == stretch->count ||
           qof_fail(error, QOF_TOO_LARGE, "max_gas is used up before the entry at position %" PRIu64,
                    stretch->start + fit);
}

bool abci_block_acceptable(const abci_block *block, const abci_rules *rules, qof_error *error) {
    if (block->unfair) {
        *error = block->cause;
        return false;
    }
    const qof_stretch *stretch = &block->stretch;
    return qof_envelope_check_eviction(rules->committee, stretch, rules->state.height + 1, error) &&
           skips_only_evicted_or_oversized(stretch, rules, error) && has_gas(stretch, rules, error);
}
