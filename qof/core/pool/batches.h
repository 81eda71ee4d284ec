/* Publishing this member's list, in batches on its channel. Batches set the pace of the rounds. */
#ifndef QOF_CORE_POOL_BATCHES_H
#define QOF_CORE_POOL_BATCHES_H

#include "qof/core/bcch/bcch.h"
#include "qof/core/pool/state.h"

/* If a batch is due, stores and broadcasts all that is ready, as far as the channel and the backlog allow. */
void qof_batches_run(qof_pool *pool, qof_bcch *bcch);

#endif
