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

void qof_map_init(qof_map *map, const qof_map_key *key);
/* Leaves an empty map that can be used again. */
void qof_map_free(qof_map *map);
void *qof_map_get(const qof_map *map, const qof_hash *id);
/* A large map waits for memory at each lookup. Warming a group of ids first lets those waits overlap. */
#define QOF_MAP_GROUP 32
void qof_map_warm(const qof_map *map, const qof_hash *ids, size_t count);
/* The item's id must not be in the map. */
void qof_map_add(qof_map *map, void *item);
/* The item must be in the map. */
void qof_map_remove(qof_map *map, const void *item);
/* Yields each item, then NULL. Start *cursor at 0, and do not change the map meanwhile. */
void *qof_map_next(const qof_map *map, size_t *cursor);

#endif
