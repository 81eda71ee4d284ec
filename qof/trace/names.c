#include "qof/trace/names.h"

#include <sodium.h>

void qof_names_init(qof_names *names, qof_trace *trace) {
    *names = (qof_names){.trace = trace, .capacity = 4 * QOF_NAMES_GATHERED};
    names->slots = qof_alloc(names->capacity, sizeof *names->slots);
    randombytes_buf(&names->key, sizeof names->key);
}

void qof_names_free(qof_names *names) {
    free(names->slots);
    qof_buf_free(&names->gathered);
}

/* The slot that holds the name, or the free one where it belongs. NULL stands for a name that is not there.
 */
static struct qof_name_slot *probe(const qof_names *names, uint32_t code, const char *name) {
    for (size_t at = code;; at++) {
        struct qof_name_slot *slot = &names->slots[at & (names->capacity - 1)];
        if (!slot->tx ||
            (name && slot->code == code && strcmp(qof_trace_name(names->trace, slot->tx - 1), name) == 0))
            return slot;
    }
}

static void grow(qof_names *names) {
    struct qof_name_slot *old = names->slots;
    size_t old_capacity = names->capacity;
    names->capacity *= 2;
    names->slots = qof_alloc(names->capacity, sizeof *names->slots);
    for (size_t i = 0; i < old_capacity; i++) {
        if (old[i].tx)
            *probe(names, old[i].code, NULL) = old[i];
    }
    free(old);
}

void qof_names_flush(qof_names *names, qof_deque *list) {
    const char *name = (const char *)names->gathered.data;
    for (size_t i = 0; i < names->count; i++)
        __builtin_prefetch(&names->slots[names->codes[i] & (names->capacity - 1)]);
    for (size_t i = 0; i < names->count; i++, name += strlen(name) + 1) {
        struct qof_name_slot *slot = probe(names, names->codes[i], name);
        if (!slot->tx)
            *slot = (struct qof_name_slot){names->codes[i],
                                           qof_trace_add_name(names->trace, qof_bytes_of_text(name)) + 1};
        qof_trace_append(list, slot->tx - 1);
    }
    names->count = names->gathered.len = 0;
    if (2 * names->trace->names.count > names->capacity)
        grow(names);
}

void qof_names_append(qof_names *names, qof_bytes name, qof_deque *list) {
    uint64_t code;
    crypto_shorthash((uint8_t *)&code, name.data, name.len, names->key.bytes);
    names->codes[names->count++] = (uint32_t)code;
    qof_buf_put(&names->gathered, name);
    qof_buf_put_u8(&names->gathered, 0);
    if (names->count == QOF_NAMES_GATHERED)
        qof_names_flush(names, list);
}
