/* Protocol messages, sent by member 0 into a simulated committee in mid-run.
 *
 * An input is a byte of options, a byte that says how long the run has gone, and then for each message its
 * receivers (a byte), a varint length and the bytes. Any signature of member 0 holds, and the simulator's
 * checks must too. With ALL_KEYS any signature at all holds: then nothing is promised but not to crash. */
#include "tests/fuzz/fuzz.h"
#include "tests/sim/adversary.h"

#define MAX_MESSAGES 16
#define STEPS_BETWEEN 8
#define STEPS_AFTER 200
#define SEEDS_OF_A_KIND 2

enum option {
    WITH_CHAIN = 1,
    WITH_LAGGARD = 2, /* member 3 is cut off at first, and then has much to fetch */
    ALL_KEYS = 4,
};

static unsigned steps_a_unit(unsigned options) {
    return options & WITH_LAGGARD ? 16 : 2;
}

static sim_world *open_world(unsigned options, sim_coverage *coverage) {
    sim_scenario scenario = sim_quiet_scenario();
    scenario.chain = options & WITH_CHAIN;
    scenario.byzantine = qof_only(0);
    scenario.open_keys = options & ALL_KEYS ? UINT64_MAX : qof_only(0);
    sim_world *world = sim_open(&scenario, coverage, false);
    if (options & WITH_LAGGARD)
        sim_split(world, qof_only(3), true);
    return world;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    qof_reader input = {.rest = {data, size}};
    unsigned options = qof_read_u8(&input);
    sim_coverage coverage = {0};
    sim_world *world = open_world(options, &coverage);
    sim_run(world, qof_read_u8(&input) * steps_a_unit(options));
    SIM_EACH_PROCESS (process, world)
        process->correct &= !(options & ALL_KEYS);
    for (unsigned i = 0; i < MAX_MESSAGES && input.rest.len; i++) {
        qof_members to = qof_read_u8(&input);
        qof_bytes message = qof_read_bytes(&input, qof_read_varint(&input));
        sim_transmit(&world->processes[0], to, QOF_LANE_CONTROL, sim_keep(world, message));
        sim_run(world, STEPS_BETWEEN);
    }
    sim_run(world, STEPS_AFTER);
    sim_result result = sim_close(world);
    if (result.check && !(options & ALL_KEYS))
        qof_panic(result.check, 0, result.detail);
    return 0;
}

static void add_seed(fuzz_corpus *corpus, unsigned options, unsigned units, qof_bytes message) {
    qof_buf input = {0};
    qof_buf_put(&input, QOF_BYTES_OF(((uint8_t[]){(uint8_t)options, (uint8_t)units, UINT8_MAX})));
    qof_buf_put_varint(&input, message.len);
    qof_buf_put(&input, message);
    fuzz_add_seed(corpus, qof_buf_bytes(&input));
    qof_buf_free(&input);
}

/* The first messages of each kind that member 0 sends or hears, each just before it really does. */
static void add_seeds_of(fuzz_corpus *corpus, unsigned options) {
    sim_coverage coverage = {0};
    sim_world *world = open_world(options, &coverage);
    const qof_deque *messages = &world->processes[0].adversary->messages;
    unsigned seen[SIM_MESSAGE_KINDS] = {0};
    size_t next = 0;
    for (unsigned units = 0; units <= UINT8_MAX; units++) {
        sim_run(world, steps_a_unit(options));
        for (; next < messages->count; next++) {
            qof_bytes bytes = **(qof_bytes **)qof_deque_at(messages, next);
            const Qof__Message *message = sim_unpack(world, &qof__message__descriptor, bytes);
            if (seen[message->kind_case]++ < SEEDS_OF_A_KIND)
                add_seed(corpus, options, units, bytes);
        }
    }
    sim_close(world);
}

void fuzz_seeds(fuzz_corpus *corpus) {
    const unsigned options[] = {0, WITH_CHAIN | ALL_KEYS, WITH_LAGGARD, WITH_LAGGARD | ALL_KEYS};
    for (size_t i = 0; i < QOF_COUNT(options); i++)
        add_seeds_of(corpus, options[i]);
}
