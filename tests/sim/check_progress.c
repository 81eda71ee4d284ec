/* Liveness. After the healing a run goes through three phases, and each must end in bounded time. */
#include <stdio.h>

#include "tests/sim/checks.h"

#define POLL_TIME (20 * QOF_MS)
#define MAX_STEPS 3000000
/* How many transactions must get through after the members have caught up, while more keep coming. */
#define STEADY_TXS 4

/* A correct member admitted a transaction that every app passes. */
typedef struct debt {
    sim_process *debtor;
    sim_tx *tx;
    uint64_t outputs; /* that the member had seen */
    bool durable;
    bool marked; /* the current phase ends only when it is paid */
} debt;

struct sim_progress {
    qof_deque debts;
    qof_time deadline;
    uint64_t goal_height; /* all must apply it, to have caught up */
    uint64_t goal_position;
    unsigned steady_txs;
    bool woken;
    char awaited[200];
};

static debt *debt_at(const sim_world *world, size_t index) {
    return qof_deque_at(&world->progress->debts, index);
}

static void strike_off(sim_world *world, size_t index) {
    *debt_at(world, index) = *debt_at(world, world->progress->debts.count - 1);
    qof_deque_pop_back(&world->progress->debts);
}

void sim_check_answer(sim_process *process, sim_tx *tx, qof_admission answer) {
    sim_world *world = process->world;
    struct sim_progress *progress = world->progress;
    if (answer == QOF_REPEAT_COMMITTED && !tx->logged)
        sim_fail(world, "admission", "%s calls t%u committed, but it is not in the log", process->name,
                 tx->number);
    world->coverage->sights[SIM_BUSY_ANSWERS] +=
        answer == QOF_REFUSED_POOL_FULL || answer == QOF_REFUSED_BACKLOG;
    sim_check_status(process, tx);
    if (answer != QOF_ADMITTED)
        return;
    sim_note_admission(process, tx);
    if (tx->passed_by != qof_everyone(&world->committee))
        return;
    bool marked = world->phase == SIM_STEADY && progress->steady_txs < STEADY_TXS;
    progress->steady_txs += marked;
    *(debt *)qof_deque_push(&progress->debts) = (debt){process, tx, process->outputs, false, marked};
}

/* A member that was behind may have admitted one that was logged already. That pays too. */
static void collect_debts(sim_world *world) {
    for (size_t i = world->progress->debts.count; i--;) {
        const debt *owed = debt_at(world, i);
        if (!owed->tx->logged || owed->tx->output < owed->outputs)
            continue;
        if (owed->marked)
            world->progress->goal_position = QOF_MAX(world->progress->goal_position, owed->tx->position + 1);
        sim_saw(world, SIM_DEBTS_PAID);
        strike_off(world, i);
    }
}

void sim_check_synced(sim_process *process) {
    sim_world *world = process->world;
    collect_debts(world);
    for (size_t i = 0; i < world->progress->debts.count; i++) {
        debt *owed = debt_at(world, i);
        if (owed->debtor == process && !owed->durable)
            owed->durable = qof_core_lookup(process->core, &owed->tx->id).durable;
    }
}

void sim_forgive(sim_process *process, bool all) {
    for (size_t i = process->world->progress->debts.count; i--;) {
        const debt *owed = debt_at(process->world, i);
        if (owed->debtor == process && (all || !owed->durable))
            strike_off(process->world, i);
    }
}

void sim_forgive_tx(sim_process *process, const sim_tx *tx) {
    for (size_t i = process->world->progress->debts.count; i--;) {
        const debt *owed = debt_at(process->world, i);
        if (owed->debtor == process && owed->tx == tx)
            strike_off(process->world, i);
    }
}

/* Every faulty leader in a row may cost a timeout, and timers have grown during the faults. */
static void enter(sim_world *world, sim_phase phase, const char *name) {
    SIM_TRACE(world, NULL, "%s", name);
    world->phase = phase;
    world->progress->deadline = world->now + world->scenario.heal_at + 2 * QOF_SECOND +
                                40 * (qof_time)(world->committee.f + 1) * world->scenario.limits.view_timeout;
}

#define AWAIT(world, ...)                                                                                    \
    (snprintf((world)->progress->awaited, sizeof(world)->progress->awaited, __VA_ARGS__), false)

static bool have_caught_up(sim_world *world) {
    SIM_EACH_PROCESS (process, world) {
        if (!process->correct)
            continue;
        if (!process->core || process->rejoining)
            return AWAIT(world, "%s has not rejoined", process->name);
        qof_status status;
        qof_core_status(process->core, &status);
        if (status.applied < world->progress->goal_height)
            return AWAIT(world, "%s has applied height %" PRIu64 " of %" PRIu64, process->name,
                         status.applied, world->progress->goal_height);
    }
    return true;
}

static bool is_delivered(sim_world *world) {
    const struct sim_progress *progress = world->progress;
    collect_debts(world);
    for (size_t i = 0; i < progress->debts.count; i++) {
        const debt *owed = debt_at(world, i);
        if (owed->marked)
            return AWAIT(world, "t%u is not logged, though %s admitted it%s", owed->tx->number,
                         owed->debtor->name, owed->durable ? " and called it durable" : "");
    }
    SIM_EACH_PROCESS (process, world) {
        if (process->correct && process->certified < progress->goal_position)
            return AWAIT(world, "%s has certified %" PRIu64 " entries of %" PRIu64, process->name,
                         process->certified, progress->goal_position);
    }
    if (world->scenario.chain && world->chain.failed.count < progress->goal_position)
        return AWAIT(world, "the chain is stuck at position %zu", world->chain.failed.count);
    return true;
}

/* What was admitted too many outputs ago, by a member that was cut off, is void by design. */
static void call_in_debts(sim_world *world, uint64_t oldest) {
    collect_debts(world);
    for (size_t i = world->progress->debts.count; i--;) {
        debt_at(world, i)->marked = true;
        if (debt_at(world, i)->outputs < oldest)
            strike_off(world, i);
    }
    world->progress->goal_position = world->history->log.count;
}

static void drain(sim_world *world) {
    enter(world, SIM_DRAINING, "the clients and the faulty members stop");
    SIM_EACH_PROCESS (process, world) {
        if (!process->correct && process->core)
            sim_crash(process);
    }
    sim_settle_disputes(world);
    /* The slowest clock runs at half the true rate. */
    if (world->scenario.patient)
        world->progress->deadline += world->scenario.limits.view_timeout * SIM_RETRY_SPAN * 3;
    (void)AWAIT(world, "the members do not fall silent");
}

static void watch(sim_world *world, const sim_task *task) {
    uint64_t outputs = world->history->outputs.count;
    if (world->phase == SIM_FAULTS) {
        enter(world, SIM_RECOVERING, "the world heals");
        sim_heal(world);
        world->progress->goal_height = world->history->blocks.count;
    } else if (world->phase == SIM_RECOVERING && have_caught_up(world)) {
        enter(world, SIM_STEADY, "all have caught up");
        call_in_debts(world, outputs - QOF_MIN(outputs, world->committee.window / 2));
    } else if (world->phase == SIM_STEADY && is_delivered(world)) {
        if (world->progress->steady_txs == STEADY_TXS || world->scenario.lull) {
            drain(world);
            return;
        }
        (void)AWAIT(world, "the members admit nothing");
    }
    sim_after(world, POLL_TIME, *task);
}

/* What a flood has left deferred comes out a reservation at a time, so it may take many rounds. Each
 * transaction comes out for the first time only once, so this cannot keep a run going for ever. */
void sim_note_first_output(sim_world *world) {
    if (world->phase == SIM_DRAINING)
        world->progress->deadline +=
            (qof_time)(world->committee.f + 1) * 2 * world->scenario.limits.view_timeout;
}

static bool excuse(sim_world *world) {
    world->excused = sim_is_excused_from_progress(world);
    if (world->excused)
        SIM_TRACE(world, NULL, "the log has stopped, for a reason that version 1 leaves open");
    world->coverage->excused_stops += world->excused;
    return world->excused;
}

void sim_check_deadline(sim_world *world) {
    if (world->now > world->progress->deadline && !excuse(world))
        sim_fail(world, world->phase == SIM_DRAINING ? "silence" : "liveness", "%s",
                 world->progress->awaited);
    if (world->step > MAX_STEPS)
        sim_fail(world, "liveness", "the run takes more than %d steps", MAX_STEPS);
}

static void read_whole_log(sim_process *process) {
    qof_status status;
    qof_core_status(process->core, &status);
    qof_stretch stretch = {0};
    for (uint64_t at = status.log_first; at < status.log_end && !process->world->result.check;) {
        if (!sim_check_read(process, at, 100, &stretch))
            sim_fail(process->world, "stretch", "%s cannot read position %" PRIu64, process->name, at);
        at += stretch.count;
        qof_stretch_free(&stretch);
    }
}

/* One transaction, alone, must get a silent committee going again. */
static void wake_up(sim_world *world) {
    qof_members everyone = qof_everyone(&world->committee);
    sim_process *process = &world->processes[sim_one_of(&world->random, sim_correct_members(world))];
    world->progress->woken = true;
    enter(world, SIM_DRAINING, "all are silent, and one more client comes");
    sim_submit(process, sim_new_tx(world, everyone));
    if (!world->progress->debts.count)
        sim_fail(world, "liveness", "%s is idle, but refuses a client", process->name);
}

bool sim_check_silence(sim_world *world) {
    call_in_debts(world, 0);
    if (!is_delivered(world)) {
        if (!excuse(world))
            sim_fail(world, "liveness", "all are silent, but %s", world->progress->awaited);
        return true;
    }
    if (!world->progress->woken) {
        wake_up(world);
        return false;
    }
    sim_order_end_round(world);
    SIM_EACH_PROCESS (process, world) {
        if (process->correct)
            read_whole_log(process);
    }
    return true;
}

void sim_progress_open(sim_world *world) {
    world->progress = sim_alloc(world, sizeof *world->progress);
    world->progress->debts = QOF_DEQUE_OF(debt);
    world->progress->deadline = QOF_NEVER;
    sim_after(world, world->scenario.heal_at + 1, (sim_task){.action = watch});
}

void sim_progress_close(sim_world *world) {
    qof_deque_free(&world->progress->debts);
}
