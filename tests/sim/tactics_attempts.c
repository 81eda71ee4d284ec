/* What a Byzantine member does with the later attempts of transactions that have come out before. */
#include "tests/sim/adversary.h"
#include "tests/sim/checks.h"

/* A few more than a member's retries. */
#define MAX_HURRIED_ATTEMPT 14

static void plant_everywhere(sim_world *world, const qof_hash *id, uint32_t attempt) {
    QOF_EACH_MEMBER (member, world->scenario.byzantine)
        sim_plant(world->processes[member].adversary, id, attempt);
}

bool sim_send_later_attempt(sim_adversary *adversary) {
    static const uint32_t attempts[] = {0, 1, 1, 1, 2, 3, QOF_MAX_ATTEMPT};
    sim_world *world = adversary->world;
    const sim_tx *tx = sim_old_tx(world, sim_one_in(&world->random, 4) ? SIZE_MAX : 20);
    if (!tx)
        return false;
    uint32_t attempt = SIM_PICK(&world->random, attempts);
    plant_everywhere(world, &tx->id, attempt);
    sim_relay_one(adversary, sim_bits(&world->random), tx, attempt);
    return true;
}

/* The entry stays in the graph for W outputs, since nobody is given its bytes. */
bool sim_plant_lingering_entry(sim_adversary *adversary) {
    sim_world *world = adversary->world;
    const sim_output *output = sim_unsuccessful_output(world, 0, world->committee.window);
    if (output)
        plant_everywhere(world, &output->tx->id, output->attempt + 1);
    return output != NULL;
}

bool sim_copy_later_attempts(sim_adversary *adversary, unsigned from, Qof__Message *heard) {
    if (heard->kind_case != QOF__MESSAGE__KIND_BATCH || !adversary->world->processes[from].correct)
        return false;
    qof_bytes body = qof_from_pb(heard->batch->body);
    bool copied = false;
    for (size_t i = 0; i < qof_batch_count(body); i++) {
        qof_list_entry entry = qof_batch_entry(body, i);
        if (entry.attempt)
            sim_plant(adversary, &entry.id, entry.attempt);
        copied |= entry.attempt > 0;
    }
    return copied;
}

static void relay_attempt(sim_world *world, const sim_task *task) {
    world->coverage->tactics[SIM_HURRIED_RETRY]++;
    sim_relay_one(task->process->adversary, UINT64_MAX, task->subject, (uint32_t)task->number);
}

/* A member ignores the relay until it has seen the drop too, so that is sent twice. */
void sim_hurry_retry(sim_adversary *adversary, const qof_event *output) {
    sim_world *world = adversary->world;
    const sim_tx *tx = sim_tx_of(world, output->id);
    if (output->logged || !tx->passed_by || output->attempt >= MAX_HURRIED_ATTEMPT)
        return;
    sim_task task = {relay_attempt, adversary->process, tx, output->attempt + 1, 0, 0};
    sim_after(world, 0, task);
    sim_after(world, sim_about(&world->random, 2 * (world->scenario.latency + world->scenario.sync_time)),
              task);
}
