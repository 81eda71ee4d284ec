#include "abci/rules/results.h"

#include <inttypes.h>
#include <stdio.h>

#include "abci/rules/codes.h"
#include "abci/wire/message.h"

typedef struct attribute {
    const char *key;
    char value[2 * sizeof(qof_hash) + 1];
} attribute;

#define EVENT_ATTRIBUTES 2

static attribute number_attribute(const char *key, uint64_t value) {
    attribute made = {.key = key};
    snprintf(made.value, sizeof made.value, "%" PRIu64, value);
    return made;
}

static attribute hash_attribute(const char *key, const qof_hash *value) {
    attribute made = {.key = key};
    qof_hex_encode(made.value, QOF_BYTES_OF(*value));
    return made;
}

static void put_event(qof_buf *out, const char *type, attribute first, attribute second) {
    const attribute *given[EVENT_ATTRIBUTES] = {&first, &second};
    Abci__EventAttribute attributes[EVENT_ATTRIBUTES], *list[EVENT_ATTRIBUTES];
    for (size_t i = 0; i < EVENT_ATTRIBUTES; i++) {
        abci__event_attribute__init(&attributes[i]);
        attributes[i].key = qof_to_pb(qof_bytes_of_text(given[i]->key));
        attributes[i].value = qof_to_pb(qof_bytes_of_text(given[i]->value));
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
    put_event(result, "qof_envelope", number_attribute("start", stretch->start),
              number_attribute("count", stretch->count));
    for (size_t i = 0; i < stretch->count; i++) {
        const qof_entry *entry = &stretch->entries[i];
        if (entry->tx)
            continue;
        attribute position = number_attribute("position", stretch->start + i);
        /* CometBFT's index never sees an evicted transaction, so its sender looks for this hash. */
        if (qof_eviction_names(&stretch->eviction, i))
            put_event(result, "qof_evicted", position, hash_attribute("hash", &entry->id));
        else
            put_event(result, "qof_skipped", position, number_attribute("size", entry->size));
    }
    abci_put_bytes(out, ABCI_FINALIZED_RESULTS, qof_buf_bytes(result));
}

/* The app's results follow the stretch's order, with none for an entry that went by id. */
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
        put_event(result, "qof", number_attribute("position", stretch->start + i),
                  number_attribute("set", entry->set));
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
    size_t ran = abci_block_app_tx_count(block);
    size_t given = abci_count_bytes(answer, ABCI_FINALIZED_RESULTS);
    if (given != ran)
        return qof_fail(error, QOF_MALFORMED, "the app gave %zu results for %zu transactions", given, ran);
    QOF_ASSERT(block->unfair || block->tx_count == (block->stretch.count ? 1 + ran : 0));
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
