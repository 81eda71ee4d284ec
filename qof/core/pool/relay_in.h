/* Taking the transactions that peers pass on. */
#ifndef QOF_CORE_POOL_RELAY_IN_H
#define QOF_CORE_POOL_RELAY_IN_H

#include "qof/core/pool/state.h"

/* Makes each peer's queues of relays that wait. */
void qof_relay_in_init(qof_pool *pool);
/* Empties one peer's queues. */
void qof_relay_in_forget(qof_pool *pool, unsigned peer);
/* Frees those queues. */
void qof_relay_in_free(qof_pool *pool);

/* Handles a peer's relay, and blames the peer for a malformed one. */
void qof_relay_on_message(qof_pool *pool, unsigned from, const Qof__Relay *relay);
/* Takes the relays that wait, as far as their attempts have opened, and there is space. */
void qof_relay_retry_waiting(qof_pool *pool);
/* Whether a correct member is so far ahead that what this one admitted now might be void. */
bool qof_relay_is_far_behind(const qof_pool *pool);
/* Reads a length and a transaction of a size that the committee allows, or else fails the reader. */
qof_bytes qof_relay_read_tx(const qof_pool *pool, qof_reader *reader);

#endif
