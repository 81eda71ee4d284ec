/* Further attempts of a dropped transaction. The apps that refused it may only have been behind, so a member
 * whose own app passed it tries again, for about a hundred view timeouts. Anyone can make such transactions
 * for free, so they have limits of their own, and their bytes cross the links only once. */
#ifndef QOF_CORE_POOL_RETRY_H
#define QOF_CORE_POOL_RETRY_H

#include "qof/core/pool/state.h"

/* The transaction's last attempt was dropped: schedules the next, or abandons it. This may abandon another
 * that is retrying too. */
void qof_retry_on_dropped(qof_pool *pool, qof_held *held);
/* Places the next attempt of one that is retrying now, since another member has begun it. That uses up no
 * retry. */
void qof_retry_join(qof_pool *pool, qof_held *held);
/* Has one that is retrying abandoned in the next run, unless its verdict is a pass again by then. */
void qof_retry_cancel(qof_pool *pool, qof_held *held);
/* Places the attempts that are due. */
void qof_retry_run(qof_pool *pool);

#endif
