/* Links between processes. One that has lost a message, or its order, later goes down and up to say so. */
#include "tests/sim/adversary.h"
#include "tests/sim/checks.h"

#define MISHAP_ODDS 150
/* A relay, the receivers' own relays, and two more for receipts (docs/protocol.md). */
#define RELAY_HOPS 4

static sim_link *link_between(sim_world *world, const sim_process *from, const sim_process *to) {
    return &world->links[from->index][to->index];
}

static bool is_severed(const sim_process *from, const sim_process *to) {
    return from->world->severed[from->index] & qof_only(to->index);
}

/* A member cannot tell twins apart: it has a link to their key while it has one to either. */
static bool reaches(const sim_process *process, unsigned member) {
    sim_world *world = process->world;
    SIM_EACH_PROCESS (peer, world) {
        if (peer->member == member && link_between(world, process, peer)->up)
            return true;
    }
    return false;
}

static void tell_link(sim_world *world, const sim_task *task) {
    sim_process *process = task->process;
    SIM_TRACE(world, process, "link to m%u is %s", task->peer, task->number ? "up" : "down");
    qof_core_link(process->core, sim_clock(process), task->peer, task->number);
    sim_poke(process);
}

static void set_end(sim_process *process, const sim_process *peer, bool up) {
    sim_world *world = process->world;
    sim_task task = {.action = tell_link, .process = process, .peer = peer->member};
    if (process->core && reaches(process, peer->member))
        sim_after(world, 0, task);
    sim_link *link = link_between(world, process, peer);
    link->up = up;
    link->lossy = false;
    link->connection += !up;
    memset(link->last_arrival, 0, sizeof link->last_arrival);
    task.number = true;
    if (process->core && reaches(process, peer->member))
        sim_after(world, 0, task);
}

static void set_link(sim_process *a, sim_process *b, bool up) {
    set_end(a, b, up);
    set_end(b, a, up);
}

/* A link that is severed in one direction looks alive, and loses what is sent that way. */
static void relink_pair(sim_world *world, sim_process *a, sim_process *b) {
    bool alive = a->core && b->core && !(is_severed(a, b) && is_severed(b, a));
    bool whole = alive && !is_severed(a, b) && !is_severed(b, a);
    const sim_link *link = link_between(world, a, b);
    bool lossy = link->lossy || link_between(world, b, a)->lossy;
    if (link->up && (!alive || (whole && lossy)))
        set_link(a, b, false);
    if (!link->up && whole)
        set_link(a, b, true);
}

void sim_relink(sim_world *world) {
    SIM_EACH_PROCESS (a, world) {
        for (sim_process *b = world->processes; b < a; b++) {
            if (a->member != b->member)
                relink_pair(world, a, b);
        }
    }
}

static void notice_loss(sim_world *world, const sim_task *task) {
    (void)task;
    sim_relink(world);
}

static void deliver(sim_world *world, const sim_task *task) {
    sim_process *process = task->process;
    const sim_process *from = &world->processes[task->peer];
    if (link_between(world, from, process)->connection != task->number)
        return;
    const qof_bytes *message = task->subject;
    if (world->tracing)
        sim_trace_message(process, "<-", qof_only(from->member), *message);
    if (process->adversary)
        sim_adversary_overhear(process->adversary, from->member, message);
    /* An exact copy, so that ASan sees a read past its end or after the call. */
    uint8_t *copy = memcpy(qof_resize(NULL, message->len, 1), message->data, message->len);
    qof_core_receive(process->core, sim_clock(process), from->member, (qof_bytes){copy, message->len});
    free(copy);
    sim_poke(process);
}

static bool mishap(sim_world *world, sim_fault fault) {
    if (!sim_suffers(world, fault) || !sim_one_in(&world->random, MISHAP_ODDS))
        return false;
    world->coverage->faults[fault]++;
    world->untimely_at = world->now;
    return true;
}

/* The longest that delay_in_order takes when nothing is held up. */
static qof_time longest_delay(const sim_link *link) {
    return link->latency / 2 + 2 * (link->latency / 2 + 1);
}

qof_time sim_relay_delay(const sim_world *world) {
    qof_time longest = 0;
    qof_members correct = sim_correct_members(world);
    QOF_EACH_MEMBER (from, correct) {
        QOF_EACH_MEMBER (to, correct & ~qof_only(from))
            longest = QOF_MAX(longest, longest_delay(&world->links[from][to]));
    }
    return RELAY_HOPS * (longest + sim_poll_time(world));
}

static bool is_backed_up(const sim_world *world, const sim_link *link) {
    qof_time last = QOF_MAX(link->last_arrival[QOF_LANE_CONTROL], link->last_arrival[QOF_LANE_RELAY]);
    return last > world->now + longest_delay(link);
}

bool sim_is_timely(const sim_world *world) {
    /* A member waits half a view timeout for its receipts, which take half a relay delay. */
    if (world->model->relay_delay >= world->scenario.limits.view_timeout)
        return false;
    qof_members correct = sim_correct_members(world);
    QOF_EACH_MEMBER (from, correct) {
        const sim_process *process = &world->processes[from];
        if (!sim_responds(process) || process->rejoining || process->late_list_until > world->now ||
            world->severed[from] & correct ||
            process->outputs + world->committee.window / 2 < world->history->outputs.count)
            return false;
        QOF_EACH_MEMBER (to, correct & ~qof_only(from)) {
            const sim_link *link = &world->links[from][to];
            if (!link->up || link->lossy || link->slow_until > world->now || is_backed_up(world, link))
                return false;
        }
    }
    return true;
}

/* The first byte of a message has the number of its kind. */
static bool carries_list(const qof_bytes *message) {
    unsigned kind = message->len ? message->data[0] >> 3 : 0;
    return kind == QOF__MESSAGE__KIND_RELAY || kind == QOF__MESSAGE__KIND_BATCH ||
           kind == QOF__MESSAGE__KIND_BATCHES;
}

static qof_time delay_in_order(sim_world *world, sim_link *link, qof_lane lane, qof_time earliest) {
    qof_time departure = QOF_MAX(earliest, link->slow_until);
    qof_time arrival = departure + link->latency / 2 + sim_about(&world->random, link->latency / 2 + 1);
    link->last_arrival[lane] = QOF_MAX(link->last_arrival[lane], arrival);
    return link->last_arrival[lane] - world->now;
}

static void transmit(sim_process *from, sim_process *to, qof_lane lane, const qof_bytes *message) {
    sim_world *world = from->world;
    sim_link *link = link_between(world, from, to);
    if (is_severed(from, to)) {
        link->lossy = true;
        return;
    }
    sim_task task = {deliver, to, message, link->connection, from->index, 0};
    bool late = mishap(world, SIM_REORDERING);
    if (late || mishap(world, SIM_DUPLICATION))
        sim_after(world, sim_about(&world->random, 10 * link->latency + QOF_MS), task);
    if (late || mishap(world, SIM_LOSS)) {
        link->lossy = true;
        sim_after(world, sim_about(&world->random, 30 * QOF_MS), (sim_task){.action = notice_loss});
        return;
    }
    if (from->late_list_until > world->now && carries_list(message))
        sim_after(world, delay_in_order(world, link, QOF_LANE_RELAY, from->late_list_until), task);
    else
        sim_after(world, delay_in_order(world, link, lane, world->now), task);
}

void sim_transmit(sim_process *from, qof_members to, qof_lane lane, const qof_bytes *message) {
    sim_world *world = from->world;
    if (from->dying)
        return;
    if (world->tracing)
        sim_trace_message(from, "->", to, *message);
    SIM_EACH_PROCESS (peer, world) {
        if (to & qof_only(peer->member) && link_between(world, from, peer)->up)
            transmit(from, peer, lane, message);
    }
}
