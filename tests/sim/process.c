/* The host of one core: its clock, its disk, its life and death. */
#include "tests/sim/adversary.h"
#include "tests/sim/checks.h"

#define TRUE_RATE 64

qof_time sim_clock(const sim_process *process) {
    return process->clock_origin + process->world->now * process->clock_rate / TRUE_RATE;
}

static void run(sim_world *world, const sim_task *task);

static void wake_after(sim_process *process, qof_time delay) {
    sim_world *world = process->world;
    if (world->now + delay >= process->wake_at)
        return;
    process->wake_at = world->now + delay;
    sim_after(world, delay, (sim_task){.action = run, .process = process});
}

static void watch_rejoin(sim_process *process) {
    qof_status status;
    qof_core_status(process->core, &status);
    process->rejoining = status.rejoining;
    process->world->coverage->sights[SIM_REJOINS] += !status.rejoining;
}

static void run(sim_world *world, const sim_task *task) {
    sim_process *process = task->process;
    if (world->now < process->wake_at)
        return;
    process->wake_at = QOF_NEVER;
    qof_time now = sim_clock(process);
    qof_time next = process->dying ? QOF_NEVER : qof_core_run(process->core, now);
    if (process->rejoining && !process->dying)
        watch_rejoin(process);
    if (process->dying) {
        sim_crash(process);
        sim_plan_restart(process);
    } else if (next != QOF_NEVER) {
        wake_after(process,
                   QOF_MAX(next - now, 0) * TRUE_RATE / process->clock_rate + sim_poll_time(process->world));
    }
}

void sim_poke(sim_process *process) {
    wake_after(process, process->dying ? 0 : sim_poll_time(process->world));
}

static void count_write(sim_process *process) {
    if (process->writes_left && --process->writes_left == 0)
        process->dying = true;
}

static void disk_put(void *context, qof_table table, uint64_t key, qof_bytes value) {
    sim_process *process = context;
    count_write(process);
    sim_disk_put(&process->disk, table, key, value);
    if (process->correct)
        sim_check_write(process, table, key, value);
}

static void disk_erase(void *context, qof_table table, uint64_t from, uint64_t until) {
    sim_process *process = context;
    count_write(process);
    sim_disk_erase(&process->disk, table, from, until);
}

static void reach_disk(sim_process *process) {
    if (process->correct)
        sim_note_durable(process);
    sim_disk_finish_sync(&process->disk);
}

static void finish_sync(sim_world *world, const sim_task *task) {
    sim_process *process = task->process;
    if (process->dying)
        return;
    SIM_TRACE(world, process, "has synced %zu writes", process->disk.in_flight);
    reach_disk(process);
    qof_core_synced(process->core, sim_clock(process));
    if (process->correct)
        sim_check_synced(process);
    sim_poke(process);
}

static void disk_sync(void *context) {
    sim_process *process = context;
    sim_world *world = process->world;
    if (process->dying)
        return;
    sim_disk_begin_sync(&process->disk);
    qof_time delay = sim_about(&world->random, world->scenario.sync_time);
    delay += QOF_MAX(process->slow_disk_until - world->now, 0);
    sim_after(world, delay, (sim_task){.action = finish_sync, .process = process});
}

static bool disk_seek(void *context, qof_table table, uint64_t from, qof_record *record) {
    return sim_disk_seek(&((sim_process *)context)->disk, table, from, record);
}

static bool disk_last(void *context, qof_table table, qof_record *record) {
    return sim_disk_last(&((sim_process *)context)->disk, table, record);
}

static void network_send(void *context, qof_members to, qof_lane lane, qof_bytes message) {
    sim_process *process = context;
    if (process->adversary) {
        sim_adversary_send(process->adversary, to, lane, message);
        return;
    }
    sim_transmit(process, to, lane, sim_keep(process->world, message));
    if (process->correct)
        sim_check_message(process, message);
}

static void start_afresh(sim_world *world, const sim_task *task) {
    (void)world;
    sim_lose_disk(task->process);
}

static void report(void *context, const qof_event *event) {
    sim_process *process = context;
    if (process->world->tracing)
        sim_trace_event(process, event);
    if (process->correct)
        sim_check_event(process, event);
    else if (event->kind == QOF_EVENT_OUTPUT)
        process->outputs = event->output + 1;
    else if (event->kind == QOF_EVENT_FATAL) /* its own lies have caught up with it */
        sim_after(process->world, 0, (sim_task){.action = start_afresh, .process = process});
    if (process->adversary && event->kind == QOF_EVENT_OUTPUT &&
        sim_uses(process->adversary, SIM_HURRIED_RETRY))
        sim_hurry_retry(process->adversary, event);
    if (event->kind == QOF_EVENT_CERTIFIED)
        sim_chain_poke(process->world);
}

static void set_clock(sim_process *process) {
    sim_world *world = process->world;
    process->clock_origin = sim_about(&world->random, 1000 * QOF_SECOND);
    process->clock_rate = TRUE_RATE;
    if (sim_suffers(world, SIM_CLOCK_SKEW)) {
        process->clock_rate = TRUE_RATE / 2 + sim_below(&world->random, TRUE_RATE);
        world->coverage->faults[SIM_CLOCK_SKEW]++;
    }
}

void sim_start(sim_process *process) {
    sim_world *world = process->world;
    qof_core_config config = {
        .committee = &world->committee,
        .key = &world->keys[process->member],
        .limits = world->scenario.limits,
        .host = {{process, network_send},
                 {process, disk_put, disk_erase, disk_sync, disk_seek, disk_last},
                 {process, report}},
        .judge = {process, world->scenario.chain ? sim_judge : NULL},
        .rejoin = process->rejoining,
    };
    sim_fill(&world->random, config.entropy, sizeof config.entropy);
    set_clock(process);
    process->wake_at = QOF_NEVER;
    SIM_TRACE(world, process, "starts%s", process->rejoining ? ", to rejoin" : "");
    qof_error error;
    process->core = qof_core_open(&config, sim_clock(process), &error);
    if (!process->core) {
        if (process->correct)
            sim_fail(world, "recovery", "%s cannot start: %s", process->name, error.message);
        return;
    }
    qof_status status;
    qof_core_status(process->core, &status);
    process->outputs = status.outputs;
    process->certified = status.log_certified;
    sim_chain_resume(process);
    sim_relink(world);
    sim_poke(process);
}

void sim_crash(sim_process *process) {
    sim_world *world = process->world;
    if (process->disk.syncing && sim_one_in(&world->random, 2))
        reach_disk(process);
    SIM_TRACE(world, process, "crashes, and loses %zu writes", process->disk.writes.count);
    world->coverage->sights[SIM_LOST_WRITES] += process->disk.writes.count;
    qof_core_close(process->core);
    sim_disk_crash(&process->disk);
    process->core = NULL;
    process->life++;
    process->writes_left = 0;
    process->dying = process->following = false;
    process->paused_until = process->app_busy_until = 0;
    if (process->correct)
        sim_check_crash(process);
    sim_relink(world);
}
