/* The layers of a member, and the files that join them. Each calls only those before it: snapshot.c, rounds.c
 * (applying decided vbc blocks), catch_up.c, prune.c, status.c and core.c (events, and the order of a run).
 */
#ifndef QOF_CORE_STATE_H
#define QOF_CORE_STATE_H

#include "qof/core/agreed/txs_snapshot.h"
#include "qof/core/checkpoint/checkpoints.h"
#include "qof/core/clocks/clocks.h"
#include "qof/core/clocks/value.h"
#include "qof/core/pool/pool.h"

/* Together with the transactions and the end of the log, this is all that the decided vbc blocks determine.
 */
typedef struct qof_agreed {
    qof_decision block; /* the last that was applied */
    uint64_t rejoins;
    qof_channel_cut cut[QOF_MAX_MEMBERS];
    qof_hash nonces[QOF_MAX_MEMBERS]; /* of each member's last request to rejoin */
} qof_agreed;

/* How much has happened since the last checkpoint. All members count alike, so they agree on when the next
 * is due. */
typedef struct qof_interval {
    uint64_t blocks, entries;
    uint64_t batches[QOF_MAX_MEMBERS];
    uint64_t outputs_before, bytes_before;
} qof_interval;

typedef struct qof_core qof_core;

struct qof_core {
    qof_io io;
    qof_signer signer;
    qof_bcch *bcch;
    qof_clocks *clocks;
    qof_vbc *vbc;
    qof_certified_log log;
    qof_pool pool;
    qof_checkpoints checkpoints;

    qof_agreed agreed;
    qof_interval interval;
    /* A round is decided, is ordered once its batches are here, and is complete once its outputs are
     * logged. */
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

    uint64_t pruning;   /* the generation of the last slice that was erased */
    bool has_leftovers; /* pruned entries or transactions may still be on the disk */

    qof_time waiting_since; /* since when work has waited with no output; QOF_NEVER if none waits */
    uint64_t outputs_seen;  /* the count of outputs then */
    qof_time stuck_at;      /* when the member last sent everything again for that reason */
    unsigned stuck_count;   /* how often it has; each time doubles the wait */
};

/* snapshot.c */

/* Appends the agreed state, between two rounds. All correct members get the same bytes at a height. */
void qof_snapshot_save(const qof_core *core, qof_buf *out);
/* Fills in `agreed` and `end`, and returns the transactions for the caller to own. NULL if the snapshot is
 * malformed. */
qof_txs *qof_snapshot_load(qof_io *io, const qof_map_key *key, qof_bytes snapshot, qof_agreed *agreed,
                           qof_log_end *end);
/* Stores the snapshot of the present state as a checkpoint. `certificate` is that of a fetched one, else
 * empty. */
void qof_snapshot_store(qof_core *core, qof_bytes snapshot, qof_bytes certificate);

/* rounds.c */

/* Starts from core->agreed, which a checkpoint has given. */
void qof_rounds_begin(qof_core *core);
/* Applies the decided vbc blocks as far as their batches and transactions are here, or until `budget` entries
 * have been read. Returns whether it stopped for that reason. */
bool qof_rounds_apply(qof_core *core, size_t budget);
/* The height of the last vbc block whose outputs are all logged. */
uint64_t qof_rounds_completed(const qof_core *core);

/* catch_up.c */

/* Downloads a checkpoint while the member is behind and can complete no round. */
void qof_catch_up_run(qof_core *core);
/* Handles an untrusted chunk, and jumps to the checkpoint if that was the last one. */
void qof_catch_up_on_chunk(qof_core *core, unsigned from, const Qof__SnapshotChunk *chunk);

/* prune.c */

/* Erases the history beyond the retention that nobody needs any more. A large erasure takes several runs. */
void qof_prune(qof_core *core);

#endif
