/* Downloading the snapshot of a certified checkpoint. Only its whole hash is certified, so all chunks come
 * from one member, which is to blame if the hash is wrong. */
#include "qof/core/checkpoint/checkpoints.h"

/* To change the source means to start again, so the present one gets this many view timeouts for each chunk.
 */
#define CHUNK_TIMEOUTS 4

/* A checkpoint at the very round that this member cannot complete is of use too. */
static bool has_target(const qof_checkpoints *checkpoints, uint64_t completed) {
    return checkpoints->target.height > completed;
}

void qof_checkpoints_download(qof_checkpoints *checkpoints, uint64_t completed) {
    qof_io *io = checkpoints->io;
    bool continues = checkpoints->download.len && io->now < checkpoints->keep_source_until &&
                     io->linked & qof_only(checkpoints->source);
    if (!qof_fetch_due(&checkpoints->fetch, io, continues ? qof_only(checkpoints->source) : qof_io_others(io),
                       0))
        return;
    if (checkpoints->fetch.peer != checkpoints->source)
        checkpoints->download.len = 0;
    checkpoints->source = checkpoints->fetch.peer;
    Qof__FetchSnapshot request = QOF__FETCH_SNAPSHOT__INIT;
    request.height = has_target(checkpoints, completed) ? checkpoints->target.height : 0;
    request.chunk = (uint32_t)(checkpoints->download.len / QOF_CHUNK_BYTES);
    request.after = completed;
    qof_io_send(io, qof_only(checkpoints->source), QOF_LANE_CONTROL,
                QOF_MESSAGE(FETCH_SNAPSHOT, fetch_snapshot, &request));
}

void qof_checkpoints_cancel_download(qof_checkpoints *checkpoints) {
    qof_fetch_reset(&checkpoints->fetch);
    qof_buf_free(&checkpoints->download);
}

bool qof_checkpoints_on_chunk(qof_checkpoints *checkpoints, unsigned from, const Qof__SnapshotChunk *chunk,
                              uint64_t completed, qof_buf *snapshot) {
    qof_io *io = checkpoints->io;
    qof_buf *download = &checkpoints->download;
    if (!checkpoints->fetch.asked || from != checkpoints->source || !has_target(checkpoints, completed) ||
        chunk->height != checkpoints->target.height || chunk->chunk != download->len / QOF_CHUNK_BYTES)
        return false;
    QOF_ASSERT(download->len <= checkpoints->target.size);
    if (chunk->data.len != QOF_MIN(checkpoints->target.size - download->len, QOF_CHUNK_BYTES)) {
        qof_io_blame(io, from, QOF_FAULT_MALFORMED, "a snapshot's chunk of the wrong size");
        return false;
    }
    qof_buf_put(download, qof_from_pb(chunk->data));
    if (download->len < checkpoints->target.size) {
        qof_fetch_helped(&checkpoints->fetch, from);
        checkpoints->keep_source_until = io->now + CHUNK_TIMEOUTS * io->limits.view_timeout;
        return false;
    }
    qof_hash hash = qof_sha256(qof_buf_bytes(download));
    if (!qof_hash_equal(&hash, &checkpoints->target.hash)) {
        qof_io_blame(io, from, QOF_FAULT_BAD_PROOF, "a snapshot that is not the certified one");
        qof_buf_free(download);
        return false;
    }
    *snapshot = *download;
    *download = (qof_buf){0};
    return true;
}
