/* What goes wrong by accident, until the world heals. */
#include "tests/sim/checks.h"

static sim_process *any_process(sim_world *world) {
    return &world->processes[sim_below(&world->random, world->process_count)];
}

static qof_members all_processes(const sim_world *world) {
    return qof_only(world->process_count) - 1;
}

/* From much shorter than a view's timeout to longer than it. It never outlasts the healing. */
static qof_time a_while(sim_world *world) {
    qof_time timeout = world->scenario.limits.view_timeout;
    qof_time mean = sim_one_in(&world->random, 2) ? timeout / 10 : timeout;
    qof_time length = sim_about(&world->random, mean);
    return QOF_MIN(length, QOF_MAX(world->scenario.heal_at - world->now, 0));
}

static void restart(sim_world *world, const sim_task *task) {
    if (!task->process->core && world->phase != SIM_DRAINING)
        sim_start(task->process);
}

void sim_plan_restart(sim_process *process) {
    sim_after(process->world, a_while(process->world), (sim_task){.action = restart, .process = process});
}

/* ---- The network */

static void mend_network(sim_world *world, const sim_task *task) {
    (void)task;
    SIM_TRACE(world, NULL, "the network is whole");
    memset(world->severed, 0, sizeof world->severed);
    sim_relink(world);
}

void sim_split(sim_world *world, qof_members side, bool both_ways) {
    SIM_TRACE(world, NULL, "processes %#" PRIx64 " are cut off%s", side, both_ways ? "" : ", outwards only");
    for (unsigned i = 0; i < world->process_count; i++) {
        bool inside = side & qof_only(i);
        world->severed[i] = inside ? ~side : both_ways ? side : 0;
    }
    world->untimely_at = world->now;
    sim_relink(world);
}

static void partition(sim_world *world) {
    qof_members side = all_processes(world) & sim_bits(&world->random);
    sim_split(world, side, !sim_one_in(&world->random, 3));
    sim_after(world, a_while(world), (sim_task){.action = mend_network});
}

static void isolate(sim_world *world) {
    if (!world->severed[0])
        sim_split(world, qof_only(any_process(world)->index), true);
}

static void break_link(sim_world *world) {
    const sim_process *a = any_process(world);
    const sim_process *b = any_process(world);
    SIM_TRACE(world, a, "cannot reach %s", b->name);
    world->severed[a->index] |= qof_only(b->index);
    if (sim_one_in(&world->random, 2))
        world->severed[b->index] |= qof_only(a->index);
    sim_relink(world);
    sim_after(world, a_while(world), (sim_task){.action = mend_network});
}

static void slow_links(sim_world *world) {
    const sim_process *process = any_process(world);
    qof_members peers = all_processes(world) & sim_bits(&world->random);
    bool outwards = sim_one_in(&world->random, 2);
    qof_time until = world->now + a_while(world);
    SIM_TRACE(world, process, "has slow links %s processes %#" PRIx64, outwards ? "to" : "from", peers);
    QOF_EACH_MEMBER (peer, peers)
        (outwards ? &world->links[process->index][peer] : &world->links[peer][process->index])->slow_until =
            until;
}

/* The 2f + 1 or more other lists can still make entries stable, so the committee goes on without these. */
static void delay_lists(sim_world *world) {
    SIM_EACH_PROCESS (process, world) {
        if (process->late_list_until > world->now)
            return;
    }
    qof_time until = world->now + sim_about(&world->random, 60 * QOF_MS);
    unsigned most = world->committee.n - 2 * world->committee.f - 1;
    unsigned count = sim_one_in(&world->random, 4) ? 1 : most;
    qof_members late = sim_some_of(&world->random, sim_correct_members(world), count);
    QOF_EACH_MEMBER (member, late) {
        SIM_TRACE(world, &world->processes[member], "has its relays and batches delayed");
        world->processes[member].late_list_until = QOF_MIN(until, world->scenario.heal_at);
    }
}

/* ---- Processes */

static void pause_process(sim_world *world) {
    sim_process *process = any_process(world);
    if (!sim_responds(process))
        return;
    SIM_TRACE(world, process, "is paused");
    process->paused_until = world->now + a_while(world);
}

static void kill_process(sim_process *process) {
    if (!process->core)
        return;
    sim_crash(process);
    sim_plan_restart(process);
}

static void crash(sim_world *world) {
    sim_process *process = any_process(world);
    if (sim_one_in(&world->random, 3))
        kill_process(process);
    else if (process->core)
        process->writes_left = 1 + sim_below(&world->random, 30);
}

static void blackout(sim_world *world) {
    SIM_EACH_PROCESS (process, world)
        kill_process(process);
}

static void slow_disk(sim_world *world) {
    sim_process *process = any_process(world);
    SIM_TRACE(world, process, "has a slow disk");
    process->slow_disk_until = world->now + a_while(world);
}

static bool may_lose_disk(const sim_process *loser) {
    qof_members faulty = qof_only(loser->member);
    SIM_EACH_PROCESS (process, loser->world) {
        if (!process->correct || process->rejoining)
            faulty |= qof_only(process->member);
    }
    return qof_members_count(faulty) <= loser->world->committee.f;
}

void sim_lose_disk(sim_process *process) {
    kill_process(process);
    SIM_TRACE(process->world, process, "loses its disk");
    sim_disk_wipe(&process->disk);
    process->rejoining = process->ever_lost_disk = true;
    if (process->correct)
        sim_check_lost_disk(process);
}

static void lose_disk(sim_world *world) {
    sim_process *process = any_process(world);
    if (may_lose_disk(process))
        sim_lose_disk(process);
}

static void halt_chain(sim_world *world) {
    world->chain.halted_until = world->now + a_while(world);
}

static void stall_app(sim_world *world) {
    sim_process *process = any_process(world);
    SIM_TRACE(world, process, "has an app that stalls");
    process->app_stalled_until = world->now + a_while(world);
}

/* Like the Cosmos SDK, an app that has restarted refuses everything until its first block. */
static void restart_apps(sim_world *world) {
    qof_members restarting = all_processes(world) & sim_bits(&world->random);
    QOF_EACH_MEMBER (index, restarting) {
        sim_process *process = &world->processes[index];
        SIM_TRACE(world, process, "has an app that restarts");
        qof_time length = a_while(world);
        process->app_stalled_until = world->now + length / 4;
        process->app_refuses_until = world->now + length;
    }
}

static void strike(sim_world *world, const sim_task *task) {
    static void (*const blows[SIM_FAULT_COUNT])(sim_world *) = {
        [SIM_SLOW_LINK] = slow_links,     [SIM_BROKEN_LINK] = break_link, [SIM_PARTITION] = partition,
        [SIM_ISOLATION] = isolate,        [SIM_PAUSE] = pause_process,    [SIM_CRASH] = crash,
        [SIM_BLACKOUT] = blackout,        [SIM_SLOW_DISK] = slow_disk,    [SIM_LOST_DISK] = lose_disk,
        [SIM_CHAIN_HALT] = halt_chain,    [SIM_LATE_LIST] = delay_lists,  [SIM_APP_STALL] = stall_app,
        [SIM_APP_RESTART] = restart_apps,
    };
    if (world->phase != SIM_FAULTS || !world->scenario.faults)
        return;
    sim_fault fault = sim_one_of(&world->random, world->scenario.faults);
    if (fault < SIM_FAULT_COUNT && blows[fault] && (fault != SIM_BLACKOUT || sim_one_in(&world->random, 4))) {
        world->coverage->faults[fault]++;
        blows[fault](world);
        if (!sim_is_timely(world))
            world->untimely_at = world->now;
    }
    sim_after(world, sim_about(&world->random, world->scenario.fault_gap), *task);
}

void sim_begin_faults(sim_world *world) {
    sim_after(world, sim_about(&world->random, world->scenario.fault_gap), (sim_task){.action = strike});
}

void sim_heal(sim_world *world) {
    SIM_EACH_PROCESS (process, world)
        process->writes_left = 0;
    mend_network(world, NULL);
}
