/* Catching up from a certified checkpoint, when the history in between is no longer to be had. */
#include "qof/core/state.h"

/* History is preferred, since it leaves no gap in the log: this many view timeouts must pass with no round.
 */
#define STUCK_AFTER 3
/* Another source means starting again, so the present one gets this many view timeouts for each chunk. */
#define CHUNK_PATIENCE 4

/* That of the very round whose transactions are missing counts too. */
static bool has_target(const qof_core *core) {
    return core->checkpoints.target.height > qof_rounds_completed(core);
}

static bool is_stuck(qof_core *core) {
    bool behind = qof_rounds_completed(core) < qof_vbc_height(core->vbc) || qof_vbc_behind(core->vbc);
    if (!behind)
        core->round_at = 0;
    else if (!core->round_at)
        core->round_at = core->io.now;
    return behind && qof_io_reached(&core->io, core->round_at + STUCK_AFTER * core->io.limits.view_timeout);
}

static void request_chunk(qof_core *core, unsigned peer) {
    qof_checkpoints *checkpoints = &core->checkpoints;
    Qof__FetchSnapshot request = QOF__FETCH_SNAPSHOT__INIT;
    request.height = has_target(core) ? checkpoints->target.height : 0;
    request.chunk = (uint32_t)(checkpoints->download.len / QOF_CHUNK_BYTES);
    request.after = qof_rounds_completed(core);
    checkpoints->source = peer;
    qof_io_send(&core->io, qof_only(peer), QOF_LANE_CONTROL,
                QOF_MESSAGE(FETCH_SNAPSHOT, fetch_snapshot, &request));
}

/* All chunks come from one member, which can then be blamed if the hash is wrong. */
void qof_checkpoint_fetch(qof_core *core) {
    qof_checkpoints *checkpoints = &core->checkpoints;
    if (!is_stuck(core)) {
        qof_fetch_rest(&checkpoints->fetch);
        qof_buf_free(&checkpoints->download);
        return;
    }
    bool continues = checkpoints->download.len && core->io.now < checkpoints->loyal_until &&
                     core->io.linked & qof_only(checkpoints->source);
    if (!qof_fetch_due(&checkpoints->fetch, &core->io,
                       continues ? qof_only(checkpoints->source) : qof_io_others(&core->io), 0))
        return;
    if (checkpoints->fetch.peer != checkpoints->source)
        checkpoints->download.len = 0;
    request_chunk(core, checkpoints->fetch.peer);
}

static void restore(qof_core *core, qof_bytes snapshot) {
    qof_agreed agreed = {0};
    qof_log_end end;
    qof_txs *txs = qof_snapshot_load(&core->io, &core->pool.txs->by_id.key, snapshot, &agreed, &end);
    if (!txs) {
        qof_io_fail(&core->io, QOF_UNSUPPORTED,
                    "the committee's checkpoint is of a newer version: upgrade qofd");
        return;
    }
    core->agreed = agreed;
    qof_log_jump(&core->log, &end);
    qof_pool_jump(&core->pool, txs);
    qof_bcch_rebase(core->bcch, agreed.rejoins, agreed.cut);
    qof_vbc_jump(core->vbc, &agreed.block);
    qof_pool_relist(&core->pool, 0, agreed.cut[core->io.me].sequence);
    qof_rounds_begin(core);
    qof_checkpoint_store(core, snapshot, qof_buf_bytes(&core->checkpoints.certificate));
    qof_event event = {.kind = QOF_EVENT_RESTORED, .height = agreed.block.height};
    event.output = txs->outputs;
    event.position = end.position;
    qof_io_report(&core->io, &event);
}

void qof_checkpoint_on_chunk(qof_core *core, unsigned from, const Qof__SnapshotChunk *chunk) {
    qof_checkpoints *checkpoints = &core->checkpoints;
    qof_buf *download = &checkpoints->download;
    if (!checkpoints->fetch.asked || from != checkpoints->source || !has_target(core) ||
        chunk->height != checkpoints->target.height || chunk->chunk != download->len / QOF_CHUNK_BYTES)
        return;
    if (chunk->data.len != QOF_MIN(checkpoints->target.size - download->len, QOF_CHUNK_BYTES)) {
        qof_io_blame(&core->io, from, QOF_FAULT_MALFORMED, "a snapshot's chunk of the wrong size");
        return;
    }
    qof_buf_put(download, qof_from_pb(chunk->data));
    if (download->len < checkpoints->target.size) {
        qof_fetch_helped(&checkpoints->fetch, from);
        checkpoints->loyal_until = core->io.now + CHUNK_PATIENCE * core->io.limits.view_timeout;
        return;
    }
    qof_hash hash = qof_sha256(qof_buf_bytes(download));
    if (qof_hash_equal(&hash, &checkpoints->target.hash))
        restore(core, qof_buf_bytes(download));
    else
        qof_io_blame(&core->io, from, QOF_FAULT_BAD_PROOF, "a snapshot that is not the certified one");
    qof_buf_free(download);
}
