/* Passing transactions on, at once and whatever the app will say: an attacker can build a cycle only while
 * some correct members know of a transaction and others do not. What arrives in one turn of the loop leaves
 * together. */
#ifndef QOF_CORE_POOL_RELAY_OUT_H
#define QOF_CORE_POOL_RELAY_OUT_H

#include "qof/core/pool/state.h"

/* A gathered item, which ends at `end` in pool->relay. Neighbours that differ in nothing else share a
 * message. */
typedef struct qof_outgoing {
    size_t end;
    qof_members to;
    bool passed_on, reserved, by_id;
} qof_outgoing;

/* Gathers its relay to all peers that are not known to hold it, and numbers that. */
void qof_relay_gather(qof_pool *pool, qof_held *held);
/* Takes a peer that turns out to hold the transaction off its relay, if that has yet to leave. */
void qof_relay_omit(qof_pool *pool, const qof_held *held, unsigned peer);
/* Sends what is gathered. A relay says how many outputs its sender had seen, so call it before that count
 * moves. */
void qof_relay_flush(qof_pool *pool);
/* Relays again, in order, what a peer may have missed while it had no link. Returns the bytes sent. */
size_t qof_relay_resend(qof_pool *pool, unsigned peer);
/* Asks a peer for a receipt of all relays so far, since the last request or its answer may have been lost. */
void qof_relay_ask_for_receipt(qof_pool *pool, unsigned peer);
/* Relays whole the transactions that a peer was sent by id and lacks, once for each such relay. `ids` holds
 * whole ids. */
void qof_relay_on_wanted(qof_pool *pool, unsigned peer, qof_bytes ids);

#endif
