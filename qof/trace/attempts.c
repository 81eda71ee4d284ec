#include "qof/trace/attempts.h"

#include <sodium.h>
#include <stdio.h>

void qof_attempts_init(qof_attempts *attempts) {
    qof_map_key secret;
    randombytes_buf(&secret, sizeof secret);
    *attempts = (qof_attempts){0};
    qof_map_init(&attempts->newest, &secret);
}

void qof_attempts_free(qof_attempts *attempts) {
    qof_map_free(&attempts->newest);
    qof_arena_free(&attempts->arena);
    attempts->count = 0;
}

const qof_attempt *qof_attempts_take(qof_attempts *attempts, const qof_history_entry *entry) {
    qof_attempt *newest = qof_map_get(&attempts->newest, &entry->listed.id);
    const qof_attempt *same = newest;
    while (same && same->number != entry->listed.attempt)
        same = same->older;
    if (!entry->fresh)
        return same;
    qof_attempt *begun = qof_arena_alloc(&attempts->arena, 1, sizeof *begun);
    *begun = (qof_attempt){.id = entry->listed.id,
                           .number = entry->listed.attempt,
                           .again = same ? same->again + 1 : 0,
                           .index = attempts->count++,
                           .older = newest};
    if (newest)
        qof_map_remove(&attempts->newest, newest);
    qof_map_add(&attempts->newest, begun);
    return begun;
}

qof_attempt_name qof_attempt_name_of(const qof_attempt *attempt) {
    qof_attempt_name name;
    size_t len = 2 * sizeof attempt->id;
    qof_hex_encode(name.text, QOF_BYTES_OF(attempt->id));
    if (attempt->number)
        len += (size_t)snprintf(name.text + len, sizeof name.text - len, "/%u", attempt->number);
    if (attempt->again)
        snprintf(name.text + len, sizeof name.text - len, "#%u", attempt->again + 1);
    return name;
}
