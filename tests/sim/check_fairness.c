/* What users are promised, from the order in which the correct members received the transactions. A place
 * that a member may have lost never counts for an entry, and always counts against the others. */
#include "tests/sim/checks.h"

#define NEVER UINT64_MAX

static sim_entry *received_at(const sim_model *model, size_t index) {
    return *(sim_entry **)qof_deque_at(&model->received, index);
}

/* A member that is behind also places attempts that the others have delivered. */
static bool is_current(const sim_process *process, const sim_entry *entry, uint32_t attempt) {
    return attempt == sim_open_attempt(process->world, entry) &&
           (attempt || !entry->delivered || entry->output < process->outputs);
}

void sim_fairness_place(sim_process *process, sim_entry *entry, uint32_t attempt) {
    sim_model *model = process->world->model;
    unsigned member = process->member;
    *(qof_time *)qof_deque_push(&model->moments) = process->world->now;
    if (!sim_is_timely(process->world))
        process->world->untimely_at = process->world->now;
    entry->ever_placed |= qof_only(member);
    if (!entry->first_placed[member])
        entry->first_placed[member] = model->moments.count;
    if (!is_current(process, entry, attempt))
        return;
    entry->held_since[member] = model->moments.count;
    entry->sent &= ~qof_only(member);
    if (!entry->received) {
        *(sim_entry **)qof_deque_push(&model->received) = entry;
    }
    entry->received = true;
}

void sim_fairness_defer(sim_process *process, sim_entry *entry) {
    unsigned member = process->member;
    sim_saw(process->world, SIM_DEFERRALS);
    if (entry->first_placed[member] == entry->held_since[member])
        entry->first_placed[member] = 0;
    entry->held_since[member] = 0;
}

/* A member's list is the order in which it received. */
void sim_fairness_batch(sim_process *process, qof_bytes body) {
    sim_world *world = process->world;
    unsigned member = process->member;
    for (size_t i = 0; i < qof_batch_count(body); i++) {
        qof_list_entry listed = qof_batch_entry(body, i);
        sim_entry *entry = sim_entry_of(world, &listed.id);
        if (!(entry->ever_placed & qof_only(member)))
            sim_fail(world, "lists", "%s lists t%u, which it never placed", process->name, entry->tx->number);
        if (!entry->held_since[member] || entry->sent & qof_only(member) ||
            listed.attempt != sim_open_attempt(world, entry))
            continue;
        if (entry->held_since[member] < world->model->last_sent[member])
            sim_fail(world, "lists", "%s lists t%u after one that it received later", process->name,
                     entry->tx->number);
        world->model->last_sent[member] = entry->held_since[member];
        entry->sent |= qof_only(member);
        if (!entry->published || entry->held_since[member] < entry->published)
            entry->published = entry->held_since[member];
    }
}

void sim_fairness_displace(sim_entry *entry, unsigned member) {
    entry->delayed |= entry->held_since[member] != 0;
    entry->held_since[member] = 0;
}

void sim_fairness_forget(sim_process *process, bool all) {
    const sim_model *model = process->world->model;
    process->world->untimely_at = process->world->now;
    for (size_t i = 0; i < model->received.count; i++) {
        sim_entry *entry = received_at(model, i);
        if (all || !(entry->sent & qof_only(process->member)))
            sim_fairness_displace(entry, process->member);
    }
}

/* b(a, b) > b(b, a) + 2f + kappa */
static bool must_precede(const sim_world *world, const sim_entry *a, const sim_entry *b) {
    unsigned first = 0;
    unsigned second = 0;
    QOF_EACH_MEMBER (member, sim_correct_members(world)) {
        uint64_t b_placed = b->first_placed[member] ? b->first_placed[member] : NEVER;
        if (a->held_since[member] && a->held_since[member] < b_placed)
            first++;
        else
            second += b_placed != NEVER;
    }
    return first > second + 2 * world->committee.f + world->committee.kappa;
}

static uint64_t first_anywhere(const sim_world *world, const sim_entry *entry) {
    uint64_t first = NEVER;
    QOF_EACH_MEMBER (member, sim_correct_members(world))
        first = entry->first_placed[member] ? QOF_MIN(first, entry->first_placed[member]) : first;
    return first;
}

static uint64_t held_everywhere(const sim_world *world, const sim_entry *entry) {
    uint64_t last = 0;
    QOF_EACH_MEMBER (member, sim_correct_members(world))
        last = QOF_MAX(last, entry->held_since[member] ? entry->held_since[member] : NEVER);
    return last;
}

static qof_time time_of(const sim_world *world, uint64_t moment) {
    return moment == NEVER ? QOF_NEVER : *(qof_time *)qof_deque_at(&world->model->moments, moment - 1);
}

static qof_time reached_at(const sim_world *world, const sim_milestone *milestone) {
    return milestone->members == sim_correct_members(world) ? milestone->at : QOF_NEVER;
}

/* A member takes a transaction that has come out before only once it has applied that round, and then has
 * heard of the failure from its chain, or has seen the output leave the window. Its lag in those adds to the
 * relay delay. */
static qof_time open_everywhere_at(const sim_world *world, const sim_entry *entry) {
    if (!entry->delivered)
        return 0;
    const qof_deque *outputs = &world->history->outputs;
    const sim_output *last = qof_deque_at(outputs, entry->output);
    bool has_left_window = entry->output + world->committee.window < outputs->count;
    bool is_final = last->logged && !sim_has_failed(world, last->position);
    if (!sim_open_attempt(world, entry) || (is_final && has_left_window)) {
        const sim_output *evicting = qof_deque_at(outputs, entry->output + world->committee.window);
        return reached_at(world, &evicting->applied);
    }
    qof_time applied = reached_at(world, &last->applied);
    return last->logged ? QOF_MAX(applied, reached_at(world, &last->committed)) : applied;
}

/* When an entry that a correct member had at `since` must have reached all of them. On a timely network that
 * is one relay delay later, whatever the members did with the relays. Nothing is promised for a place from
 * before a fault ended. */
static qof_time due_everywhere(const sim_world *world, const sim_entry *entry, qof_time since) {
    if (sim_is_excused(world) || since == QOF_NEVER || since <= world->untimely_at || entry->delayed)
        return QOF_NEVER;
    qof_time open = open_everywhere_at(world, entry);
    return open == QOF_NEVER ? QOF_NEVER : QOF_MAX(since, open) + world->model->relay_delay;
}

/* Whether all correct members had the entry before this moment, or should have. */
static bool has_spread(const sim_world *world, const sim_entry *entry, uint64_t moment) {
    uint64_t oldest = NEVER;
    QOF_EACH_MEMBER (member, sim_correct_members(world))
        oldest = entry->held_since[member] ? QOF_MIN(oldest, entry->held_since[member]) : oldest;
    return held_everywhere(world, entry) < moment ||
           due_everywhere(world, entry, time_of(world, oldest)) < time_of(world, moment);
}

/* A member acknowledges a transaction as durable when it publishes its place. By one relay delay after that
 * place, every correct member must have given it one too. */
static void check_spread(sim_world *world, const sim_entry *entry) {
    qof_time placed = entry->published ? time_of(world, entry->published) : QOF_NEVER;
    qof_time due = due_everywhere(world, entry, placed);
    if (due >= world->now)
        return;
    sim_saw(world, SIM_TIMELY_RELAYS);
    QOF_EACH_MEMBER (member, sim_correct_members(world)) {
        if (!entry->held_since[member] || time_of(world, entry->held_since[member]) > due)
            sim_fail_at_end(world, "relay",
                            "t%u is in a correct member's list, but m%u lacked it a relay delay later",
                            entry->tx->number, member);
    }
}

/* No cycle can pass a transaction that all correct members had, once they also have everything that any of
 * them had received by then. */
static void check_relay_delay(sim_world *world, const sim_entry *waiting, const sim_entry *delivered) {
    uint64_t arrival = first_anywhere(world, delivered);
    uint64_t everywhere = held_everywhere(world, waiting);
    if (everywhere >= arrival)
        return;
    for (size_t i = 0; i < world->model->received.count; i++) {
        const sim_entry *other = received_at(world->model, i);
        if (first_anywhere(world, other) < everywhere && !has_spread(world, other, arrival))
            return;
    }
    sim_fail(world, "fairness", "t%u runs before t%u, which all had more than a relay delay earlier",
             delivered->tx->number, waiting->tx->number);
}

static void check_pair(sim_world *world, sim_entry *waiting, const sim_entry *delivered, uint64_t set) {
    if (waiting->due && waiting->due_in < set)
        sim_fail(world, "fairness",
                 "t%u is left out of set %" PRIu64 ", though it came before one in that set",
                 waiting->tx->number, waiting->due_in);
    if (waiting == delivered)
        return;
    world->coverage->sights[SIM_FAIR_PAIRS] += must_precede(world, delivered, waiting);
    if (!waiting->due && must_precede(world, waiting, delivered)) {
        waiting->due = true;
        waiting->due_in = set;
    }
    check_relay_delay(world, waiting, delivered);
}

void sim_fairness_deliver(sim_world *world, sim_entry *entry, uint64_t set) {
    sim_model *model = world->model;
    check_spread(world, entry);
    /* A stale entry has a place in its list from before its member received this attempt. */
    bool excused = false;
    for (size_t i = 0; i < model->pending.count; i++)
        excused |= sim_is_excused_as_stale(world, *(sim_entry **)qof_deque_at(&model->pending, i));
    for (size_t i = 0; i < model->received.count && !excused; i++)
        check_pair(world, received_at(model, i), entry, set);
    sim_remove_entry(&model->received, entry);
    memset(entry->first_placed, 0, sizeof entry->first_placed);
    memset(entry->held_since, 0, sizeof entry->held_since);
    entry->received = entry->due = entry->delayed = false;
    entry->published = 0;
}
