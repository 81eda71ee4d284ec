/* Each process's app, which judges transactions. It may be slow, stall, or restart. */
#include "tests/sim/checks.h"

bool sim_app_passes(const sim_process *process, const sim_tx *tx) {
    const sim_world *world = process->world;
    return !world->scenario.chain ||
           (tx->passed_by & qof_only(process->member) && world->now >= process->app_refuses_until);
}

static void give_verdict(sim_world *world, const sim_task *task) {
    sim_process *process = task->process;
    if (world->now < process->app_stalled_until) {
        sim_after(world, process->app_stalled_until - world->now, *task);
        return;
    }
    const sim_tx *tx = task->subject;
    bool pass = sim_app_passes(process, tx);
    SIM_TRACE(world, process, "has an app that %s t%u", pass ? "passes" : "refuses", tx->number);
    if (process->correct && !pass)
        sim_note_refusal(process, tx);
    qof_core_verdict(process->core, &tx->id, pass);
    sim_poke(process);
}

void sim_judge(void *context, const qof_hash *id, qof_bytes bytes) {
    sim_process *process = context;
    sim_world *world = process->world;
    sim_task task = {.action = give_verdict, .process = process, .subject = sim_tx_of(world, id)};
    qof_hash hash = qof_sha256(bytes);
    if (!qof_hash_equal(&hash, id))
        sim_fail(world, "bytes", "%s gave its app other bytes than the id's", process->name);
    if (world->scenario.check_time) {
        /* A slow app judges one transaction at a time, so a queue builds up. */
        process->app_busy_until = QOF_MAX(process->app_busy_until, world->now) +
                                  sim_about(&world->random, world->scenario.check_time);
        sim_saw(world, SIM_SLOW_VERDICTS);
        sim_after(world, process->app_busy_until - world->now, task);
    } else if ((world->scenario.seed + process->member) % 3) {
        give_verdict(world, &task);
    } else {
        sim_after(world, sim_about(&world->random, QOF_MS), task);
    }
}

void sim_settle_disputes(sim_world *world) {
    for (size_t i = 0; i < world->tx_order.count; i++) {
        sim_tx *tx = *(sim_tx **)qof_deque_at(&world->tx_order, i);
        if (tx->passed_by == qof_everyone(&world->committee) ||
            (world->scenario.patient && qof_members_count(tx->passed_by) == 1))
            continue;
        QOF_EACH_MEMBER (member, tx->passed_by) {
            sim_process *process = &world->processes[member];
            if (process->core)
                sim_after(world, 0, (sim_task){.action = give_verdict, .process = process, .subject = tx});
        }
        tx->passed_by = 0;
    }
}
