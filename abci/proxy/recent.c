#include "abci/proxy/recent.h"

#include <sodium.h>

void abci_recent_init(abci_recent *recent, size_t capacity) {
    QOF_ASSERT(capacity > 0);
    qof_map_key key;
    randombytes_buf(&key, sizeof key);
    *recent = (abci_recent){.ring = qof_alloc(capacity, sizeof(qof_hash)), .capacity = capacity};
    qof_map_init(&recent->by_id, &key);
}

void abci_recent_free(abci_recent *recent) {
    qof_map_free(&recent->by_id);
    free(recent->ring);
}

void abci_recent_add(abci_recent *recent, const qof_hash *id) {
    if (abci_recent_has(recent, id))
        return;
    qof_hash *slot = &recent->ring[recent->added % recent->capacity];
    if (recent->added++ >= recent->capacity)
        qof_map_remove(&recent->by_id, slot);
    *slot = *id;
    qof_map_add(&recent->by_id, slot);
}

bool abci_recent_has(const abci_recent *recent, const qof_hash *id) {
    return qof_map_get(&recent->by_id, id) != NULL;
}
