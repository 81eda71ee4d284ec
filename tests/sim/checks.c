#include "tests/sim/checks.h"

#define READ_ODDS 8

void sim_checks_open(sim_world *world) {
    sim_history_open(world);
    sim_model_open(world);
    sim_signing_open(world);
    sim_progress_open(world);
}

void sim_checks_close(sim_world *world) {
    sim_progress_close(world);
    sim_signing_close(world);
    sim_model_close(world);
    sim_history_close(world);
}

static void read_somewhere(sim_world *world, const sim_task *task) {
    sim_process *process = task->process;
    qof_stretch stretch = {0};
    uint64_t from = process->certified - sim_below(&world->random, QOF_MIN(process->certified, 80) + 1);
    if (sim_check_read(process, from, 1 + sim_below(&world->random, 10), &stretch))
        qof_stretch_free(&stretch);
}

static void on_certified(sim_process *process, uint64_t position) {
    sim_world *world = process->world;
    if (position < process->certified || position > world->history->log.count)
        sim_fail(world, "certified",
                 "%s moved its certified end from %" PRIu64 " to %" PRIu64 ", in a log of %zu", process->name,
                 process->certified, position, world->history->log.count);
    process->certified = position;
    if (sim_one_in(&world->random, READ_ODDS))
        sim_after(world, 0, (sim_task){.action = read_somewhere, .process = process});
}

static void on_restored(sim_process *process, const qof_event *event) {
    sim_saw(process->world, SIM_JUMPS);
    process->outputs = event->output;
    process->jumped_to = event->position;
    process->resets++;
    sim_fairness_forget(process, true);
    sim_note_jump(process, sim_round_at(process->world, event->height));
}

static void on_fault(const sim_process *process, const qof_event *event) {
    sim_world *world = process->world;
    const sim_process *blamed = &world->processes[event->member];
    sim_saw(world, SIM_BLAMES);
    if (blamed->correct && !blamed->rejoining)
        sim_fail(world, "blame", "%s blames %s, which is correct, for %s", process->name, blamed->name,
                 event->detail);
}

void sim_check_event(sim_process *process, const qof_event *event) {
    sim_world *world = process->world;
    switch (event->kind) {
    case QOF_EVENT_PLACED:
        sim_fairness_place(process, sim_entry_of(world, event->id), event->attempt);
        break;
    case QOF_EVENT_DEFERRED:
        sim_fairness_defer(process, sim_entry_of(world, event->id));
        break;
    case QOF_EVENT_ROUND:
        sim_check_round(process, event);
        break;
    case QOF_EVENT_OUTPUT:
        sim_check_output(process, event);
        break;
    case QOF_EVENT_ABANDONED:
        sim_saw(world, SIM_ABANDONED);
        sim_check_abandonment(process, sim_tx_of(world, event->id));
        sim_entry_of(world, event->id)->held_since[process->member] = 0;
        break;
    case QOF_EVENT_CERTIFIED:
        on_certified(process, event->position);
        break;
    case QOF_EVENT_RESTORED:
        on_restored(process, event);
        break;
    case QOF_EVENT_REJOINED:
        break;
    case QOF_EVENT_FAULT:
        on_fault(process, event);
        break;
    case QOF_EVENT_FATAL:
        sim_fail(world, "fatal", "%s stops: %s", process->name, event->detail);
        break;
    }
}

void sim_check_write(sim_process *process, qof_table table, uint64_t key, qof_bytes value) {
    sim_check_stored_proof(process, table, key, value);
    if (table == QOF_TABLE_BLOCKS)
        sim_check_decision(process, key, value);
    if (table == QOF_TABLE_CHECKPOINTS) {
        sim_model_checkpoint(process->world, key);
        sim_after(process->world, 0, (sim_task){.action = sim_check_pending_statuses, .process = process});
    }
}

void sim_check_crash(sim_process *process) {
    process->replaying = true;
    process->resets++;
    process->outputs = process->certified = 0;
    sim_fairness_forget(process, false);
    sim_forgive(process, false);
}

void sim_check_lost_disk(sim_process *process) {
    sim_fairness_forget(process, true);
    sim_forgive(process, true);
    sim_note_lost_disk(process);
}
