/* Forgets the entries that no block will take. */
#ifndef ABCI_PROXY_POOL_EXPIRY_H
#define ABCI_PROXY_POOL_EXPIRY_H

#include "abci/proxy/pool/entries.h"
#include "qof/base/deque.h"

typedef struct abci_expiry {
    abci_entries *entries; /* these three are borrowed */
    const abci_pool_host *host;
    qof_node *node;

    qof_deque abandoned;      /* of qof_hash: what the node has let go of since the pool last ran */
    qof_time follower_cutoff; /* a follower gives up on what arrived before this */
} abci_expiry;

/* Frees an entry that the app does not have. Whoever waits for it is refused with `code`. */
void abci_expiry_drop(abci_expiry *expiry, abci_entry *e, abci_code code);
/* Whether to keep a checked entry that the app has not seen since the last Commit. May submit it again. */
bool abci_expiry_is_needed(const abci_expiry *expiry, const abci_entry *e);
/* Call after each Commit. Rechecks drop entries as they reach them; this finds those that no recheck reaches.
 * Its work grows with the entries added since the last Commit, not with those held. */
void abci_expiry_sweep(abci_expiry *expiry, bool block_was_empty);
/* Drops the entries in `abandoned` that have not come again since, and empties it. */
void abci_expiry_drop_abandoned(abci_expiry *expiry);

#endif
