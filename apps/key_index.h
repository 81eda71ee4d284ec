/* Where each key's record is, in 16 bytes a key: a fifth of what a qof_map would take. Keys are never
 * removed.
 *
 * A slot holds only a tag of its key, so the caller compares the record's key with the one that it seeks. */
#ifndef APPS_KEY_INDEX_H
#define APPS_KEY_INDEX_H

#include "qof/base/bytes.h"

typedef struct abci_key_slot {
    uint64_t tag; /* 0 if the slot is free */
    uint64_t address;
} abci_key_slot;

typedef struct abci_key_index {
    abci_key_slot *slots;
    size_t capacity, count;
    uint8_t secret[16]; /* clients choose the keys, so the tags must be unpredictable */
} abci_key_index;

/* Makes an empty index with a fresh secret. libsodium must be initialized. */
void abci_key_index_init(abci_key_index *index);
/* Frees the slots. The index must be initialized before another use. */
void abci_key_index_free(abci_key_index *index);

/* The key's hash under this index's secret. It is never 0. */
uint64_t abci_key_tag(const abci_key_index *index, qof_bytes key);
/* Yields each slot with the tag, then NULL. Start with `after` NULL. */
abci_key_slot *abci_key_index_next(const abci_key_index *index, uint64_t tag, const abci_key_slot *after);
/* Adds the slot of a key that has none yet. Pointers to other slots become invalid. */
void abci_key_index_add(abci_key_index *index, uint64_t tag, uint64_t address);

#endif
