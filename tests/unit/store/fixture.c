#include "tests/unit/store/fixture.h"

#include <inttypes.h>
#include <unistd.h>

static void on_synced(void *context) {
    ((fixture *)context)->syncs++;
}

static void on_failed(void *context, const qof_error *cause) {
    fixture *f = context;
    assert_int_equal(f->error.code, QOF_OK);
    f->error = *cause;
}

int set_up(void **state) {
    fixture *f = *state = QOF_NEW(fixture);
    *f = (fixture){.folder = "/tmp/qof-store-XXXXXX"};
    assert_non_null(mkdtemp(f->folder));
    f->file = qof_format("%s/data.mdb", f->folder);
    f->config = (qof_store_config){.loop = ev_loop_new(0),
                                   .path = f->folder,
                                   .fingerprint = {{1}},
                                   .owner = {{2}},
                                   .context = f,
                                   .synced = on_synced,
                                   .failed = on_failed};
    return reopen(f) ? 0 : -1;
}

int tear_down(void **state) {
    fixture *f = *state;
    char *lock = qof_format("%s/lock.mdb", f->folder);
    close_store(f);
    ev_loop_destroy(f->config.loop);
    unlink(f->file);
    unlink(lock);
    int status = rmdir(f->folder);
    free(lock);
    free(f->file);
    free(f);
    return status;
}

void close_store(fixture *f) {
    qof_store_close(f->store);
    f->store = NULL;
}

bool reopen(fixture *f) {
    close_store(f);
    f->error = (qof_error){0};
    f->store = qof_store_open(&f->config, &f->error);
    if (f->store)
        f->disk = qof_store_disk(f->store);
    return f->store != NULL;
}

bool sync_store(fixture *f) {
    unsigned before = f->syncs;
    f->disk.sync(f->disk.context);
    assert_int_equal(f->syncs, before);
    RUN_UNTIL(f->config.loop, f->syncs > before || f->error.code != QOF_OK);
    return f->error.code == QOF_OK;
}

static uint8_t *make_value(size_t len, uint8_t stamp) {
    uint8_t *value = qof_alloc(len, 1);
    for (size_t i = 0; i < len; i++)
        value[i] = (uint8_t)(stamp + i);
    return value;
}

void put(fixture *f, qof_table table, uint64_t key, size_t len, uint8_t stamp) {
    uint8_t *value = make_value(len, stamp);
    f->disk.put(f->disk.context, table, key, (qof_bytes){value, len});
    free(value);
}

void assert_value(qof_bytes value, size_t len, uint8_t stamp) {
    uint8_t *expected = make_value(len, stamp);
    assert_true(qof_bytes_equal(value, (qof_bytes){expected, len}));
    free(expected);
}

bool has(const qof_disk *disk, qof_table table, uint64_t key) {
    qof_record record;
    return disk->seek(disk->context, table, key, &record) && record.key == key;
}

uint64_t below(fixture *f, uint64_t bound) {
    if (!f->random) {
        const char *seed = getenv("QOF_SEED");
        f->random = seed ? strtoull(seed, NULL, 10) : 1;
        print_message("QOF_SEED=%" PRIu64 "\n", f->random);
    }
    f->random = f->random * 6364136223846793005U + 1442695040888963407U;
    return (f->random >> 32) % bound;
}
