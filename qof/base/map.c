/* Open addressing with linear probing, at most half full. */
#include "qof/base/map.h"

#include <sodium.h>

typedef struct qof_map_slot {
    uint64_t code;
    void *item;
} slot;

static uint64_t code_of(const qof_map *map, const qof_hash *id) {
    uint64_t code;
    crypto_shorthash((uint8_t *)&code, id->bytes, sizeof id->bytes, map->key.bytes);
    return code;
}

/* The slot that holds the id, or the free one where it belongs. */
static slot *probe(const qof_map *map, uint64_t code, const qof_hash *id) {
    for (size_t at = code;; at++) {
        slot *found = &map->slots[at & (map->capacity - 1)];
        if (!found->item || (found->code == code && qof_hash_equal(found->item, id)))
            return found;
    }
}

static void grow(qof_map *map) {
    slot *old = map->slots;
    size_t old_capacity = map->capacity;
    map->capacity = QOF_MAX(2 * old_capacity, 16);
    map->slots = qof_alloc(map->capacity, sizeof(slot));
    for (size_t i = 0; i < old_capacity; i++) {
        if (old[i].item)
            *probe(map, old[i].code, old[i].item) = old[i];
    }
    free(old);
}

void qof_map_init(qof_map *map, const qof_map_key *key) {
    *map = (qof_map){.key = *key};
}

void qof_map_free(qof_map *map) {
    free(map->slots);
    *map = (qof_map){.key = map->key};
}

void *qof_map_get(const qof_map *map, const qof_hash *id) {
    return map->count ? probe(map, code_of(map, id), id)->item : NULL;
}

void qof_map_guess(const qof_map *map, const qof_hash *ids, size_t count, const void **guesses) {
    QOF_ASSERT(count <= QOF_MAP_GROUP);
    memset(guesses, 0, count * sizeof *guesses);
    if (count < 2 || !map->count)
        return;
    uint64_t codes[QOF_MAP_GROUP];
    size_t mask = map->capacity - 1;
    for (size_t i = 0; i < count; i++) {
        codes[i] = code_of(map, &ids[i]);
        __builtin_prefetch(&map->slots[codes[i] & mask]);
    }
    for (size_t i = 0; i < count; i++) {
        size_t at = codes[i] & mask;
        while (map->slots[at].item && map->slots[at].code != codes[i])
            at = (at + 1) & mask;
        guesses[i] = map->slots[at].item;
        __builtin_prefetch(guesses[i]);
    }
}

void qof_map_warm(const qof_map *map, const qof_hash *ids, size_t count) {
    const void *guesses[QOF_MAP_GROUP];
    qof_map_guess(map, ids, count, guesses);
}

void qof_map_add(qof_map *map, void *item) {
    if (2 * (map->count + 1) > map->capacity)
        grow(map);
    uint64_t code = code_of(map, item);
    slot *free_slot = probe(map, code, item);
    QOF_ASSERT(!free_slot->item);
    *free_slot = (slot){code, item};
    map->count++;
}

void qof_map_remove(qof_map *map, const void *item) {
    QOF_ASSERT(map->count);
    size_t mask = map->capacity - 1;
    size_t hole = (size_t)(probe(map, code_of(map, item), item) - map->slots);
    QOF_ASSERT(map->slots[hole].item == item);
    /* Pull back each later item that the hole would cut off from its home slot. */
    for (size_t at = (hole + 1) & mask; map->slots[at].item; at = (at + 1) & mask) {
        if (((at - map->slots[at].code) & mask) >= ((at - hole) & mask)) {
            map->slots[hole] = map->slots[at];
            hole = at;
        }
    }
    map->slots[hole] = (slot){0};
    map->count--;
}

void *qof_map_next(const qof_map *map, size_t *cursor) {
    while (*cursor < map->capacity) {
        void *item = map->slots[(*cursor)++].item;
        if (item)
            return item;
    }
    return NULL;
}
