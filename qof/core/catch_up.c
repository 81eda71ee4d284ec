/* Catching up from a certified checkpoint, when the history in between is no longer to be had. */
#include "qof/core/state.h"

/* History is preferred, since it leaves no gap in the log. So a member asks for a checkpoint only after this
 * many view timeouts in which it was behind, and completed no round. */
#define STUCK_AFTER 3

static bool is_stuck(qof_core *core) {
    bool behind = qof_rounds_completed(core) < qof_vbc_height(core->vbc) || qof_vbc_behind(core->vbc);
    if (!behind)
        core->round_at = 0;
    else if (!core->round_at)
        core->round_at = core->io.now;
    return behind && qof_io_reached(&core->io, core->round_at + STUCK_AFTER * core->io.limits.view_timeout);
}

void qof_catch_up_run(qof_core *core) {
    if (is_stuck(core))
        qof_checkpoints_download(&core->checkpoints, qof_rounds_completed(core));
    else
        qof_checkpoints_cancel_download(&core->checkpoints);
}

/* Moves every layer to a certified snapshot. A correct member made it, so if it does not parse, it is of a
 * later release. All the writes belong to one generation, so a crash leaves either the old state or the new.
 */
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
    qof_snapshot_store(core, snapshot, qof_buf_bytes(&core->checkpoints.certificate));
    qof_event event = {.kind = QOF_EVENT_RESTORED, .height = agreed.block.height};
    event.output = txs->outputs;
    event.position = end.position;
    qof_io_report(&core->io, &event);
}

void qof_catch_up_on_chunk(qof_core *core, unsigned from, const Qof__SnapshotChunk *chunk) {
    qof_buf snapshot;
    if (!qof_checkpoints_on_chunk(&core->checkpoints, from, chunk, qof_rounds_completed(core), &snapshot))
        return;
    restore(core, qof_buf_bytes(&snapshot));
    qof_buf_free(&snapshot);
}
