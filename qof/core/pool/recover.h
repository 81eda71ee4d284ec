/* What becomes of the transactions that a member held before a restart, or before it jumped to a checkpoint.
 */
#ifndef QOF_CORE_POOL_RECOVER_H
#define QOF_CORE_POOL_RECOVER_H

#include "qof/core/pool/state.h"

/* After the stored rounds are replayed: takes back the transactions, stored from `first_key` on, that are
 * still to be ordered. Fails the member if one is damaged. */
void qof_pool_recover(qof_pool *pool, uint64_t first_key);
/* Moves to a checkpoint's transactions, which the pool then owns, and frees the old ones. */
void qof_pool_jump(qof_pool *pool, qof_txs *txs);

#endif
