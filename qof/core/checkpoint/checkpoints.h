/* The checkpoints that a member keeps. Each has a snapshot, from which the member recovers after a restart.
 * With f + 1 signatures it is certified, and a member that is too far behind can start from it too.
 *
 * A snapshot is opaque here. marks.c stores the checkpoints, certify.c signs and serves them, and download.c
 * fetches one. */
#ifndef QOF_CORE_CHECKPOINT_CHECKPOINTS_H
#define QOF_CORE_CHECKPOINT_CHECKPOINTS_H

#include "qof/core/log/log.h"
#include "store.pb-c.h"

#define QOF_CHUNK_BYTES (256 * QOF_KIB)

/* What members sign: the height of a decided block, and the size and hash of the snapshot after it. */
typedef struct qof_checkpoint {
    uint64_t height, size;
    qof_hash hash;
} qof_checkpoint;

/* A checkpoint, with where the stored history stood at it. These are the fields of a stored Mark that
 * pruning and signing need. */
typedef struct qof_mark {
    qof_checkpoint checkpoint;
    uint64_t position, first_tx, written;
    bool fetched;
    uint64_t generation;        /* in which it was stored */
    qof_signatures *signatures; /* checked ones; NULL once its snapshot is erased */
} qof_mark;

typedef struct qof_checkpoints {
    qof_io *io;
    const qof_signer *signer;
    qof_deque marks;    /* of qof_mark, oldest first; never empty */
    uint64_t certified; /* the height of the newest certified one, or 0 */
    struct {
        uint64_t height;
        qof_signature signature;
    } early[QOF_MAX_MEMBERS]; /* each peer's newest signature, unchecked until this member reaches its height
                               */

    /* The download. */
    qof_checkpoint target; /* the newest certified one that is beyond this member */
    qof_buf certificate;   /* the target's signatures */
    qof_buf download;      /* the chunks of its snapshot so far, all from `source` */
    qof_fetch fetch;
    unsigned source;
    qof_time keep_source_until; /* while a download is under way, only its source is asked until then */
} qof_checkpoints;

/* The mark at an index, counted from the oldest. It is valid until one is added or dropped. */
static inline qof_mark *qof_checkpoints_at(const qof_checkpoints *checkpoints, size_t index) {
    return qof_deque_at(&checkpoints->marks, index);
}

/* The mark from which the member would recover. */
static inline qof_mark *qof_checkpoints_newest(const qof_checkpoints *checkpoints) {
    return qof_checkpoints_at(checkpoints, checkpoints->marks.count - 1);
}

/* marks.c */

/* Loads the marks, or stores one of height 0 on an empty disk. Appends the newest one's snapshot, if it has
 * one, to `snapshot`. If the store is damaged it sets io->failed. Borrows `io` and `signer`. */
void qof_checkpoints_open(qof_checkpoints *checkpoints, qof_io *io, const qof_signer *signer,
                          qof_buf *snapshot);
/* Frees what it holds, also after a failed open. */
void qof_checkpoints_close(qof_checkpoints *checkpoints);
/* Stores a checkpoint above all others, and erases the snapshots that are no longer kept. The caller fills in
 * `mark`, but for its `checkpoint`, `written` and `fetched`. `certificate` is that of a fetched checkpoint,
 * and else empty. */
void qof_checkpoints_add(qof_checkpoints *checkpoints, uint64_t height, qof_bytes snapshot, Qof__Mark *mark,
                         qof_bytes certificate);
/* Erases the oldest mark, which is not the only one, with its snapshot. */
void qof_checkpoints_drop_oldest(qof_checkpoints *checkpoints);
/* The position from which the log has no gap. */
uint64_t qof_checkpoints_whole_from(const qof_checkpoints *checkpoints);
/* Reads a durable mark into the arena. NULL, with io->failed set, if it is missing or malformed. */
Qof__Mark *qof_checkpoints_read(qof_checkpoints *checkpoints, uint64_t height);
/* Stores the signatures of a durable mark that has become certified. */
void qof_checkpoints_store_certificate(qof_checkpoints *checkpoints, const qof_mark *mark);
/* The message borrows from both arguments. */
Qof__Checkpoint qof_checkpoint_message(const qof_checkpoint *checkpoint, qof_bytes signatures);

/* certify.c */

/* What a signature on a checkpoint signs. */
qof_hash qof_checkpoint_subject(const qof_checkpoint *checkpoint);
/* Both handle an untrusted message. */
void qof_checkpoints_on_signatures(qof_checkpoints *checkpoints, unsigned from,
                                   const Qof__Checkpoint *message);
void qof_checkpoints_on_fetch(qof_checkpoints *checkpoints, unsigned from, const Qof__FetchSnapshot *request);
/* Signs the checkpoints that are durable and that the certified log has reached, and stores the certificates
 * that are complete. It raises log->vouched. */
void qof_checkpoints_run(qof_checkpoints *checkpoints, qof_certified_log *log);
/* Sends the peer the signatures on the newest checkpoint. */
void qof_checkpoints_resend(qof_checkpoints *checkpoints, unsigned peer);

/* download.c. `completed` is the height of the last round that this member has completed. */

/* Call at each run while the member needs a checkpoint. It asks for the next chunk when that is due. */
void qof_checkpoints_download(qof_checkpoints *checkpoints, uint64_t completed);
/* Call at each run while it needs none. It drops what has been downloaded. */
void qof_checkpoints_cancel_download(qof_checkpoints *checkpoints);
/* Handles an untrusted chunk. If that completes the target's snapshot, and the hash is the certified one, it
 * returns true and hands the snapshot over, for the caller to free. */
bool qof_checkpoints_on_chunk(qof_checkpoints *checkpoints, unsigned from, const Qof__SnapshotChunk *chunk,
                              uint64_t completed, qof_buf *snapshot);

#endif
