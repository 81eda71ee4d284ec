/* Recovery from a damaged disk. A simulated committee is stopped in mid-run, member 0's records are edited,
 * and all start again. Member 0 may refuse to start, or stop later, but no member may crash.
 *
 * An input is a row of edits: a table, the index of a record and a kind of edit (a byte each), then a varint
 * length and the bytes. An edited snapshot gets a matching hash, so that it is parsed. */
#include "store.pb-c.h"
#include "tests/fuzz/fuzz.h"
#include "tests/sim/sim.h"

#define STEPS_BEFORE 2500
#define STEPS_AFTER 200
#define MAX_EDITS 8

typedef enum edit {
    EDIT_REPLACE,
    EDIT_ERASE,
    EDIT_INSERT, /* the bytes start with the key */
    EDIT_COUNT,
} edit;

static sim_world *open_world(sim_coverage *coverage) {
    sim_scenario scenario = sim_quiet_scenario();
    scenario.open_keys = UINT64_MAX;
    return sim_open(&scenario, coverage, false);
}

/* Running it takes far longer than an input does, so it is made once. */
static const sim_world *original(void) {
    static sim_coverage coverage;
    static sim_world *world;
    if (!world) {
        world = open_world(&coverage);
        sim_run(world, STEPS_BEFORE);
        QOF_ASSERT(world->processes[0].disk.tables[QOF_TABLE_SNAPSHOTS].count);
    }
    return world;
}

static void flush(sim_disk *disk) {
    sim_disk_begin_sync(disk);
    sim_disk_finish_sync(disk);
}

static void copy_disk(sim_disk *to, const sim_disk *from) {
    sim_disk_wipe(to);
    for (unsigned table = 0; table < QOF_TABLE_COUNT; table++) {
        const qof_record *records = from->tables[table].records;
        for (size_t i = 0; i < from->tables[table].count; i++)
            sim_disk_put(to, table, records[i].key, records[i].value);
    }
    flush(to);
}

static void vouch_for_snapshot(sim_world *world, sim_disk *disk, uint64_t key, qof_bytes snapshot) {
    uint64_t height = key / qof_snapshot_key(1, 0);
    const qof_bytes *stored = sim_disk_durable(disk, QOF_TABLE_CHECKPOINTS, height);
    Qof__Mark *mark = stored ? sim_unpack(world, &qof__mark__descriptor, *stored) : NULL;
    if (!mark || !mark->checkpoint)
        return;
    qof_hash hash = qof_sha256(snapshot);
    mark->checkpoint->size = snapshot.len;
    mark->checkpoint->hash = QOF_PB_OF(hash);
    qof_buf packed = {0};
    qof_pack(&packed, &mark->base);
    sim_disk_put(disk, QOF_TABLE_CHECKPOINTS, height, qof_buf_bytes(&packed));
    qof_buf_free(&packed);
}

static void apply_edit(sim_world *world, sim_disk *disk, qof_reader *input) {
    qof_table table = qof_read_u8(input) % QOF_TABLE_COUNT;
    size_t from_end = qof_read_u8(input);
    edit kind = qof_read_u8(input) % EDIT_COUNT;
    qof_reader value = {.rest = qof_read_bytes(input, qof_read_varint(input))};
    const sim_table *records = &disk->tables[table];
    uint64_t key = kind == EDIT_INSERT || !records->count
                       ? qof_read_u64(&value)
                       : records->records[records->count - 1 - from_end % records->count].key;
    if (kind == EDIT_ERASE)
        sim_disk_erase(disk, table, key, key + 1);
    else
        sim_disk_put(disk, table, key, value.rest);
    if (table == QOF_TABLE_SNAPSHOTS)
        vouch_for_snapshot(world, disk, key, value.rest);
    flush(disk);
}

static void read_log(qof_core *core) {
    qof_status status;
    qof_stretch stretch;
    qof_error error;
    qof_core_status(core, &status);
    if (qof_core_read(core, status.log_first, SIZE_MAX, SIZE_MAX, &stretch, &error))
        qof_stretch_free(&stretch);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    sim_coverage coverage = {0};
    sim_world *world = open_world(&coverage);
    SIM_EACH_PROCESS (process, world) {
        process->correct = false;
        sim_crash(process);
        copy_disk(&process->disk, &original()->processes[process->index].disk);
    }
    sim_process *damaged = &world->processes[0];
    qof_reader input = {.rest = {data, size}};
    for (unsigned i = 0; i < MAX_EDITS && input.rest.len; i++)
        apply_edit(world, &damaged->disk, &input);
    sim_start(damaged);
    QOF_ASSERT(damaged->core || size);
    if (damaged->core) {
        read_log(damaged->core);
        for (unsigned i = 1; i < world->process_count; i++)
            sim_start(&world->processes[i]);
        sim_run(world, STEPS_AFTER);
    }
    sim_close(world);
    return 0;
}

/* The newest records of each table, replaced by themselves. */
void fuzz_seeds(fuzz_corpus *corpus) {
    const sim_disk *disk = &original()->processes[0].disk;
    for (unsigned table = 0; table < QOF_TABLE_COUNT; table++) {
        const sim_table *records = &disk->tables[table];
        for (size_t from_end = 0; from_end < QOF_MIN(records->count, 4); from_end++) {
            qof_bytes value = records->records[records->count - 1 - from_end].value;
            qof_buf input = {0};
            qof_buf_put(&input, QOF_BYTES_OF(((uint8_t[]){(uint8_t)table, (uint8_t)from_end, EDIT_REPLACE})));
            qof_buf_put_varint(&input, value.len);
            qof_buf_put(&input, value);
            fuzz_add_seed(corpus, qof_buf_bytes(&input));
            qof_buf_free(&input);
        }
    }
}
