/* The checkpoints that a member keeps. Each has a snapshot, from which the member recovers after a restart;
 * with f + 1 signatures, a member that is too far behind can start from it too. */
#ifndef QOF_CORE_CHECKPOINTS_H
#define QOF_CORE_CHECKPOINTS_H

#include "qof/core/log/log.h"
#include "store.pb-c.h"

#define QOF_CHUNK_BYTES (256 * QOF_KIB)

typedef struct qof_checkpoint {
    uint64_t height, size;
    qof_hash hash;
} qof_checkpoint;

/* What pruning and signing need of a stored Mark. */
typedef struct qof_mark {
    qof_checkpoint checkpoint;
    uint64_t position, first_tx, written;
    bool fetched;
    uint64_t generation;        /* in which it was stored */
    qof_signatures *signatures; /* while its snapshot is kept */
} qof_mark;

typedef struct qof_checkpoints {
    qof_io *io;
    qof_deque marks;    /* of qof_mark, oldest first; never empty */
    uint64_t certified; /* the height of the newest that is */
    struct {
        uint64_t height;
        qof_signature signature;
    } early[QOF_MAX_MEMBERS]; /* each peer's newest signature, until we reach its height */

    /* checkpoint_fetch.c */
    qof_checkpoint target; /* the newest certified one that is beyond this member */
    qof_buf certificate;
    qof_buf download;
    qof_fetch fetch;
    unsigned source;
    qof_time loyal_until; /* while a download is under way, only its source is asked until then */

    uint64_t pruning; /* the generation of prune.c's last erasure */
    bool has_leftovers;
} qof_checkpoints;

/* Loads the marks, or makes the first; see io->failed. Appends the newest one's snapshot, if it has one. */
void qof_checkpoints_open(qof_checkpoints *checkpoints, qof_io *io, qof_buf *snapshot);
void qof_checkpoints_close(qof_checkpoints *checkpoints);

static inline qof_mark *qof_checkpoints_at(const qof_checkpoints *checkpoints, size_t index) {
    return qof_deque_at(&checkpoints->marks, index);
}

static inline qof_mark *qof_checkpoints_newest(const qof_checkpoints *checkpoints) {
    return qof_checkpoints_at(checkpoints, checkpoints->marks.count - 1);
}

/* The position from which the log has no gap. */
uint64_t qof_checkpoints_whole_from(const qof_checkpoints *checkpoints);
void qof_checkpoints_drop_oldest(qof_checkpoints *checkpoints);

void qof_checkpoints_on_signatures(qof_checkpoints *checkpoints, unsigned from,
                                   const Qof__Checkpoint *message);
void qof_checkpoints_on_fetch(qof_checkpoints *checkpoints, unsigned from, const Qof__FetchSnapshot *request);
void qof_checkpoints_run(qof_checkpoints *checkpoints, qof_certified_log *log);
void qof_checkpoints_greet(qof_checkpoints *checkpoints, unsigned peer);

qof_hash qof_checkpoint_subject(const qof_checkpoint *checkpoint);

/* checkpoint_store.c */

/* A durable mark, in the arena. NULL if the store is damaged. */
Qof__Mark *qof_checkpoints_read(qof_checkpoints *checkpoints, uint64_t height);
/* Stores the signatures of a mark that has become certified. */
void qof_checkpoints_store_certificate(qof_checkpoints *checkpoints, const qof_mark *mark);
/* The message borrows from both arguments. */
Qof__Checkpoint qof_checkpoint_message(const qof_checkpoint *checkpoint, qof_bytes signatures);

#endif
