/* A hash of a set of pairs that is updated a pair at a time: LtHash with 1,024 lanes of 16 bits. Each pair is
 * expanded into a vector, and the vectors are added. Unlike a sum or an XOR of short hashes, finding two sets
 * with one sum is a hard lattice problem. */
#ifndef APPS_STATE_HASH_H
#define APPS_STATE_HASH_H

#include "qof/base/crypto.h"

/* All zeros is the empty set. The lanes are little-endian, so the struct is stored and hashed as it is. */
typedef struct abci_state_hash {
    uint16_t lanes[1024];
} abci_state_hash;

/* Adds a pair to the set. `key_id` is the key's SHA-256. */
void abci_state_hash_add(abci_state_hash *sum, const qof_hash *key_id, qof_bytes value);
/* Removes a pair that was added. */
void abci_state_hash_remove(abci_state_hash *sum, const qof_hash *key_id, qof_bytes value);
/* The SHA-256 of the sum, which is the app hash. */
qof_hash abci_state_hash_digest(const abci_state_hash *sum);

#endif
