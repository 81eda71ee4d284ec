/* A hash table of items that begin with their qof_hash. The items belong to the caller. */
#ifndef QOF_BASE_MAP_H
#define QOF_BASE_MAP_H

#include "qof/base/crypto.h"

/* Clients can grind ids, so slots are chosen by SipHash under a secret key. */
typedef struct qof_map_key {
    uint8_t bytes[16];
} qof_map_key;

typedef struct qof_map {
    struct qof_map_slot *slots;
    size_t capacity;
    size_t count;
    qof_map_key key;
} qof_map;

/* Starts an empty map, with a copy of the key. */
void qof_map_init(qof_map *map, const qof_map_key *key);
/* Frees the table but not the items, and leaves an empty map that can be used again. */
void qof_map_free(qof_map *map);
/* Returns the item with this id, or NULL. */
void *qof_map_get(const qof_map *map, const qof_hash *id);
/* Each lookup in a large map misses the cache. This prefetches the slots and items of at most QOF_MAP_GROUP
 * ids, so that the misses overlap. It changes nothing. */
#define QOF_MAP_GROUP 32
void qof_map_warm(const qof_map *map, const qof_hash *ids, size_t count);
/* The same, and sets guesses[i] to the item that is almost surely that of ids[i], or NULL. Use it only to
 * prefetch. */
void qof_map_guess(const qof_map *map, const qof_hash *ids, size_t count, const void **guesses);
/* Adds an item whose id is not in the map. The item must stay where it is, with that id, until it is removed.
 */
void qof_map_add(qof_map *map, void *item);
/* Removes an item that is in the map, and does not free it. */
void qof_map_remove(qof_map *map, const void *item);
/* Yields each item, then NULL. Start *cursor at 0, and do not change the map meanwhile. */
void *qof_map_next(const qof_map *map, size_t *cursor);

#endif
