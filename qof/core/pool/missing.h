/* The undelivered entries whose bytes this member does not hold. Outside these calls, an entry has a
 * qof_missing exactly if its record has no qof_held. */
#ifndef QOF_CORE_POOL_MISSING_H
#define QOF_CORE_POOL_MISSING_H

#include "qof/core/pool/state.h"

/* Notes that the entry's bytes are missing. Call it again when another list has taken the entry. */
void qof_missing_note(qof_pool *pool, qof_listed *listed);
/* Notes that the entry is no longer missing, if it was. Takes NULL. */
void qof_missing_forget(qof_pool *pool, qof_listed *listed);
/* Notes each undelivered entry that is not held. For transactions that were just loaded from a snapshot. */
void qof_missing_note_all(qof_pool *pool);
/* Forgets all of them, before the pool's qof_txs is freed. */
void qof_missing_forget_all(qof_pool *pool);

#endif
