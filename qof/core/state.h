/* The parts of a member, and the files that join them: core.c (events), rounds.c (applying decided cuts),
 * snapshot.c, checkpoint_store.c, checkpoint_fetch.c and prune.c. */
#ifndef QOF_CORE_STATE_H
#define QOF_CORE_STATE_H

#include "qof/core/agreed/txs_snapshot.h"
#include "qof/core/checkpoints.h"
#include "qof/core/clocks/clocks.h"
#include "qof/core/clocks/value.h"
#include "qof/core/core.h"
#include "qof/core/pool/pool.h"

/* With the transactions and the log's end, all that the decided blocks determine. */
typedef struct qof_agreed {
    qof_decision block; /* the last that was applied */
    uint64_t rejoins;
    qof_channel_cut cut[QOF_MAX_MEMBERS];
    qof_hash nonces[QOF_MAX_MEMBERS]; /* of each member's last request to rejoin */
} qof_agreed;

/* How much has happened since the last checkpoint. */
typedef struct qof_interval {
    uint64_t blocks, entries;
    uint64_t batches[QOF_MAX_MEMBERS];
    uint64_t outputs_before, bytes_before;
} qof_interval;

struct qof_core {
    qof_io io;
    qof_bcch *bcch;
    qof_clocks *clocks;
    qof_vbc *vbc;
    qof_certified_log log;
    qof_pool pool;
    qof_checkpoints checkpoints;

    qof_agreed agreed;
    qof_interval interval;
    /* A round is decided, then ordered once its batches are here, and complete once its outputs are logged.
     */
    enum {
        QOF_ROUND_NONE,
        QOF_ROUND_DECIDED,
        QOF_ROUND_ORDERED
    } round;
    qof_decision next_block;
    qof_value next_value; /* its cut is never below the applied one */
    qof_time round_at;    /* when a round last completed, or the member fell behind; 0 while it is not */

    bool recovered, ended;
    qof_hash nonce; /* of this member's request, while it is rejoining */
    qof_time waiting_since, stuck_at;
    unsigned stuck_count;
    uint64_t outputs_seen;
};

/* rounds.c */

/* Applies the decided blocks as far as their batches and transactions are here, or until `budget` entries
 * have been read. Returns whether it stopped for that reason. */
bool qof_rounds_apply(qof_core *core, size_t budget);
/* Starts from core->agreed, as after a checkpoint. */
void qof_rounds_begin(qof_core *core);
uint64_t qof_rounds_completed(const qof_core *core);

/* snapshot.c */

void qof_snapshot_save(const qof_core *core, qof_buf *out);
/* Returns the transactions, or NULL if the snapshot is malformed. */
qof_txs *qof_snapshot_load(qof_io *io, const qof_map_key *key, qof_bytes snapshot, qof_agreed *agreed,
                           qof_log_end *end);

/* checkpoint_store.c */

/* Stores the present state under a checkpoint. `certificate` is that of a fetched one, else empty. */
void qof_checkpoint_store(qof_core *core, qof_bytes snapshot, qof_bytes certificate);

/* checkpoint_fetch.c */

void qof_checkpoint_fetch(qof_core *core);
void qof_checkpoint_on_chunk(qof_core *core, unsigned from, const Qof__SnapshotChunk *chunk);

/* prune.c */

void qof_prune(qof_core *core);

#endif
