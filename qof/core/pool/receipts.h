/* The receiver's side of receipts: it remembers the relays that it shed, and tells their senders. queue.h has
 * the sender's side, and says what they are for. Without receipts, none of these functions does anything. */
#ifndef QOF_CORE_POOL_RECEIPTS_H
#define QOF_CORE_POOL_RECEIPTS_H

#include "qof/core/pool/state.h"

/* The most ids in each field of a receipt. */
#define QOF_MAX_RECEIPT_IDS 4096

/* Notes that a peer's relay of this attempt was not taken, for the next receipt too. */
void qof_receipts_shed(qof_pool *pool, unsigned peer, const qof_hash *id, uint64_t attempt);
/* The peers whose relays of this attempt were not taken. Each of them claims to hold it. */
qof_members qof_receipts_senders(const qof_pool *pool, const qof_hash *id, uint64_t attempt);
/* The transaction is now held here. Returns those peers, which the next receipt tells so, and forgets them.
 */
qof_members qof_receipts_taken(qof_pool *pool, const qof_tx *tx);
/* The peer's relays up to this number have been handled, and it asks for a receipt. */
void qof_receipts_owe(qof_pool *pool, unsigned peer, uint64_t number);
/* Sends each peer its receipt, if there is anything to say. */
void qof_receipts_flush(qof_pool *pool);
/* Forgets which of a peer's relays were shed. */
void qof_receipts_forget(qof_pool *pool, unsigned peer);
/* Frees the records of shed relays. */
void qof_receipts_free(qof_pool *pool);

#endif
