/* How much the pool holds, and for whom. docs/protocol.md has the limits, under "Floods". */
#ifndef QOF_CORE_POOL_QUOTA_H
#define QOF_CORE_POOL_QUOTA_H

#include "qof/core/pool/state.h"

/* Counts a held transaction by its present state and source. Uncount it before changing either. */
void qof_quota_count(qof_pool *pool, const qof_held *held);
/* Undoes qof_quota_count. */
void qof_quota_uncount(qof_pool *pool, const qof_held *held);

/* Whether one more of this size is taken from this member's clients. */
bool qof_quota_admits_client(const qof_pool *pool, size_t size);
/* Whether one that qof_quota_admits_client allows is also taken from a client that can wait, after `ahead`:
 * QOF_ADMITTED, QOF_REFUSED_POOL_FULL or QOF_REFUSED_BACKLOG. */
qof_admission qof_quota_screen_waiting(const qof_pool *pool, size_t size, qof_load ahead);
/* Whether one more of this size is taken from a peer's source, though it is neither reserved nor vouched for.
 */
bool qof_quota_admits_peer(const qof_pool *pool, unsigned source, size_t size);
/* Whether the source is below its share, for one of this size. */
bool qof_quota_has_share(const qof_pool *pool, unsigned source, size_t size);
/* Whether a transaction of this size is too small for any number of them to reach the limit in bytes. */
bool qof_quota_is_small(const qof_pool *pool, size_t size);

/* Whether this member may reserve a new relay of this kind and size. Always false without receipts. */
bool qof_quota_may_reserve(const qof_pool *pool, bool passed_on, size_t size);
/* The same for the first of those that are deferred, which overtakes none. */
bool qof_quota_may_promote(const qof_pool *pool, const qof_held *held);
/* Whether one more reserved relay of this size is taken from the source. Always false without receipts. */
bool qof_quota_honours(const qof_pool *pool, unsigned source, size_t size);
/* Sets the kind of the transaction's next relay, and reserves it if it may, or if qof_quota_may_promote has
 * said so. */
void qof_quota_classify(qof_pool *pool, qof_held *held, bool passed_on, bool promoted);
/* Counts the transaction against its source's reservation. */
void qof_quota_reserve_in(qof_pool *pool, qof_held *held);
/* Takes it out of this member's reservation and its source's, as far as it was in them. */
void qof_quota_unreserve(qof_pool *pool, qof_held *held);

/* Charges the work of a round. That is the square of how far the lists disagree, and a flood can make them
 * disagree on all that is pending. So after costly rounds the pool holds less for a while. */
void qof_quota_charge(qof_pool *pool, uint64_t pairs_compared);

#endif
