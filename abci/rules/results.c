#include "abci/rules/results.h"

#include <inttypes.h>
#include <stdio.h>

#include "abci/rules/codes.h"
#include "abci/wire/message.h"

typedef struct attribute {
    const char *key;
    uint64_t value;
} attribute;

#define EVENT_ATTRIBUTES 2

static void put_event(qof_buf *out, const char *type, const attribute given[EVENT_ATTRIBUTES]) {
    char digits[EVENT_ATTRIBUTES][sizeof "18446744073709551615"];
    Abci__EventAttribute attributes[EVENT_ATTRIBUTES], *list[EVENT_ATTRIBUTES];
    for (size_t i = 0; i < EVENT_ATTRIBUTES; i++) {
        snprintf(digits[i], sizeof digits[i], "%" PRIu64, given[i].value);
        abci__event_attribute__init(&attributes[i]);
        attributes[i].key = qof_to_pb(qof_bytes_of_text(given[i].key));
        attributes[i].value = qof_to_pb(qof_bytes_of_text(digits[i]));
        attributes[i].index = true;
        list[i] = &attributes[i];
    }
    Abci__Event event = ABCI__EVENT__INIT;
    event.type = (char *)type;
    event.n_attributes = EVENT_ATTRIBUTES;
    event.attributes = list;
    abci_put_message(out, ABCI_RESULT_EVENTS, &event.base);
}

static void put_envelope_result(qof_buf *out, const qof_stretch *stretch, qof_buf *result) {
    put_event(result, "qof_envelope", (attribute[]){{"start", stretch->start}, {"count", stretch->count}});
    for (size_t i = 0; i < stretch->count; i++) {
        const qof_entry *entry = &stretch->entries[i];
        if (!entry->tx)
            put_event(result, "qof_skipped",
                      (attribute[]){{"position", stretch->start + i}, {"size", entry->size}});
    }
    abci_put_bytes(out, ABCI_FINALIZED_RESULTS, qof_buf_bytes(result));
}

static void put_entry_results(qof_buf *out, const qof_stretch *stretch, qof_bytes answer, qof_deque *outcomes,
                              qof_buf *result) {
    qof_reader results = {.rest = answer};
    for (size_t i = 0; i < stretch->count; i++) {
        const qof_entry *entry = &stretch->entries[i];
        abci_outcome *outcome = qof_deque_push(outcomes);
        *outcome = (abci_outcome){entry->id, .failed = true};
        qof_bytes given;
        if (!entry->tx || !abci_next_bytes(&results, ABCI_FINALIZED_RESULTS, &given))
            continue;
        outcome->failed = abci_get_number(given, ABCI_RESULT_CODE) != 0;
        result->len = 0;
        qof_buf_put(result, given);
        put_event(result, "qof", (attribute[]){{"position", stretch->start + i}, {"set", entry->set}});
        abci_put_bytes(out, ABCI_FINALIZED_RESULTS, qof_buf_bytes(result));
    }
}

static void put_refusals(qof_buf *out, size_t count, qof_buf *result) {
    abci_code_put_result(result, ABCI_CODE_UNFAIR_BLOCK);
    for (size_t i = 0; i < count; i++)
        abci_put_bytes(out, ABCI_FINALIZED_RESULTS, qof_buf_bytes(result));
}

bool abci_put_results(qof_buf *out, const abci_block *block, qof_bytes answer, qof_deque *outcomes,
                      qof_error *error) {
    size_t ran = block->stretch.count ? block->tx_count - 1 : 0;
    size_t given = abci_count_bytes(answer, ABCI_FINALIZED_RESULTS);
    if (given != ran)
        return qof_fail(error, QOF_MALFORMED, "the app gave %zu results for %zu transactions", given, ran);
    qof_buf result = {0};
    abci_put_others(out, answer, ABCI_FINALIZED_RESULTS);
    if (block->unfair) {
        put_refusals(out, block->tx_count, &result);
    } else if (block->stretch.count) {
        put_envelope_result(out, &block->stretch, &result);
        put_entry_results(out, &block->stretch, answer, outcomes, &result);
    }
    qof_buf_free(&result);
    return true;
}
