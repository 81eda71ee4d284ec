/* The lists of the decided cuts, as the admission rules read them: attempts, the window, void batches. */
#include "tests/sim/checks.h"

void sim_model_open(sim_world *world) {
    world->model = sim_alloc(world, sizeof(sim_model));
    world->model->pending = world->model->received = QOF_DEQUE_OF(sim_entry *);
    world->model->moments = QOF_DEQUE_OF(qof_time);
    world->model->relay_delay = sim_relay_delay(world);
}

void sim_model_close(sim_world *world) {
    qof_deque_free(&world->model->pending);
    qof_deque_free(&world->model->received);
    qof_deque_free(&world->model->moments);
    free(world->model->vertices);
    free(world->model->edges);
}

sim_entry *sim_entry_of(sim_world *world, const qof_hash *id) {
    sim_tx *tx = sim_tx_of(world, id);
    if (!tx->entry) {
        tx->entry = sim_alloc(world, sizeof(sim_entry));
        tx->entry->tx = tx;
    }
    return tx->entry;
}

void sim_remove_entry(qof_deque *entries, const sim_entry *entry) {
    for (size_t i = 0; i < entries->count; i++) {
        sim_entry **slot = qof_deque_at(entries, i);
        if (*slot == entry) {
            *slot = *(sim_entry **)qof_deque_at(entries, entries->count - 1);
            qof_deque_pop_back(entries);
            return;
        }
    }
}

static bool is_beyond_window(const sim_world *world, uint64_t outputs) {
    uint64_t now = world->history->outputs.count;
    return outputs < now && now - outputs > world->committee.window;
}

uint32_t sim_open_attempt(const sim_world *world, const sim_entry *entry) {
    return entry->lists || !is_beyond_window(world, entry->output) ? entry->attempt : 0;
}

bool sim_is_excused_as_stale(const sim_world *world, const sim_entry *entry) {
    return sim_is_excused(world) && entry->stale & sim_correct_members(world);
}

/* An entry in f + 1 lists may block the graph, and every correct member that had its bytes lost its disk. */
static bool has_lost_bytes(const sim_world *world) {
    for (size_t i = 0; i < world->model->pending.count; i++) {
        const sim_entry *entry = *(sim_entry **)qof_deque_at(&world->model->pending, i);
        if (qof_members_count(entry->lists) > world->committee.f && entry->tx->lost_with_disk &&
            !(entry->tx->stored_by & sim_correct_members(world)))
            return true;
    }
    return false;
}

bool sim_is_excused_from_progress(const sim_world *world) {
    return sim_is_excused(world) && (world->model->has_stale_repeat || has_lost_bytes(world));
}

static void list(sim_world *world, unsigned member, const qof_list_entry *listed, uint64_t seen) {
    sim_entry *entry = sim_entry_of(world, &listed->id);
    entry->attempt = sim_open_attempt(world, entry);
    /* Its sender had not seen the attempt before come out, so it means an earlier life of the id. */
    bool is_stale = listed->attempt && listed->attempt == entry->attempt && seen <= entry->output;
    bool is_void = is_beyond_window(world, seen);
    world->coverage->sights[SIM_VOID_ENTRIES] += is_void;
    world->coverage->sights[SIM_STALE_ENTRIES] += is_stale && !is_void && world->processes[member].correct;
    is_void |= is_stale && world->committee.version > QOF_FIRST_COMMITTEE_VERSION;
    if (is_void || listed->attempt > entry->attempt)
        sim_fairness_displace(entry, member);
    if (is_void || listed->attempt != entry->attempt || entry->lists & qof_only(member))
        return;
    if (!entry->lists) {
        entry->listed_at = world->history->outputs.count;
        *(sim_entry **)qof_deque_push(&world->model->pending) = entry;
    }
    entry->lists |= qof_only(member);
    entry->passes |= listed->pass ? qof_only(member) : 0;
    entry->tx->was_forced |= qof_members_count(entry->lists) > world->committee.f;
    entry->stale |= is_stale ? qof_only(member) : 0;
    entry->place[member] = world->model->places++;
    world->model->has_stale_repeat |=
        entry->stale & sim_correct_members(world) && qof_members_count(entry->lists) > world->committee.f;
}

/* From version 2 on, a rejoin voids the member's passes of undelivered entries, after the round that decides
 * it. */
static void apply_rejoins(sim_world *world, uint64_t until) {
    sim_model *model = world->model;
    while (model->rejoins_height + 1 < until) {
        const Qof__Value *value = sim_decided_value(world, ++model->rejoins_height);
        const Qof__Rejoin *rejoin = value ? value->rejoin : NULL;
        if (!rejoin || value->clocks[0]->rejoins != model->rejoins ||
            rejoin->incarnation != model->incarnations[rejoin->signer] + 1)
            continue;
        model->rejoins++;
        model->incarnations[rejoin->signer]++;
        for (size_t i = 0; i < model->pending.count && world->committee.version > QOF_FIRST_COMMITTEE_VERSION;
             i++)
            (*(sim_entry **)qof_deque_at(&model->pending, i))->passes &= ~qof_only(rejoin->signer);
    }
}

void sim_model_extend(sim_process *process, const sim_round *before, const sim_round *round) {
    sim_world *world = process->world;
    apply_rejoins(world, round->height);
    for (unsigned member = 0; member < world->committee.n; member++) {
        for (uint64_t sequence = before->cut[member] + 1; sequence <= round->cut[member]; sequence++) {
            qof_bytes body =
                *sim_disk_written(&process->disk, QOF_TABLE_BATCHES, qof_batch_key(member, sequence));
            for (size_t i = 0; i < qof_batch_count(body); i++) {
                qof_list_entry listed = qof_batch_entry(body, i);
                list(world, member, &listed, qof_batch_outputs(body));
            }
        }
    }
}

static void unlist(sim_world *world, sim_entry *entry) {
    sim_remove_entry(&world->model->pending, entry);
    entry->lists = entry->passes = entry->stale = 0;
}

void sim_model_deliver(sim_world *world, const sim_output *output) {
    sim_entry *entry = sim_entry_of(world, &output->tx->id);
    sim_order_deliver(world, entry, output->set);
    sim_fairness_deliver(world, entry, output->set);
    unsigned passes = qof_members_count(entry->passes);
    if (output->attempt != entry->attempt || output->logged != (passes > world->committee.f))
        sim_fail(world, "admission", "t%u is %s as attempt %u, though attempt %u is listed, and passed by %u",
                 entry->tx->number, output->logged ? "logged" : "dropped", output->attempt, entry->attempt,
                 passes);
    unlist(world, entry);
    entry->attempt++;
    entry->delivered = true;
    entry->output = world->history->outputs.count;
}

void sim_model_checkpoint(sim_world *world, uint64_t height) {
    sim_model *model = world->model;
    if (height <= model->checkpoint)
        return;
    model->checkpoint = height;
    for (size_t i = model->pending.count; i--;) {
        sim_entry *entry = *(sim_entry **)qof_deque_at(&model->pending, i);
        if (qof_members_count(entry->lists) > world->committee.f ||
            !is_beyond_window(world, entry->listed_at))
            continue;
        sim_saw(world, SIM_EXPIRIES);
        unlist(world, entry);
        entry->delayed = true;
        memset(entry->held_since, 0, sizeof entry->held_since);
    }
}
