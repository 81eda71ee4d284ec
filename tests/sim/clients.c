/* Transactions, the clients that send them, and the apps that judge them. */
#include "tests/sim/checks.h"

#define DISPUTE_ODDS 25
#define FAILURE_ODDS 12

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
    while (sim_one_in(&world->random, FAILURE_ODDS))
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

/* ---- Apps */

static bool passes(const sim_process *process, const sim_tx *tx) {
    return !process->world->scenario.chain || tx->passed_by & qof_only(process->member);
}

static void give_verdict(sim_world *world, const sim_task *task) {
    const sim_tx *tx = task->subject;
    bool pass = passes(task->process, tx);
    SIM_TRACE(world, task->process, "has an app that %s t%u", pass ? "passes" : "refuses", tx->number);
    qof_core_verdict(task->process->core, &tx->id, pass);
    sim_poke(task->process);
}

void sim_judge(void *context, const qof_hash *id, qof_bytes bytes) {
    sim_process *process = context;
    sim_world *world = process->world;
    sim_task task = {.action = give_verdict, .process = process, .subject = sim_tx_of(world, id)};
    qof_hash hash = qof_sha256(bytes);
    if (!qof_hash_equal(&hash, id))
        sim_fail(world, "bytes", "%s gave its app other bytes than the id's", process->name);
    if ((world->scenario.seed + process->member) % 3)
        give_verdict(world, &task);
    else
        sim_after(world, sim_about(&world->random, QOF_MS), task);
}

void sim_settle_disputes(sim_world *world) {
    for (size_t i = 0; i < world->tx_order.count; i++) {
        sim_tx *tx = *(sim_tx **)qof_deque_at(&world->tx_order, i);
        if (tx->passed_by == qof_everyone(&world->committee))
            continue;
        QOF_EACH_MEMBER (member, tx->passed_by) {
            sim_process *process = &world->processes[member];
            if (process->core)
                sim_after(world, 0, (sim_task){.action = give_verdict, .process = process, .subject = tx});
        }
        tx->passed_by = 0;
    }
}

/* ---- Clients */

void sim_submit(sim_process *process, sim_tx *tx) {
    sim_world *world = process->world;
    if (!sim_responds(process) || !passes(process, tx))
        return;
    qof_admission foretold = qof_core_screen(process->core, &tx->id, tx->bytes.len);
    qof_admission answer = qof_core_submit(process->core, sim_clock(process), &tx->id, tx->bytes);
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

static void send_new(sim_world *world) {
    qof_members passed_by = qof_everyone(&world->committee);
    if (sim_one_in(&world->random, DISPUTE_ODDS))
        passed_by &= sim_bits(&world->random);
    sim_tx *tx = sim_new_tx(world, passed_by);
    sim_submit(any_process(world), tx);
}

static void send_next(sim_world *world, const sim_task *task) {
    if (world->phase == SIM_DRAINING || (world->phase != SIM_FAULTS && world->scenario.lull))
        return;
    unsigned kind = sim_below(&world->random, 20);
    if (kind == 0)
        send_cycle(world);
    else if (kind <= 2)
        send_again(world);
    else
        send_new(world);
    /* After the healing the load thins out, so that a long wait costs little. */
    qof_time waited = QOF_MAX(world->now - world->scenario.heal_at, 0);
    sim_after(world, sim_about(&world->random, world->scenario.tx_gap + waited / 16), *task);
}

void sim_begin_clients(sim_world *world) {
    sim_after(world, 0, (sim_task){.action = send_next});
}
