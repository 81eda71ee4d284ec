/* Transactions that succeeded in a block without the node knowing them as committed: a follower knows none,
 * a member may lag behind the chain, and those before start_height are not in the log. */
#ifndef ABCI_PROXY_RECENT_H
#define ABCI_PROXY_RECENT_H

#include "qof/base/map.h"

typedef struct abci_recent {
    qof_map by_id;
    qof_hash *ring;
    size_t capacity, added;
} abci_recent;

/* Remembers the last `capacity` ids. Memory is touched only as they come. */
void abci_recent_init(abci_recent *recent, size_t capacity);
/* Frees what it holds. Takes one that is all zeros too. */
void abci_recent_free(abci_recent *recent);
/* Forgets the oldest id if it must. Adding one that is remembered changes nothing. */
void abci_recent_add(abci_recent *recent, const qof_hash *id);
/* Whether the id is among those remembered. */
bool abci_recent_has(const abci_recent *recent, const qof_hash *id);

#endif
