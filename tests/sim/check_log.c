/* Agreement, total order and no duplicates. */
#include "tests/sim/checks.h"

void sim_history_open(sim_world *world) {
    world->history = sim_alloc(world, sizeof(sim_history));
    *world->history = (sim_history){QOF_DEQUE_OF(qof_bytes *), QOF_DEQUE_OF(sim_round),
                                    QOF_DEQUE_OF(sim_output), QOF_DEQUE_OF(uint64_t), QOF_DEQUE_OF(qof_hash)};
    qof_deque_push(&world->history->rounds);
}

void sim_history_close(sim_world *world) {
    qof_deque_free(&world->history->blocks);
    qof_deque_free(&world->history->rounds);
    qof_deque_free(&world->history->outputs);
    qof_deque_free(&world->history->log);
    qof_deque_free(&world->history->hashes);
}

/* ---- Blocks */

static const Qof__Block *decided_block(sim_world *world, uint64_t height) {
    return sim_unpack(world, &qof__block__descriptor,
                      **(qof_bytes **)qof_deque_at(&world->history->blocks, height - 1));
}

const Qof__Value *sim_decided_value(sim_world *world, uint64_t height) {
    return sim_unpack(world, &qof__value__descriptor, qof_from_pb(decided_block(world, height)->value));
}

void sim_check_decision(sim_process *process, uint64_t height, qof_bytes view) {
    sim_world *world = process->world;
    qof_deque *blocks = &world->history->blocks;
    const qof_bytes *stored =
        sim_disk_written(&process->disk, QOF_TABLE_PROPOSALS, qof_read_u64(&(qof_reader){.rest = view}));
    if (!stored || height > blocks->count + 1) {
        sim_fail(world, "agreement", "%s decides height %" PRIu64 " out of nothing", process->name, height);
    } else if (height > blocks->count) {
        *(const qof_bytes **)qof_deque_push(blocks) = sim_keep(world, *stored);
    } else {
        const Qof__Block *own = sim_unpack(world, &qof__block__descriptor, *stored);
        const Qof__Block *first = decided_block(world, height);
        if (own->view != first->view || !qof_bytes_equal(qof_from_pb(own->value), qof_from_pb(first->value)))
            sim_fail(world, "fork",
                     "at height %" PRIu64 ": %s decides a block of view %" PRIu64
                     ", and another member a different one, of view %" PRIu64,
                     height, process->name, own->view, first->view);
    }
}

/* ---- Rounds */

const sim_round *sim_round_at(const sim_world *world, uint64_t height) {
    size_t index = world->history->rounds.count - 1;
    while (((sim_round *)qof_deque_at(&world->history->rounds, index))->height > height)
        index--;
    return qof_deque_at(&world->history->rounds, index);
}

/* The largest count that more than f of the clocks reach. */
static uint64_t reached(const sim_world *world, const Qof__Value *value, unsigned channel) {
    uint64_t best = 0;
    for (size_t i = 0; i < value->n_clocks; i++) {
        unsigned reaching = 0;
        for (size_t k = 0; k < value->n_clocks; k++)
            reaching += value->clocks[k]->delivered[channel] >= value->clocks[i]->delivered[channel];
        if (reaching > world->committee.f)
            best = QOF_MAX(best, value->clocks[i]->delivered[channel]);
    }
    return best;
}

static void check_cut(sim_world *world, const sim_round *before, const sim_round *round) {
    const Qof__Value *value = sim_decided_value(world, round->height);
    for (unsigned channel = 0; channel < world->committee.n; channel++) {
        uint64_t expected = QOF_MAX(before->cut[channel], reached(world, value, channel));
        if (round->cut[channel] != expected)
            sim_fail(world, "cut",
                     "at height %" PRIu64 " the cut of m%u moves from %" PRIu64 " to %" PRIu64
                     ", not to %" PRIu64,
                     round->height, channel, before->cut[channel], round->cut[channel], expected);
    }
}

static qof_hash hash_lists(sim_process *process, const sim_round *before, const sim_round *round) {
    qof_hash hash = {{0}};
    for (unsigned channel = 0; channel < process->world->committee.n; channel++) {
        for (uint64_t sequence = before->cut[channel] + 1; sequence <= round->cut[channel]; sequence++) {
            const qof_bytes *body =
                sim_disk_written(&process->disk, QOF_TABLE_BATCHES, qof_batch_key(channel, sequence));
            if (!body) {
                sim_fail(process->world, "lists",
                         "%s applies batch %" PRIu64 " of m%u without having stored it", process->name,
                         sequence, channel);
                return hash;
            }
            hash = qof_sha256_parts((qof_bytes[]){QOF_BYTES_OF(hash), *body}, 2);
        }
    }
    return hash;
}

static void add_round(sim_process *process, const sim_round *last, sim_round *round) {
    sim_world *world = process->world;
    sim_saw(world, SIM_ROUNDS);
    round->outputs = world->history->outputs.count;
    check_cut(world, last, round);
    if (world->result.check)
        return;
    sim_order_end_round(world);
    sim_model_extend(process, last, round);
    sim_order_begin_round(world);
    *(sim_round *)qof_deque_push(&world->history->rounds) = *round;
}

void sim_check_round(sim_process *process, const qof_event *event) {
    sim_world *world = process->world;
    const sim_round *before = sim_round_at(world, event->height - 1);
    sim_round round = {.height = event->height};
    memcpy(round.cut, event->cut, world->committee.n * sizeof(uint64_t));
    round.lists = hash_lists(process, before, &round);
    if (before == sim_round_at(world, UINT64_MAX))
        add_round(process, before, &round);

    const sim_round *first = sim_round_at(world, event->height);
    if (first->height != round.height || memcmp(first->cut, round.cut, sizeof round.cut) != 0)
        sim_fail(world, "agreement", "%s has a cut of its own at height %" PRIu64, process->name,
                 round.height);
    if (!qof_hash_equal(&first->lists, &round.lists))
        sim_fail(world, "agreement", "%s has lists of its own at height %" PRIu64, process->name,
                 round.height);
    if (!process->replaying && process->outputs != first->outputs)
        sim_fail(world, "order", "%s starts height %" PRIu64 " after %" PRIu64 " outputs, not %" PRIu64,
                 process->name, round.height, process->outputs, first->outputs);
    process->replaying = false;
    process->outputs = first->outputs;
}

/* ---- Outputs */

const sim_output *sim_unsuccessful_output(sim_world *world, uint64_t youngest, uint64_t oldest) {
    const qof_deque *outputs = &world->history->outputs;
    const sim_output *chosen = NULL;
    unsigned found = 0;
    for (uint64_t age = youngest; age <= oldest && age < outputs->count; age++) {
        const sim_output *output = qof_deque_at(outputs, outputs->count - 1 - age);
        if (output->tx->bytes.len && (!output->logged || sim_has_failed(world, output->position)) &&
            sim_one_in(&world->random, ++found))
            chosen = output;
    }
    return chosen;
}

/* Beyond the window a repeat is allowed, but only if someone brought it: a member that slept replays nothing.
 */
static void check_repeat(sim_world *world, const sim_tx *tx, uint64_t index) {
    bool brought_again = tx->resent || world->scenario.byzantine || world->scenario.twinned;
    if (tx->logged && !sim_has_failed(world, tx->position) &&
        (index - tx->output <= world->committee.window || !brought_again))
        sim_fail(world, "duplicates", "t%u is logged as output %" PRIu64 " and again as %" PRIu64, tx->number,
                 tx->output, index);
}

static void add_output(sim_world *world, const sim_output *output) {
    sim_history *history = world->history;
    uint64_t index = history->outputs.count;
    sim_saw(world, SIM_OUTPUTS);
    world->coverage->sights[SIM_DROPS] += !output->logged;
    world->coverage->sights[SIM_RETRIES] += output->attempt > 0;
    const sim_entry *entry = sim_entry_of(world, &output->tx->id);
    if (output->logged && !sim_is_excused_as_stale(world, entry))
        check_repeat(world, output->tx, index);
    if (!entry->delivered)
        sim_note_first_output(world);
    sim_model_deliver(world, output);
    *(sim_output *)qof_deque_push(&history->outputs) = *output;
    if (!output->logged)
        return;
    if (output->position != history->log.count)
        sim_fail(world, "order", "position %" PRIu64 " follows a log of %zu", output->position,
                 history->log.count);
    *(uint64_t *)qof_deque_push(&history->log) = index;
    output->tx->logged = true;
    output->tx->output = index;
    output->tx->position = output->position;
}

static void reach(sim_milestone *milestone, const sim_process *process) {
    milestone->members |= qof_only(process->member);
    milestone->at = process->world->now;
}

void sim_note_commit(sim_process *process, uint64_t position) {
    sim_history *history = process->world->history;
    sim_output *output = qof_deque_at(&history->outputs, *(uint64_t *)qof_deque_at(&history->log, position));
    reach(&output->committed, process);
}

void sim_check_output(sim_process *process, const qof_event *event) {
    sim_world *world = process->world;
    sim_output own = {.tx = sim_tx_of(world, event->id),
                      .attempt = event->attempt,
                      .set = event->set,
                      .position = event->logged ? event->position : 0,
                      .logged = event->logged};
    if (event->output != process->outputs++ || event->output > world->history->outputs.count) {
        sim_fail(world, "order", "%s gives output %" PRIu64 " out of turn", process->name, event->output);
        return;
    }
    if (own.logged)
        own.tx->admissions[process->member].stands = false;
    if (event->output == world->history->outputs.count)
        add_output(world, &own);
    sim_output *first = qof_deque_at(&world->history->outputs, event->output);
    reach(&first->applied, process);
    if (own.tx != first->tx || own.attempt != first->attempt || own.set != first->set ||
        own.logged != first->logged || own.position != first->position)
        sim_fail(world, "order", "output %" PRIu64 " is t%u at %s, but t%u or in another state elsewhere",
                 event->output, own.tx->number, process->name, first->tx->number);
}

/* ---- Reading */

static bool is_logged_at(const sim_history *history, uint64_t position, const qof_entry *entry) {
    if (position >= history->log.count)
        return false;
    const sim_output *output =
        qof_deque_at(&history->outputs, *(uint64_t *)qof_deque_at(&history->log, position));
    qof_hash id = qof_sha256((qof_bytes){entry->tx, entry->size});
    return qof_hash_equal(&id, &entry->id) && qof_hash_equal(&id, &output->tx->id) &&
           entry->set == output->set;
}

static void check_stretch(const sim_process *process, uint64_t from, const qof_stretch *stretch) {
    sim_world *world = process->world;
    qof_error error;
    sim_saw(world, SIM_STRETCHES);
    if (!qof_stretch_verify(&world->committee, stretch, NULL, &error))
        sim_fail(world, "stretch", "%s's proof from %" PRIu64 " fails: %s", process->name, from,
                 error.message);
    if (stretch->tail >= world->committee.certify_every)
        sim_fail(world, "stretch", "%s's proof from %" PRIu64 " is too long", process->name, from);
    for (size_t i = 0; i < stretch->count; i++) {
        if (!is_logged_at(world->history, from + i, &stretch->entries[i]))
            sim_fail(world, "stretch", "%s reads a wrong entry at %" PRIu64, process->name, from + i);
    }
}

bool sim_check_read(sim_process *process, uint64_t from, size_t max_count, qof_stretch *stretch) {
    sim_world *world = process->world;
    qof_error error;
    if (!qof_core_read(process->core, from, max_count, (size_t)2 * SIM_MAX_TX_BYTES, stretch, &error)) {
        if (error.code != QOF_PRUNED)
            sim_fail(world, "stretch", "%s cannot read from %" PRIu64 ": %s", process->name, from,
                     error.message);
        else if (world->scenario.chain && from >= process->committed && from >= process->jumped_to)
            sim_fail(world, "retention", "%s pruned %" PRIu64 " before it was committed", process->name,
                     from);
        sim_saw(world, SIM_PRUNINGS);
        return false;
    }
    if (stretch->count)
        check_stretch(process, from, stretch);
    else if (from < process->certified)
        sim_fail(world, "stretch", "%s reads nothing at %" PRIu64 ", which it certified", process->name,
                 from);
    return true;
}
