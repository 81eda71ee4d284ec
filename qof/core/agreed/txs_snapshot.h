/* The transactions' part of a snapshot:
 *
 *   outputs, positions, set        64 bits each
 *   the window, oldest first       a count; then each id, and 32 bits: attempt * 2 + logged
 *   the undelivered, as listed     a count; then each id, attempt (32 bits), position, lists, passes, since
 *   the graph                      to the end
 *
 * Members sign its hash, so it has one encoding. */
#ifndef QOF_CORE_AGREED_TXS_SNAPSHOT_H
#define QOF_CORE_AGREED_TXS_SNAPSHOT_H

#include "qof/core/agreed/txs.h"

/* Appends the state. Call it between rounds. */
void qof_txs_save(const qof_txs *txs, qof_buf *out);
/* Appends the graph alone, with its vertices in the order of `listed`. */
void qof_txs_save_graph(const qof_txs *txs, qof_buf *out);
/* Reads all that is left into a new qof_txs. False if it is malformed; then free `txs`. */
bool qof_txs_load(qof_txs *txs, qof_reader *reader);

#endif
