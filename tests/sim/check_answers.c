/* What a member tells its clients about a transaction, and how long it keeps trying for them. */
#include "tests/sim/checks.h"

static const sim_output *output_at(const sim_history *history, uint64_t position) {
    if (position >= history->log.count)
        return NULL;
    return qof_deque_at(&history->outputs, *(uint64_t *)qof_deque_at(&history->log, position));
}

void sim_check_status(sim_process *process, const sim_tx *tx) {
    sim_world *world = process->world;
    qof_tx_status status = qof_core_lookup(process->core, &tx->id);
    if (status.state != QOF_TX_COMMITTED && status.state != QOF_TX_FAILED)
        return;
    const sim_output *output = output_at(world->history, status.position);
    bool failed = sim_has_failed(world, status.position);
    const char *said = status.state == QOF_TX_FAILED ? "failed" : "committed";
    if (!output || output->tx != tx)
        sim_fail(world, "status", "%s reports t%u as %s at %" PRIu64 ", where it is not", process->name,
                 tx->number, said, status.position);
    else if (failed != (status.state == QOF_TX_FAILED))
        sim_fail(world, "status", "%s reports t%u as %s, but it %s in its block", process->name, tx->number,
                 said, failed ? "failed" : "did not fail");
}

void sim_check_pending_statuses(sim_world *world, const sim_task *task) {
    for (size_t i = 0; i < world->model->pending.count; i++) {
        const sim_entry *entry = *(sim_entry **)qof_deque_at(&world->model->pending, i);
        if (!entry->tx->logged)
            continue;
        world->coverage->sights[SIM_OUTLIVED_WINDOW] +=
            world->history->outputs.count - entry->tx->output > world->committee.window;
        sim_check_status(task->process, entry->tx);
    }
}

void sim_note_admission(sim_process *process, sim_tx *tx) {
    tx->admissions[process->member] =
        (sim_admission){.stands = true, .at = sim_clock(process), .resets = process->resets};
}

void sim_note_refusal(sim_process *process, const sim_tx *tx) {
    sim_tx_of(process->world, &tx->id)->admissions[process->member].stands = false;
    sim_forgive_tx(process, tx);
}

/* A member that restarts or jumps to a checkpoint may rightly let go of what it held. */
static void check_span(sim_world *world, const sim_task *task) {
    sim_process *process = task->process;
    const sim_tx *tx = task->subject;
    sim_admission *admission = &sim_tx_of(world, &tx->id)->admissions[process->member];
    if (!admission->stands || admission->resets != process->resets)
        return;
    admission->stands = false;
    /* So may one that holds as many as can wait for a retry: docs/protocol.md states that limit. */
    qof_status status;
    qof_core_status(process->core, &status);
    if (status.pending_entries >=
        QOF_MIN(world->scenario.limits.pending_entries, world->committee.window / 4)) {
        sim_forgive_tx(process, tx);
        return;
    }
    qof_time tried = sim_clock(process) - admission->at;
    sim_saw(world, SIM_RETRIES_USED_UP);
    if (tried < SIM_RETRY_SPAN * world->scenario.limits.view_timeout)
        sim_fail(world, "retries",
                 "%s abandons t%u after %" PRId64 " view timeouts, though its app passes it", process->name,
                 tx->number, tried / world->scenario.limits.view_timeout);
}

/* The event of a jump follows those of what it abandons, so the check waits for the end of the step. */
void sim_check_abandonment(sim_process *process, const sim_tx *tx) {
    if (tx->admissions[process->member].stands)
        sim_after(process->world, 0, (sim_task){.action = check_span, .process = process, .subject = tx});
}
