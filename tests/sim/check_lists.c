/* The lists of the decided cuts, as the admission rules read them: attempts, the window, void batches. */
#include "tests/sim/checks.h"

void sim_model_open(sim_world *world) {
    world->model = sim_alloc(world, sizeof(sim_model));
    world->model->pending = world->model->received = QOF_DEQUE_OF(sim_entry *);
}

void sim_model_close(sim_world *world) {
    qof_deque_free(&world->model->pending);
    qof_deque_free(&world->model->received);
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

static void list(sim_world *world, unsigned member, const qof_list_entry *listed, bool is_void) {
    sim_entry *entry = sim_entry_of(world, &listed->id);
    entry->attempt = sim_open_attempt(world, entry);
    world->coverage->sights[SIM_VOID_ENTRIES] += is_void;
    if (is_void || listed->attempt > entry->attempt)
        entry->held_since[member] = 0;
    if (is_void || listed->attempt != entry->attempt || entry->lists & qof_only(member))
        return;
    if (!entry->lists) {
        entry->listed_at = world->history->outputs.count;
        *(sim_entry **)qof_deque_push(&world->model->pending) = entry;
    }
    entry->lists |= qof_only(member);
    entry->passes |= listed->pass ? qof_only(member) : 0;
    entry->place[member] = world->model->places++;
}

void sim_model_extend(sim_process *process, const sim_round *before, const sim_round *round) {
    sim_world *world = process->world;
    for (unsigned member = 0; member < world->committee.n; member++) {
        for (uint64_t sequence = before->cut[member] + 1; sequence <= round->cut[member]; sequence++) {
            qof_bytes body =
                *sim_disk_written(&process->disk, QOF_TABLE_BATCHES, qof_batch_key(member, sequence));
            for (size_t i = 0; i < qof_batch_count(body); i++) {
                qof_list_entry listed = qof_batch_entry(body, i);
                list(world, member, &listed, is_beyond_window(world, qof_batch_outputs(body)));
            }
        }
    }
}

static void unlist(sim_world *world, sim_entry *entry) {
    sim_remove_entry(&world->model->pending, entry);
    entry->lists = entry->passes = 0;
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
        memset(entry->held_since, 0, sizeof entry->held_since);
    }
}
