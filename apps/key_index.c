#include "apps/key_index.h"

#include <sodium.h>

#define FIRST_CAPACITY 1024

void abci_key_index_init(abci_key_index *index) {
    *index = (abci_key_index){.slots = qof_alloc(FIRST_CAPACITY, sizeof(abci_key_slot)),
                              .capacity = FIRST_CAPACITY};
    randombytes_buf(index->secret, sizeof index->secret);
}

void abci_key_index_free(abci_key_index *index) {
    free(index->slots);
    *index = (abci_key_index){0};
}

uint64_t abci_key_tag(const abci_key_index *index, qof_bytes key) {
    uint64_t tag;
    crypto_shorthash((uint8_t *)&tag, key.len ? key.data : index->secret, key.len, index->secret);
    return tag ? tag : 1;
}

abci_key_slot *abci_key_index_next(const abci_key_index *index, uint64_t tag, const abci_key_slot *after) {
    for (size_t at = after ? (size_t)(after - index->slots) + 1 : tag;; at++) {
        abci_key_slot *slot = &index->slots[at & (index->capacity - 1)];
        if (slot->tag == tag)
            return slot;
        if (slot->tag == 0)
            return NULL;
    }
}

static void place(abci_key_slot *slots, size_t capacity, abci_key_slot slot) {
    size_t at = slot.tag & (capacity - 1);
    while (slots[at].tag)
        at = (at + 1) & (capacity - 1);
    slots[at] = slot;
}

static void grow(abci_key_index *index) {
    abci_key_slot *slots = qof_alloc(2 * index->capacity, sizeof *slots);
    for (size_t i = 0; i < index->capacity; i++) {
        if (index->slots[i].tag)
            place(slots, 2 * index->capacity, index->slots[i]);
    }
    free(index->slots);
    index->slots = slots;
    index->capacity *= 2;
}

void abci_key_index_add(abci_key_index *index, uint64_t tag, uint64_t address) {
    QOF_ASSERT(tag != 0);
    if (++index->count > index->capacity / 4 * 3)
        grow(index);
    place(index->slots, index->capacity, (abci_key_slot){tag, address});
}
