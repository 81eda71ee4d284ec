/* Front-running by a planted cycle (docs/ordering.md). It works only while the correct members do not pass
 * the planted transactions on, so the adversary first fills their pools. */
#include "qof/core/io/io.h"
#include "tests/sim/adversary.h"

#define MAX_GROUPS 4
#define MAX_GROUP_TXS 3
#define MAX_ATTACKS 3
#define MAX_JUNK 80 /* for each member */

/* The first group is to run before the victim, and is sent last. The others are planted beforehand. */
typedef struct attack {
    unsigned groups, group_txs;
    sim_tx *txs[MAX_GROUPS * MAX_GROUP_TXS];
} attack;

static void relay_groups(sim_adversary *adversary, qof_members to, const attack *plan, unsigned first) {
    unsigned skipped = first * plan->group_txs;
    sim_relay(adversary, to, false, plan->txs + skipped, plan->groups * plan->group_txs - skipped);
}

static void send_attackers_txs(sim_world *world, const sim_task *task) {
    (void)world;
    relay_groups(task->process->adversary, UINT64_MAX, task->subject, 0);
}

static void send_victim(sim_world *world, const sim_task *task) {
    sim_tx *victim = sim_new_tx(world, qof_everyone(&world->committee));
    qof_members receivers = sim_one_in(&world->random, 4) ? sim_bits(&world->random) : UINT64_MAX;
    SIM_EACH_PROCESS (process, world) {
        if (receivers & qof_only(process->member))
            sim_submit(process, victim);
    }
    sim_task next = *task;
    next.action = send_attackers_txs;
    qof_time delay = sim_relay_delay(world);
    sim_after(world, delay + sim_about(&world->random, delay), next);
}

/* Each member gets some of the last groups, so that the lists become rotations of one sequence. */
static void plant_groups(sim_world *world, const sim_task *task) {
    const attack *plan = task->subject;
    unsigned rotation = sim_below(&world->random, plan->groups);
    QOF_EACH_MEMBER (member, sim_correct_members(world))
        relay_groups(task->process->adversary, qof_only(member), plan, 1 + rotation++ % plan->groups);
    sim_task next = *task;
    next.action = send_victim;
    sim_after(world, sim_about(&world->random, sim_relay_delay(world) / 2), next);
}

/* Each member gets junk of its own, and uses up its share at the others by passing that on. */
static void fill_pools(sim_adversary *adversary) {
    sim_world *world = adversary->world;
    uint64_t pool = QOF_MIN(world->scenario.limits.pending_entries, world->committee.window / 4);
    size_t count = pool / 2 + sim_below(&world->random, pool);
    count = QOF_MIN(count, MAX_JUNK);
    qof_members passed_by = sim_one_in(&world->random, 2) ? qof_everyone(&world->committee) : 0;
    QOF_EACH_MEMBER (member, sim_correct_members(world)) {
        sim_tx *junk[MAX_JUNK];
        for (size_t i = 0; i < count; i++)
            junk[i] = sim_new_tx(world, passed_by);
        sim_relay(adversary, qof_only(member), true, junk, count);
    }
}

bool sim_front_run(sim_adversary *adversary) {
    sim_world *world = adversary->world;
    if (adversary->attacks == MAX_ATTACKS || !sim_one_in(&world->random, 3))
        return false;
    adversary->attacks++;
    attack *plan = sim_alloc(world, sizeof *plan);
    plan->groups = 3 + sim_one_in(&world->random, 4);
    plan->group_txs = 1 + sim_below(&world->random, MAX_GROUP_TXS);
    for (unsigned i = 0; i < plan->groups * plan->group_txs; i++) {
        plan->txs[i] = sim_new_tx(world, qof_everyone(&world->committee));
        QOF_EACH_MEMBER (member, world->scenario.byzantine)
            sim_plant(world->processes[member].adversary, &plan->txs[i]->id, 0);
    }
    fill_pools(adversary);
    sim_after(world, sim_about(&world->random, sim_relay_delay(world) / 2),
              (sim_task){.action = plant_groups, .process = adversary->process, .subject = plan});
    return true;
}

/* ---- Receipts */

bool sim_withhold_receipt(sim_adversary *adversary, sim_letter *letter) {
    (void)adversary;
    if (letter->message->kind_case != QOF__MESSAGE__KIND_RECEIPT)
        return false;
    letter->message = NULL;
    return true;
}

static void send_later(sim_world *world, const sim_task *task) {
    (void)world;
    sim_transmit(task->process, qof_only(task->peer), QOF_LANE_CONTROL, task->subject);
}

bool sim_send_false_receipt(sim_adversary *adversary, unsigned from, Qof__Message *heard) {
    sim_world *world = adversary->world;
    if (heard->kind_case != QOF__MESSAGE__KIND_RELAY || !heard->relay->number)
        return false;
    qof_buf ids = {0};
    for (qof_reader txs = {.rest = qof_from_pb(heard->relay->txs)}; txs.rest.len && !txs.failed;) {
        qof_read_varint(&txs);
        qof_hash id = qof_sha256(qof_read_bytes(&txs, qof_read_varint(&txs)));
        qof_buf_put(&ids, QOF_BYTES_OF(id));
    }
    Qof__Receipt receipt = QOF__RECEIPT__INIT;
    receipt.number = heard->relay->number;
    *(sim_one_in(&world->random, 2) ? &receipt.shed : &receipt.taken) = qof_to_pb(qof_buf_bytes(&ids));
    ProtobufCBinaryData packed = sim_scratch_pack(world, &QOF_MESSAGE(RECEIPT, receipt, &receipt)->base);
    qof_time delay =
        sim_one_in(&world->random, 2) ? 0 : sim_about(&world->random, 4 * sim_relay_delay(world));
    sim_after(world, delay,
              (sim_task){send_later, adversary->process, sim_keep(world, qof_from_pb(packed)), 0, from, 0});
    qof_buf_free(&ids);
    return true;
}
