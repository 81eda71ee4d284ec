/* Removing history, one checkpoint's worth at a time. */
#include "qof/core/state.h"

/* The tables with a record for each transaction are erased in slices, so that no sync is long. */
#define SLICE 4096

/* The history before a mark may go once a certified checkpoint lets the others do without it, the mark is
 * durable so that this member can recover from it, and the chain has committed the log that far. */
static bool may_prune_to(const qof_core *core, const qof_mark *mark) {
    return mark->checkpoint.height <= core->checkpoints.certified &&
           qof_io_is_durable(&core->io, mark->generation) && mark->position <= core->log.committed &&
           mark->position <= core->log.readable;
}

/* At least retention_entries stay, unless that is over retention_bytes. Then one whole interval still stays,
 * for readers who are just behind. */
static bool exceeds_retention(const qof_core *core) {
    const qof_checkpoints *checkpoints = &core->checkpoints;
    const qof_limits *limits = &core->io.limits;
    return core->log.end.position - qof_checkpoints_at(checkpoints, 1)->position >=
               limits->retention_entries ||
           (checkpoints->marks.count > 2 &&
            core->io.written - qof_checkpoints_at(checkpoints, 0)->written > limits->retention_bytes);
}

static void prune_oldest(qof_core *core) {
    qof_checkpoints_drop_oldest(&core->checkpoints);
    const qof_mark *oldest = qof_checkpoints_at(&core->checkpoints, 0);
    const Qof__Mark *stored = qof_checkpoints_read(&core->checkpoints, oldest->checkpoint.height);
    if (!stored)
        return;
    qof_bcch_prune(core->bcch, stored->cut);
    qof_vbc_prune(core->vbc, oldest->checkpoint.height);
    qof_io_erase(&core->io, QOF_TABLE_ROUNDS, 0, oldest->checkpoint.height + 1);
    qof_log_prune(&core->log, oldest->position);
    core->has_leftovers = true;
}

static bool erase_slice(qof_io *io, qof_table table, uint64_t until) {
    qof_record first;
    if (!qof_io_seek(io, table, 0, &first) || first.key >= until)
        return false;
    qof_io_erase(io, table, first.key, first.key + QOF_MIN(until - first.key, SLICE));
    return true;
}

void qof_prune(qof_core *core) {
    qof_checkpoints *checkpoints = &core->checkpoints;
    while (checkpoints->marks.count > 1 && !core->io.failed &&
           may_prune_to(core, qof_checkpoints_at(checkpoints, 1)) && exceeds_retention(core))
        prune_oldest(core);
    /* Reads show only what is durable, so each slice waits for the one before it. */
    if (!core->has_leftovers || !qof_io_is_durable(&core->io, core->pruning))
        return;
    const qof_mark *oldest = qof_checkpoints_at(checkpoints, 0);
    core->has_leftovers = erase_slice(&core->io, QOF_TABLE_LOG, oldest->position);
    core->has_leftovers |= erase_slice(&core->io, QOF_TABLE_TXS, oldest->first_tx);
    if (core->has_leftovers)
        core->pruning = qof_io_barrier(&core->io);
}
