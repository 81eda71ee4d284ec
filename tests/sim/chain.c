/* A chain that commits the certified log. Each process has a node that follows it, at its own pace. */
#include "tests/sim/checks.h"

#define BLOCK_TIME (10 * QOF_MS)
#define MAX_BLOCK_ENTRIES 24

static void follow_soon(sim_process *process);

bool sim_has_failed(const sim_world *world, uint64_t position) {
    return position < world->chain.failed.count && *(bool *)qof_deque_at(&world->chain.failed, position);
}

static void report_block(sim_process *process, uint64_t from) {
    for (uint64_t position = from; position < process->committed; position++) {
        if (process->correct)
            sim_note_commit(process, position);
        if (sim_has_failed(process->world, position))
            qof_core_fail(process->core, position);
    }
    qof_core_commit(process->core, process->committed);
    sim_poke(process);
}

static void follow(sim_world *world, const sim_task *task) {
    sim_process *process = task->process;
    uint64_t from = process->committed;
    process->committed = QOF_MIN(world->chain.failed.count, from + MAX_BLOCK_ENTRIES);
    process->following = false;
    SIM_TRACE(world, process, "commits the log before %" PRIu64, process->committed);
    report_block(process, from);
    follow_soon(process);
}

static void follow_soon(sim_process *process) {
    sim_world *world = process->world;
    if (!process->core || process->following || process->committed == world->chain.failed.count)
        return;
    process->following = true;
    qof_time lag = world->phase == SIM_FAULTS && sim_one_in(&world->random, 20) ? 10 * BLOCK_TIME : QOF_MS;
    sim_after(world, sim_about(&world->random, lag), (sim_task){.action = follow, .process = process});
}

void sim_chain_resume(sim_process *process) {
    if (!process->world->scenario.chain)
        return;
    qof_status status;
    qof_core_status(process->core, &status);
    uint64_t last_block = process->committed - QOF_MIN(process->committed, MAX_BLOCK_ENTRIES);
    report_block(process, QOF_MIN(status.committed, last_block));
    follow_soon(process);
    sim_chain_poke(process->world);
}

static void execute(sim_world *world, const qof_entry *entry) {
    sim_tx *tx = sim_tx_of(world, &entry->id);
    bool fails = tx->failures_left > 0;
    if (fails) {
        SIM_TRACE(world, NULL, "t%u fails in its block", tx->number);
        sim_saw(world, SIM_FAILED_TXS);
        tx->failures_left--;
    }
    *(bool *)qof_deque_push(&world->chain.failed) = fails;
}

static bool propose(sim_process *proposer) {
    sim_world *world = proposer->world;
    qof_stretch stretch = {0};
    size_t most = 1 + sim_below(&world->random, MAX_BLOCK_ENTRIES);
    if (!proposer->correct || !proposer->core || proposer->certified <= world->chain.failed.count ||
        !sim_check_read(proposer, world->chain.failed.count, most, &stretch))
        return false;
    size_t count = stretch.count;
    for (size_t i = 0; i < count; i++)
        execute(world, &stretch.entries[i]);
    qof_stretch_free(&stretch);
    return count > 0;
}

static void make_block(sim_world *world, const sim_task *task) {
    (void)task;
    world->chain.block_due = false;
    unsigned first = sim_below(&world->random, world->process_count);
    for (unsigned turn = 0; turn < world->process_count; turn++) {
        if (propose(&world->processes[(first + turn) % world->process_count])) {
            SIM_EACH_PROCESS (process, world)
                follow_soon(process);
            sim_chain_poke(world);
            return;
        }
    }
}

void sim_chain_poke(sim_world *world) {
    sim_chain *chain = &world->chain;
    if (!world->scenario.chain || chain->block_due)
        return;
    chain->block_due = true;
    qof_time delay = sim_about(&world->random, BLOCK_TIME) + QOF_MAX(chain->halted_until - world->now, 0);
    sim_after(world, delay, (sim_task){.action = make_block});
}
