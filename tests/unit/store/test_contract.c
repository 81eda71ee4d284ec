#include "tests/unit/store/fixture.h"

#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "qof/store/crc32c.h"
#include "qof/store/view.h"

static void reads_see_only_reported_syncs(void **state) {
    fixture *f = *state;
    put(f, QOF_TABLE_LOG, 1, 10, 1);
    assert_false(has(&f->disk, QOF_TABLE_LOG, 1));
    f->disk.sync(f->disk.context);
    put(f, QOF_TABLE_LOG, 2, 10, 2);
    usleep(200000); /* the commit may finish, but the loop has not reported it */
    assert_false(has(&f->disk, QOF_TABLE_LOG, 1));
    RUN_UNTIL(f->config.loop, f->syncs == 1);
    assert_true(has(&f->disk, QOF_TABLE_LOG, 1));
    assert_false(has(&f->disk, QOF_TABLE_LOG, 2));
    assert_true(reopen(f));
    assert_true(has(&f->disk, QOF_TABLE_LOG, 1));
    assert_false(has(&f->disk, QOF_TABLE_LOG, 2));
    assert_true(sync_store(f)); /* of nothing */
}

static void extreme_keys_and_values_are_kept(void **state) {
    fixture *f = *state;
    qof_record record;
    put(f, QOF_TABLE_SNAPSHOTS, UINT64_MAX, QOF_MAX_MESSAGE, 7);
    put(f, QOF_TABLE_SNAPSHOTS, 0, 0, 0);
    assert_true(sync_store(f) && reopen(f));
    assert_true(f->disk.seek(f->disk.context, QOF_TABLE_SNAPSHOTS, 0, &record));
    assert_int_equal(record.key + record.value.len, 0);
    f->disk.erase(f->disk.context, QOF_TABLE_SNAPSHOTS, 0, UINT64_MAX);
    assert_true(sync_store(f));
    assert_true(f->disk.seek(f->disk.context, QOF_TABLE_SNAPSHOTS, 0, &record));
    assert_int_equal(record.key, UINT64_MAX);
    assert_value(record.value, QOF_MAX_MESSAGE, 7);
}

/* ---- Against a model, with ranges long enough to be erased lazily */

#define KEYS 12000

typedef struct model {
    struct {
        bool present;
        uint8_t stamp;
        uint32_t len;
    } at[KEYS];
} model;

static void change_at_random(fixture *f, qof_table table, model *m) {
    uint64_t from = below(f, 3) ? below(f, KEYS) : 0, len = below(f, 2) ? below(f, KEYS) : below(f, 4);
    uint64_t until = QOF_MIN(from + len, KEYS);
    bool erases = below(f, 2);
    if (erases)
        f->disk.erase(f->disk.context, table, from, until);
    for (uint64_t key = from; key < until; key++) {
        m->at[key].present = !erases;
        m->at[key].stamp = (uint8_t)below(f, 256);
        m->at[key].len = (uint32_t)below(f, below(f, 200) ? 100 : 20000);
        if (!erases)
            put(f, table, key, m->at[key].len, m->at[key].stamp);
    }
}

static void assert_matches(const qof_disk *disk, qof_table table, const model *m) {
    qof_record record;
    uint64_t next = 0;
    for (uint64_t key = 0; key < KEYS; key++) {
        if (!m->at[key].present)
            continue;
        assert_true(disk->seek(disk->context, table, next, &record));
        assert_int_equal(record.key, key);
        assert_value(record.value, m->at[key].len, m->at[key].stamp);
        next = key + 1;
    }
    assert_false(disk->seek(disk->context, table, next, &record));
    assert_int_equal(disk->last(disk->context, table, &record) ? record.key + 1 : 0, next);
}

static void it_behaves_like_sorted_tables(void **state) {
    fixture *f = *state;
    model *models = qof_alloc(2, sizeof *models);
    for (unsigned round = 0; round < 200; round++) {
        for (uint64_t changes = below(f, 4); changes; changes--) {
            qof_table table = (qof_table)below(f, 2);
            change_at_random(f, table, &models[table]);
        }
        assert_true(sync_store(f));
        if (below(f, 3) == 0 && !reopen(f))
            fail_msg("%s", f->error.message);
        for (qof_table table = 0; table < 2; table++)
            assert_matches(&f->disk, table, &models[table]);
    }
    free(models);
}

/* ---- Size */

static size_t resident_file_bytes(void) {
    FILE *status = fopen("/proc/self/status", "re");
    char line[256];
    size_t kib = 0;
    assert_non_null(status);
    while (fgets(line, sizeof line, status))
        if (strncmp(line, "RssFile:", 8) == 0)
            kib = strtoul(line + 8, NULL, 10);
    fclose(status);
    return kib * QOF_KIB;
}

static void the_file_and_memory_stay_small(void **state) {
    enum {
        RETAINED = 300000,
        PRUNE_EVERY = 100000,
        PER_SYNC = 5000,
        SIZE = 300
    };
    fixture *f = *state;
    size_t before = resident_file_bytes(), most = 0;
    uint64_t end = 0;
    while (end < 3 * (uint64_t)RETAINED) {
        for (unsigned i = 0; i < PER_SYNC; i++)
            put(f, QOF_TABLE_TXS, end++, SIZE, 0);
        if (end % PRUNE_EVERY == 0 && end > RETAINED)
            f->disk.erase(f->disk.context, QOF_TABLE_TXS, 0, end - RETAINED);
        assert_true(sync_store(f));
        most = QOF_MAX(most, resident_file_bytes());
    }
    for (uint64_t key = end - RETAINED; key < end; key++) {
        assert_true(has(&f->disk, QOF_TABLE_TXS, key));
        if (key % PER_SYNC == 0)
            most = QOF_MAX(most, resident_file_bytes());
    }
    size_t kept = (size_t)(RETAINED + PRUNE_EVERY) * SIZE;
    assert_in_range(qof_store_report(f->store)->file_bytes, kept, kept * 5 / 4);
    assert_in_range(most, 0, before + kept / 3);
}

/* Reading a page maps its neighbours too. In a store that has been pruned for long, a table's pages lie
 * apart, as here. */
static void pruning_scattered_pages_takes_little_memory(void **state) {
    enum {
        RECORDS = 24000,
        PER_PAGE = 12,
        PER_SYNC = 2000,
        GAP = 60000
    };
    fixture *f = *state;
    size_t before = resident_file_bytes(), most = 0;
    for (uint64_t key = 1; key <= RECORDS; key++) {
        put(f, QOF_TABLE_TXS, key, 300, 0);
        if (key % PER_PAGE == 0)
            put(f, QOF_TABLE_BATCHES, key, GAP, 0);
        if (key % PER_SYNC == 0)
            assert_true(sync_store(f));
    }
    for (uint64_t key = 1; key <= RECORDS; key += 1000) {
        f->disk.erase(f->disk.context, QOF_TABLE_TXS, key, key + 1000);
        assert_true(sync_store(f));
        most = QOF_MAX(most, resident_file_bytes());
    }
    assert_false(has(&f->disk, QOF_TABLE_TXS, RECORDS));
    assert_in_range(most, 0, before + 24 * QOF_MIB);
}

/* ---- Read views */

/* In another process, as LMDB demands. Each sync raises the last key of two tables together. */
static _Noreturn void open_views(const char *folder, const qof_committee *committee) {
    for (uint64_t seen = 0; seen < 100;) {
        qof_error error;
        qof_record a, b;
        qof_store_view *view = qof_store_view_open(folder, committee, &error);
        if (!view) {
            print_error("%s\n", error.message);
            _exit(1);
        }
        qof_disk disk = qof_store_view_disk(view);
        if (!disk.last(disk.context, QOF_TABLE_LOG, &a) || usleep(1000) != 0 ||
            !disk.last(disk.context, QOF_TABLE_TXS, &b) || a.key != b.key ||
            qof_store_view_member(view) != 1 || !qof_store_view_check(view, &error))
            _exit(2);
        seen = a.key;
        qof_store_view_close(view);
    }
    _exit(0);
}

static void write_pair(fixture *f, uint64_t key) {
    put(f, QOF_TABLE_LOG, key, 3000, 0);
    put(f, QOF_TABLE_TXS, key, 500, 0);
    f->disk.erase(f->disk.context, QOF_TABLE_LOG, 0, key);
    assert_true(sync_store(f));
}

static void read_views_are_whole_while_the_member_writes(void **state) {
    fixture *f = *state;
    qof_committee committee = {
        .n = 2, .members[1].key = f->config.owner, .fingerprint = f->config.fingerprint};
    write_pair(f, 0);
    close_store(f);
    pid_t child = fork();
    if (child == 0)
        open_views(f->folder, &committee);
    assert_true(reopen(f));
    int status;
    for (uint64_t key = 1; waitpid(child, &status, WNOHANG) == 0; key++)
        write_pair(f, key);
    assert_int_equal(status, 0);
}

static void the_checksum_is_crc32c(void **state) {
    (void)state;
    qof_bytes digits = qof_bytes_of_text("123456789");
    assert_int_equal(qof_crc32c(0, digits), 0xE3069283);
    assert_int_equal(qof_crc32c_portable(0, digits), 0xE3069283);
    assert_int_equal(qof_crc32c(qof_crc32c(0, qof_bytes_of_text("12")), qof_bytes_of_text("3456789")),
                     0xE3069283);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(reads_see_only_reported_syncs),
        TEST(extreme_keys_and_values_are_kept),
        TEST(it_behaves_like_sorted_tables),
        TEST(the_file_and_memory_stay_small),
        TEST(pruning_scattered_pages_takes_little_memory),
        TEST(read_views_are_whole_while_the_member_writes),
        cmocka_unit_test(the_checksum_is_crc32c),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
