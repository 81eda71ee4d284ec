/* Twins: two cores run with one key, and each view gets a partition and a leader of the simulator's choice.
 */
#include "qof/core/bcch/state.h"
#include "qof/core/vbc/state.h"
#include "tests/sim/sim.h"

/* The two copies of a key are always on different sides, so both sides have a leader when it leads. */
static void split_twins(sim_world *world) {
    qof_members side = qof_everyone(&world->committee) & sim_bits(&world->random);
    SIM_EACH_PROCESS (process, world) {
        if (process->index != process->member && !(side & qof_only(process->member)))
            side |= qof_only(process->index);
    }
    sim_split(world, side, true);
}

static void repartition(sim_world *world, const sim_task *task) {
    if (world->phase != SIM_FAULTS || task->number != world->view)
        return;
    sim_saw(world, SIM_TWIN_VIEWS);
    /* A fork takes a few views with one partition, so most views keep the last. */
    if (sim_one_in(&world->random, task->peer))
        split_twins(world);
    sim_task unstick = {.action = repartition, .number = world->view, .peer = 1};
    sim_after(world, 3 * world->scenario.limits.view_timeout / 2, unstick);
}

void sim_note_view(sim_world *world, uint64_t view) {
    if (view <= world->view)
        return;
    world->view = view;
    if (world->scenario.twinned && world->phase == SIM_FAULTS) {
        unsigned odds = 1U << world->scenario.seed % 4;
        sim_after(world, 0, (sim_task){.action = repartition, .number = view, .peer = odds});
    }
}

void sim_begin_twins(sim_world *world) {
    if (world->scenario.twinned)
        sim_after(world, 0, (sim_task){.action = repartition, .peer = 1});
}

unsigned sim_leader(const sim_world *world, uint64_t view) {
    if (view < SIM_CHOSEN_VIEWS && world->leaders[view])
        return qof_members_next(world->leaders[view], 0);
    return (unsigned)(view % world->committee.n);
}

/* A twin leads over half of the views, and anyone may lead several in a row. */
static unsigned choose_leader(sim_world *world, uint64_t view) {
    bool twin = sim_one_in(&world->random, 2);
    qof_members among = twin ? world->scenario.twinned : qof_everyone(&world->committee);
    unsigned leader = sim_one_of(&world->random, among);
    sim_saw(world, SIM_CHOSEN_LEADERS);
    SIM_TRACE(world, NULL, "m%u will lead view %" PRIu64, leader, view);
    return leader;
}

/* The linker routes these calls of the core through here (--wrap). */
unsigned __real_qof_vbc_leader(const qof_vbc *vbc, uint64_t view);
unsigned __wrap_qof_vbc_leader(const qof_vbc *vbc, uint64_t view);
void __real_qof_bcch_fail_stale_store(qof_bcch *bcch);
void __wrap_qof_bcch_fail_stale_store(qof_bcch *bcch);

/* The first member to ask fixes the leader for all. After the healing, new views follow the real schedule. */
unsigned __wrap_qof_vbc_leader(const qof_vbc *vbc, uint64_t view) {
    sim_world *world = ((sim_process *)vbc->io->host.network.context)->world;
    unsigned in_turn = __real_qof_vbc_leader(vbc, view);
    if (!world->scenario.twinned || view >= SIM_CHOSEN_VIEWS)
        return in_turn;
    if (!world->leaders[view])
        world->leaders[view] = qof_only(world->phase == SIM_FAULTS ? choose_leader(world, view) : in_turn);
    return sim_leader(world, view);
}

/* A twin that learns of the other goes on voting, where a correct member would stop. */
void __wrap_qof_bcch_fail_stale_store(qof_bcch *bcch) {
    const sim_process *process = bcch->io->host.network.context;
    if (!(process->world->scenario.twinned & qof_only(process->member)))
        __real_qof_bcch_fail_stale_store(bcch);
}
