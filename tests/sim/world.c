#include <stdarg.h>
#include <stdio.h>

#include "tests/sim/adversary.h"
#include "tests/sim/checks.h"
#include "tests/sim/ed25519.h"

QOF_PRINTF(4, 0)
static void record_failure(sim_world *world, sim_result *result, const char *check, const char *format,
                           va_list arguments) {
    if (result->check)
        return;
    result->check = check;
    vsnprintf(result->detail, sizeof result->detail, format, arguments);
    SIM_TRACE(world, NULL, "FAILED %s: %s", check, result->detail);
}

void sim_fail(sim_world *world, const char *check, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    record_failure(world, &world->result, check, format, arguments);
    va_end(arguments);
}

void sim_fail_at_end(sim_world *world, const char *check, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    record_failure(world, &world->postponed, check, format, arguments);
    va_end(arguments);
}

void *sim_alloc(sim_world *world, size_t size) {
    return memset(qof_arena_alloc(&world->memory, 1, size), 0, size);
}

const qof_bytes *sim_keep(sim_world *world, qof_bytes bytes) {
    qof_bytes *kept = qof_arena_alloc(&world->memory, 1, sizeof bytes + bytes.len);
    *kept = (qof_bytes){(uint8_t *)(kept + 1), bytes.len};
    if (bytes.len)
        memcpy(kept + 1, bytes.data, bytes.len);
    return kept;
}

void *sim_unpack(sim_world *world, const ProtobufCMessageDescriptor *type, qof_bytes bytes) {
    return qof_unpack(&world->scratch, type, bytes, QOF_MAX_MESSAGE);
}

static void form_committee(sim_world *world) {
    const sim_scenario *scenario = &world->scenario;
    qof_committee *committee = &world->committee;
    qof_committee_init(committee, scenario->n);
    committee->version = scenario->version;
    committee->f = scenario->f;
    committee->kappa = scenario->kappa;
    committee->window = scenario->window;
    committee->certify_every = scenario->certify_every;
    committee->max_tx_bytes = SIM_MAX_TX_BYTES;
    snprintf(committee->chain_id, sizeof committee->chain_id, "sim");
    for (unsigned member = 0; member < scenario->n; member++) {
        uint8_t seed[32];
        sim_fill(&world->random, seed, sizeof seed);
        qof_key_from_seed(&world->keys[member], seed);
        if (scenario->open_keys & qof_only(member))
            sim_open_key(&world->keys[member]);
        committee->members[member].key = world->keys[member].public_key;
    }
    qof_error error;
    QOF_ASSERT(qof_committee_seal(committee, &error));
}

static void add_process(sim_world *world, unsigned member) {
    const sim_scenario *scenario = &world->scenario;
    unsigned index = world->process_count++;
    sim_process *process = &world->processes[index];
    *process = (sim_process){
        .world = world,
        .index = index,
        .member = member,
        .correct = !((scenario->byzantine | scenario->twinned) & qof_only(member)),
    };
    snprintf(process->name, sizeof process->name, "m%u%s", member, index == member ? "" : "'");
    sim_disk_init(&process->disk);
    if (scenario->byzantine & qof_only(member))
        process->adversary = sim_adversary_new(process);
    for (unsigned peer = 0; peer < SIM_MAX_PROCESSES; peer++)
        world->links[index][peer].latency = sim_about(&world->random, scenario->latency);
}

sim_world *sim_open(const sim_scenario *scenario, sim_coverage *coverage, bool tracing) {
    sim_world *world = QOF_NEW(sim_world);
    world->scenario = *scenario;
    world->random.state = sim_mix(scenario->seed);
    world->coverage = coverage;
    world->tracing = tracing;
    world->tx_order = QOF_DEQUE_OF(sim_tx *);
    world->chain.failed = QOF_DEQUE_OF(bool);
    coverage->sizes[scenario->n]++;

    form_committee(world);
    for (unsigned member = 0; member < scenario->n; member++)
        add_process(world, member);
    QOF_EACH_MEMBER (member, scenario->twinned)
        add_process(world, member);
    sim_checks_open(world);
    SIM_EACH_PROCESS (process, world)
        sim_start(process);
    sim_begin_clients(world);
    sim_begin_faults(world);
    sim_begin_twins(world);
    return world;
}

void sim_run(sim_world *world, uint64_t steps) {
    for (; steps && !world->result.check && !world->excused; steps--) {
        sim_task task;
        if (!sim_next_task(world, &task)) {
            if (sim_check_silence(world))
                return;
            continue;
        }
        world->step++;
        sim_saw(world, SIM_STEPS);
        qof_arena_reset(&world->scratch);
        task.action(world, &task);
        sim_check_deadline(world);
    }
}

sim_result sim_close(sim_world *world) {
    sim_result result = world->result.check ? world->result : world->postponed;
    SIM_EACH_PROCESS (process, world) {
        if (process->core)
            qof_core_close(process->core);
        if (process->adversary)
            sim_adversary_free(process->adversary);
        sim_disk_wipe(&process->disk);
    }
    sim_checks_close(world);
    qof_deque_free(&world->chain.failed);
    qof_deque_free(&world->tx_order);
    qof_map_free(&world->txs);
    free(world->agenda.heap);
    qof_arena_free(&world->scratch);
    qof_arena_free(&world->memory);
    free(world);
    return result;
}
