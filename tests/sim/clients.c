/* Transactions, and the clients that send them. */
#include "tests/sim/checks.h"

#define DISPUTE_ODDS 25
#define FAILURE_ODDS 12
#define FOCUSED_ODDS 4 /* of either, when the focus is on it */
#define WINDOW_EDGE 8  /* in outputs */

sim_tx *sim_tx_of(sim_world *world, const qof_hash *id) {
    sim_tx *tx = qof_map_get(&world->txs, id);
    if (!tx) {
        tx = sim_alloc(world, sizeof *tx);
        tx->id = *id;
        tx->number = (unsigned)world->txs.count;
        qof_map_add(&world->txs, tx);
    }
    return tx;
}

sim_tx *sim_new_tx(sim_world *world, qof_members passed_by) {
    uint8_t text[SIM_MAX_TX_BYTES];
    size_t most = sim_one_in(&world->random, 20) ? sizeof text : 3 * sizeof(uint64_t);
    qof_bytes bytes = {text, most - sim_below(&world->random, most / 2)};
    memset(text, 't', bytes.len);
    qof_store_u64(text, sim_bits(&world->random));
    qof_hash id = qof_sha256(bytes);
    sim_tx *tx = sim_tx_of(world, &id);
    tx->bytes = *sim_keep(world, bytes);
    tx->passed_by = world->scenario.chain ? passed_by : qof_everyone(&world->committee);
    while (
        sim_one_in(&world->random, world->scenario.focus == SIM_FOCUS_WINDOW ? FOCUSED_ODDS : FAILURE_ODDS))
        tx->failures_left++;
    *(sim_tx **)qof_deque_push(&world->tx_order) = tx;
    return tx;
}

sim_tx *sim_old_tx(sim_world *world, size_t among) {
    size_t count = world->tx_order.count;
    if (!count)
        return NULL;
    return *(sim_tx **)qof_deque_at(&world->tx_order,
                                    count - 1 - sim_below(&world->random, QOF_MIN(among, count)));
}

void sim_submit(sim_process *process, sim_tx *tx) {
    sim_world *world = process->world;
    if (!sim_responds(process) || world->now < process->app_stalled_until || !sim_app_passes(process, tx))
        return;
    qof_admission foretold = qof_core_screen(process->core, &tx->id, tx->bytes.len);
    qof_admission answer =
        qof_core_submit(process->core, sim_clock(process), &tx->id, tx->bytes, QOF_WITHIN_LIMITS);
    SIM_TRACE(world, process, "is given t%u: %s", tx->number, qof_admission_name(answer));
    if (answer != foretold)
        sim_fail(world, "admission", "%s screened t%u as %s, then answered %s", process->name, tx->number,
                 qof_admission_name(foretold), qof_admission_name(answer));
    if (process->correct)
        sim_check_answer(process, tx, answer);
    sim_poke(process);
}

static sim_process *any_process(sim_world *world) {
    return &world->processes[sim_below(&world->random, world->process_count)];
}

/* Gives every member the same transactions at once, each starting from another: a Condorcet cycle. */
static void send_cycle(sim_world *world) {
    sim_tx *txs[4];
    for (size_t i = 0; i < QOF_COUNT(txs); i++)
        txs[i] = sim_new_tx(world, qof_everyone(&world->committee));
    SIM_EACH_PROCESS (process, world) {
        for (size_t i = 0; i < QOF_COUNT(txs); i++)
            sim_submit(process, txs[(process->index + i) % QOF_COUNT(txs)]);
    }
}

static void send_again(sim_world *world) {
    sim_tx *tx = sim_old_tx(world, sim_one_in(&world->random, 4) ? SIZE_MAX : 16);
    if (tx) {
        tx->resent = true;
        sim_submit(any_process(world), tx);
    }
}

/* Waits until the committee has forgotten the output, and then sends its transaction to all. */
static void send_when_forgotten(sim_world *world, const sim_task *task) {
    if (world->phase != SIM_FAULTS)
        return;
    if (world->history->outputs.count - task->number <= world->committee.window) {
        sim_after(world, sim_about(&world->random, world->scenario.tx_gap), *task);
        return;
    }
    SIM_EACH_PROCESS (process, world)
        sim_submit(process, sim_tx_of(world, task->subject));
}

/* A transaction that did not succeed is sent again just before it leaves the window, and again just after.
 * The first goes by choice to members whose lists are late, so that it is still on its way at the second. */
static void send_at_window_edge(sim_world *world) {
    uint64_t window = world->committee.window;
    const sim_output *output = sim_unsuccessful_output(world, window - WINDOW_EDGE, window);
    if (!output || output->tx->resent)
        return;
    sim_tx *tx = output->tx;
    tx->resent = true;
    sim_saw(world, SIM_EDGE_RESENDS);
    SIM_EACH_PROCESS (process, world) {
        if (process->late_list_until > world->now || sim_one_in(&world->random, 2 * world->committee.n))
            sim_submit(process, tx);
    }
    uint64_t index = sim_entry_of(world, &tx->id)->output;
    sim_after(world, world->scenario.tx_gap,
              (sim_task){.action = send_when_forgotten, .subject = &tx->id, .number = index});
}

static void send_new(sim_world *world) {
    sim_process *receiver = any_process(world);
    qof_members passed_by = qof_everyone(&world->committee);
    if (sim_one_in(&world->random, DISPUTE_ODDS))
        passed_by &= sim_bits(&world->random);
    else if (world->scenario.focus == SIM_FOCUS_RETRIES && sim_one_in(&world->random, 3 * FOCUSED_ODDS))
        passed_by = qof_only(receiver->member);
    sim_submit(receiver, sim_new_tx(world, passed_by));
}

static void send_next(sim_world *world, const sim_task *task) {
    if (world->phase == SIM_DRAINING || (world->phase != SIM_FAULTS && world->scenario.lull))
        return;
    unsigned kind = sim_below(&world->random, 20);
    if (kind == 0)
        send_cycle(world);
    else if (kind <= 2)
        send_again(world);
    else if (kind <= (world->scenario.focus == SIM_FOCUS_WINDOW ? 8 : 3))
        send_at_window_edge(world);
    else
        send_new(world);
    /* After the healing the load thins out, so that a long wait costs little. */
    qof_time waited = QOF_MAX(world->now - world->scenario.heal_at, 0);
    sim_after(world, sim_about(&world->random, world->scenario.tx_gap + waited / 16), *task);
}

void sim_begin_clients(sim_world *world) {
    sim_after(world, 0, (sim_task){.action = send_next});
}
