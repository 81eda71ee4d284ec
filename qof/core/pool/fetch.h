/* Fetching the bytes of transactions that were never relayed here, to list them or to log them, and answering
 * the same requests from peers. */
#ifndef QOF_CORE_POOL_FETCH_H
#define QOF_CORE_POOL_FETCH_H

#include "qof/core/pool/state.h"

/* Sends the requests that are due. `caught_up` says that the decided cuts are applied, so what is missing is
 * not just about to come out. */
void qof_pool_fetch(qof_pool *pool, bool caught_up);
/* Answers a peer's request, within its allowance. Blames the peer for a malformed one. */
void qof_pool_on_fetch(qof_pool *pool, unsigned from, const Qof__FetchTxs *request);
/* Takes what is wanted of a peer's answer. Blames the peer for a malformed one. */
void qof_pool_on_txs(qof_pool *pool, unsigned from, const Qof__Txs *txs);
/* Holds an awaited transaction if the last page fetched has it. Returns NULL if not. */
qof_held *qof_pool_take_fetched(qof_pool *pool, qof_tx *tx);

#endif
