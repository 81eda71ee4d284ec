/* Marks and snapshots on disk. The marks are kept in memory too. */
#include "qof/core/checkpoint/checkpoints.h"

/* How many of the newest snapshots are kept, besides the newest certified one. They let signatures and
 * downloads finish when checkpoints come fast. */
#define SNAPSHOTS_KEPT 3

Qof__Checkpoint qof_checkpoint_message(const qof_checkpoint *checkpoint, qof_bytes signatures) {
    Qof__Checkpoint message = QOF__CHECKPOINT__INIT;
    message.height = checkpoint->height;
    message.size = checkpoint->size;
    message.hash = QOF_PB_OF(checkpoint->hash);
    message.signatures = qof_to_pb(signatures);
    return message;
}

/* Adds a mark to those in memory. False if it is malformed. */
static bool remember(qof_checkpoints *checkpoints, const Qof__Mark *stored, bool has_snapshot) {
    const Qof__Checkpoint *message = stored->checkpoint;
    qof_mark *mark = qof_deque_push(&checkpoints->marks);
    *mark = (qof_mark){.checkpoint = {.height = message->height, .size = message->size},
                       .position = stored->position,
                       .first_tx = stored->first_tx,
                       .written = stored->written,
                       .fetched = stored->fetched};
    checkpoints->certified = message->signatures.len ? message->height : checkpoints->certified;
    mark->signatures = has_snapshot ? QOF_NEW(qof_signatures) : NULL;
    qof_error error;
    return QOF_PB_INTO(mark->checkpoint.hash, message->hash) &&
           (!has_snapshot ||
            qof_signatures_decode(mark->signatures, qof_from_pb(message->signatures), &error));
}

static void drop_snapshot(qof_checkpoints *checkpoints, qof_mark *mark) {
    if (!mark->signatures)
        return;
    free(mark->signatures);
    mark->signatures = NULL;
    qof_io_erase(checkpoints->io, QOF_TABLE_SNAPSHOTS, qof_snapshot_key(mark->checkpoint.height, 0),
                 qof_snapshot_key(mark->checkpoint.height + 1, 0));
}

static void drop_old_snapshots(qof_checkpoints *checkpoints) {
    for (size_t i = 0; i + SNAPSHOTS_KEPT < checkpoints->marks.count; i++) {
        qof_mark *mark = qof_checkpoints_at(checkpoints, i);
        if (mark->checkpoint.height != checkpoints->certified)
            drop_snapshot(checkpoints, mark);
    }
}

static void add_mark(qof_checkpoints *checkpoints, Qof__Mark *stored, const qof_checkpoint *checkpoint,
                     qof_bytes certificate) {
    Qof__Checkpoint message = qof_checkpoint_message(checkpoint, certificate);
    stored->checkpoint = &message;
    stored->written = checkpoints->io->written;
    qof_io_put_message(checkpoints->io, QOF_TABLE_CHECKPOINTS, checkpoint->height, &stored->base);
    bool well_formed = remember(checkpoints, stored, checkpoint->size > 0);
    QOF_ASSERT(well_formed);
    stored->checkpoint = NULL;
    qof_checkpoints_newest(checkpoints)->generation = qof_io_barrier(checkpoints->io);
    drop_old_snapshots(checkpoints);
}

void qof_checkpoints_add(qof_checkpoints *checkpoints, uint64_t height, qof_bytes snapshot, Qof__Mark *mark,
                         qof_bytes certificate) {
    QOF_ASSERT(height > qof_checkpoints_newest(checkpoints)->checkpoint.height && snapshot.len);
    qof_reader reader = {.rest = snapshot};
    for (uint32_t chunk = 0; reader.rest.len; chunk++)
        qof_io_put(checkpoints->io, QOF_TABLE_SNAPSHOTS, qof_snapshot_key(height, chunk),
                   qof_read_bytes(&reader, QOF_MIN(reader.rest.len, QOF_CHUNK_BYTES)));
    mark->fetched = certificate.len > 0;
    add_mark(checkpoints, mark, &(qof_checkpoint){height, snapshot.len, qof_sha256(snapshot)}, certificate);
}

uint64_t qof_checkpoints_whole_from(const qof_checkpoints *checkpoints) {
    size_t i = checkpoints->marks.count - 1;
    while (i > 0 && !qof_checkpoints_at(checkpoints, i)->fetched)
        i--;
    return qof_checkpoints_at(checkpoints, i)->position;
}

Qof__Mark *qof_checkpoints_read(qof_checkpoints *checkpoints, uint64_t height) {
    qof_io *io = checkpoints->io;
    qof_bytes value;
    Qof__Mark *mark = NULL;
    if (qof_io_get(io, QOF_TABLE_CHECKPOINTS, height, &value))
        mark = qof_unpack(&io->arena, &qof__mark__descriptor, value, QOF_MIB + 16 * value.len);
    if (mark && mark->checkpoint && mark->checkpoint->height == height && mark->n_cut == io->committee->n)
        return mark;
    qof_io_damaged(io, "a checkpoint");
    return NULL;
}

void qof_checkpoints_store_certificate(qof_checkpoints *checkpoints, const qof_mark *mark) {
    Qof__Mark *stored = qof_checkpoints_read(checkpoints, mark->checkpoint.height);
    if (!stored)
        return;
    qof_buf signatures = {0};
    qof_signatures_encode(mark->signatures, &signatures);
    stored->checkpoint->signatures = qof_to_pb(qof_buf_bytes(&signatures));
    qof_io_put_message(checkpoints->io, QOF_TABLE_CHECKPOINTS, mark->checkpoint.height, &stored->base);
    qof_buf_free(&signatures);
    drop_old_snapshots(checkpoints);
}

static bool read_snapshot(qof_io *io, const qof_checkpoint *checkpoint, qof_buf *snapshot) {
    qof_bytes data;
    for (uint32_t chunk = 0;
         chunk <= UINT16_MAX && snapshot->len < checkpoint->size &&
         qof_io_get(io, QOF_TABLE_SNAPSHOTS, qof_snapshot_key(checkpoint->height, chunk), &data);
         chunk++)
        qof_buf_put(snapshot, data);
    qof_hash hash = qof_sha256(qof_buf_bytes(snapshot));
    return !checkpoint->height || (snapshot->len && qof_hash_equal(&hash, &checkpoint->hash));
}

static void add_first_mark(qof_checkpoints *checkpoints) {
    uint64_t cut[QOF_MAX_MEMBERS] = {0};
    Qof__Mark mark = QOF__MARK__INIT;
    mark.n_cut = checkpoints->io->committee->n;
    mark.cut = cut;
    add_mark(checkpoints, &mark, &(qof_checkpoint){0}, (qof_bytes){0});
}

void qof_checkpoints_open(qof_checkpoints *checkpoints, qof_io *io, const qof_signer *signer,
                          qof_buf *snapshot) {
    *checkpoints = (qof_checkpoints){.io = io, .signer = signer, .marks = QOF_DEQUE_OF(qof_mark)};
    qof_record record;
    for (uint64_t from = 0; !io->failed && qof_io_seek(io, QOF_TABLE_CHECKPOINTS, from, &record);
         from = record.key + 1) {
        qof_bytes chunk;
        const Qof__Mark *mark = qof_checkpoints_read(checkpoints, record.key);
        if (mark && (record.key == UINT64_MAX ||
                     !remember(checkpoints, mark,
                               qof_io_get(io, QOF_TABLE_SNAPSHOTS, qof_snapshot_key(record.key, 0), &chunk))))
            qof_io_damaged(io, "a checkpoint");
        qof_arena_reset(&io->arena);
    }
    if (io->failed)
        return;
    /* The first mark is written in the first sync, so a store that has state but no mark has lost records. */
    if (!checkpoints->marks.count && qof_io_last(io, QOF_TABLE_STATE, &record))
        qof_io_damaged(io, "every checkpoint");
    else if (!checkpoints->marks.count)
        add_first_mark(checkpoints);
    else if (!read_snapshot(io, &qof_checkpoints_newest(checkpoints)->checkpoint, snapshot))
        qof_io_damaged(io, "the newest snapshot");
    else
        io->written = qof_checkpoints_newest(checkpoints)->written;
}

void qof_checkpoints_drop_oldest(qof_checkpoints *checkpoints) {
    QOF_ASSERT(checkpoints->marks.count > 1);
    qof_mark *oldest = qof_checkpoints_at(checkpoints, 0);
    drop_snapshot(checkpoints, oldest);
    qof_io_erase(checkpoints->io, QOF_TABLE_CHECKPOINTS, 0, oldest->checkpoint.height + 1);
    qof_deque_pop_front(&checkpoints->marks);
}

void qof_checkpoints_close(qof_checkpoints *checkpoints) {
    for (size_t i = 0; i < checkpoints->marks.count; i++)
        free(qof_checkpoints_at(checkpoints, i)->signatures);
    qof_deque_free(&checkpoints->marks);
    qof_buf_free(&checkpoints->certificate);
    qof_buf_free(&checkpoints->download);
}
