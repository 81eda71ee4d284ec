#include "qof/trace/names.h"

#include <sodium.h>

/* Two spellings of a name get the same hash. */
static uint64_t hash_of(qof_names *names, qof_json name) {
    qof_bytes text = qof_json_string(name, &names->scratch);
    uint64_t hash;
    crypto_shorthash((uint8_t *)&hash, text.data, text.len, names->key.bytes);
    return hash;
}

static uint32_t *first_slot(const qof_names *names, uint64_t hash) {
    return &names->slots[(hash >> 32) * names->capacity >> 32];
}

static uint32_t slot_value(const qof_names *names, uint64_t hash, uint32_t tx) {
    return ((uint32_t)hash & ~names->tx_mask) | (tx + 1);
}

static uint32_t tx_in(const qof_names *names, uint32_t slot) {
    return (slot & names->tx_mask) - 1;
}

/* Returns the slot that holds the name, or the free one where it belongs. */
static uint32_t *probe(const qof_names *names, struct qof_name_lookup lookup) {
    for (uint32_t *slot = first_slot(names, lookup.hash);;) {
        if (!*slot || (((*slot ^ (uint32_t)lookup.hash) & ~names->tx_mask) == 0 &&
                       qof_json_compare(qof_trace_name(names->trace, tx_in(names, *slot)), lookup.name) == 0))
            return slot;
        slot = slot + 1 < names->slots + names->capacity ? slot + 1 : names->slots;
    }
}

static struct qof_name_lookup prefetch(qof_names *names, qof_json name) {
    struct qof_name_lookup lookup = {name.at, hash_of(names, name)};
    __builtin_prefetch(first_slot(names, lookup.hash));
    return lookup;
}

/* The table is filled again from the trace's names, so that two tables are never held at once. */
static void rebuild(qof_names *names) {
    size_t count = names->trace->names.count;
    QOF_ASSERT(names->count == 0 && count < UINT32_MAX / 2);
    names->capacity = (uint32_t)QOF_MAX(2 * count, 4 * QOF_KIB);
    names->tx_mask = UINT32_MAX >> __builtin_clz(names->capacity);
    free(names->slots);
    names->slots = qof_alloc(names->capacity, sizeof *names->slots);
    for (uint32_t first = 0; first < count; first += QOF_NAMES_GROUP) {
        uint32_t size = (uint32_t)QOF_MIN(count - first, QOF_NAMES_GROUP);
        for (uint32_t i = 0; i < size; i++)
            names->group[i] = prefetch(names, qof_json_string_at(qof_trace_name(names->trace, first + i)));
        for (uint32_t i = 0; i < size; i++)
            *probe(names, names->group[i]) = slot_value(names, names->group[i].hash, first + i);
    }
}

void qof_names_init(qof_names *names, qof_trace *trace) {
    QOF_ASSERT(trace->names.count == 0);
    *names = (qof_names){.trace = trace};
    randombytes_buf(&names->key, sizeof names->key);
    rebuild(names);
}

void qof_names_free(qof_names *names) {
    free(names->slots);
    qof_buf_free(&names->scratch);
}

void qof_names_flush(qof_names *names, qof_deque *list) {
    for (size_t i = 0; i < names->count; i++) {
        struct qof_name_lookup lookup = names->group[i];
        uint32_t *slot = probe(names, lookup);
        if (!*slot)
            *slot = slot_value(names, lookup.hash, qof_trace_add_name(names->trace, lookup.name));
        qof_trace_append(list, tx_in(names, *slot));
    }
    names->count = 0;
    if (names->trace->names.count > (size_t)names->capacity / 4 * 3)
        rebuild(names);
}

void qof_names_append(qof_names *names, qof_json name, qof_deque *list) {
    names->group[names->count++] = prefetch(names, name);
    if (names->count == QOF_NAMES_GROUP)
        qof_names_flush(names, list);
}
