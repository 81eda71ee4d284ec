#include "tests/unit/store/fixture.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include "qof/store/format.h"

#define RECORDS 400

static size_t len_of(uint64_t key) {
    return key % 100 == 0 ? 5000 : key % 90;
}

/* Leaves a closed store with branches, overflow pages and free pages, and returns its file. */
static qof_buf fill(fixture *f) {
    for (uint64_t key = 0; key < RECORDS; key++) {
        put(f, QOF_TABLE_TXS, key, len_of(key), (uint8_t)key);
        if (key % 100 == 99)
            assert_true(sync_store(f));
    }
    size_t size = qof_store_report(f->store)->file_bytes;
    close_store(f);
    qof_buf file = {0};
    int fd = open(f->file, O_RDONLY);
    assert_int_equal(read(fd, qof_buf_extend(&file, size), size), size);
    close(fd);
    return file;
}

static void write_file(const fixture *f, const uint8_t *data, size_t len) {
    int fd = open(f->file, O_WRONLY);
    assert_int_equal(write(fd, data, len), len);
    assert_int_equal(ftruncate(fd, (off_t)len), 0);
    close(fd);
}

static void assert_refused(fixture *f, const char *cause) {
    assert_false(reopen(f));
    assert_mentions(f->error.message, f->folder);
    assert_mentions(f->error.message, cause);
}

static void it_is_bound_to_a_committee_and_a_key(void **state) {
    fixture *f = *state;
    f->config.fingerprint.bytes[31] ^= 1;
    assert_refused(f, "another committee");
    f->config.fingerprint.bytes[31] ^= 1;
    f->config.owner.bytes[31] ^= 1;
    assert_refused(f, "another member");
    f->config.owner.bytes[31] ^= 1;
    assert_true(reopen(f));
}

static void it_remembers_that_it_replaces_a_lost_one(void **state) {
    fixture *f = *state;
    f->config.replaces_lost = true;
    assert_true(reopen(f));
    assert_false(qof_store_replaces_lost(f->store));
    unlink(f->file);
    assert_true(reopen(f));
    f->config.replaces_lost = false;
    assert_true(reopen(f));
    assert_true(qof_store_replaces_lost(f->store));
}

static void a_store_in_use_is_refused(void **state) {
    fixture *f = *state;
    qof_error error;
    assert_null(qof_store_open(&f->config, &error));
    assert_mentions(error.message, "in use");
    put(f, QOF_TABLE_LOG, 1, 1, 1);
    assert_true(sync_store(f));
}

static void a_newer_format_is_refused(void **state) {
    fixture *f = *state;
    qof_buf file = fill(f), identity = {0};
    qof_identity_encode(&(qof_identity){f->config.fingerprint, f->config.owner, false}, &identity);
    uint8_t *stored = memmem(file.data, file.len, identity.data, identity.len);
    assert_non_null(stored);
    qof_store_u32(identity.data, QOF_STORE_VERSION + 1);
    qof_record_encode(stored, QOF_SUBDB_HEAD, QOF_HEAD_IDENTITY, qof_buf_bytes(&identity));
    write_file(f, file.data, file.len);
    assert_refused(f, "newer version");
    qof_buf_free(&file);
    qof_buf_free(&identity);
}

/* Damage to a byte that nothing uses may pass. Then all must be there, and the store must still take writes.
 */
static bool is_refused_or_whole(fixture *f) {
    if (!reopen(f)) {
        assert_mentions(f->error.message, "is damaged");
        return true;
    }
    put(f, QOF_TABLE_TXS, RECORDS, 9000, 0);
    put(f, QOF_TABLE_TXS, 1, len_of(1), 1);
    assert_true(sync_store(f));
    for (uint64_t key = 0; key < RECORDS; key++) {
        qof_record record;
        assert_true(f->disk.seek(f->disk.context, QOF_TABLE_TXS, key, &record));
        assert_value(record.value, len_of(key), (uint8_t)key);
    }
    close_store(f);
    return false;
}

static void truncation_is_refused(void **state) {
    fixture *f = *state;
    qof_buf file = fill(f);
    for (size_t len = 0; len < file.len; len += 2048) {
        write_file(f, file.data, len);
        assert_true(is_refused_or_whole(f) || len > file.len / 2);
    }
    qof_buf_free(&file);
}

/* Half of the damage is aimed at the start of a page, where its structure is. */
static void damage_never_passes_and_never_crashes(void **state) {
    enum {
        TRIALS = 1000,
        PAGE = 4096
    };
    fixture *f = *state;
    qof_buf file = fill(f), copy = {0};
    unsigned refusals = 0;
    for (unsigned trial = 0; trial < TRIALS; trial++) {
        copy.len = 0;
        qof_buf_put(&copy, qof_buf_bytes(&file));
        size_t page = below(f, file.len / PAGE) * PAGE;
        size_t at = page + below(f, trial % 2 ? PAGE : page / PAGE < 2 ? 152 : 32);
        if (trial % 20 == 0)
            memset(copy.data + page, 0, PAGE);
        else
            copy.data[at] ^= (uint8_t)(1 + below(f, 255));
        write_file(f, copy.data, copy.len);
        refusals += is_refused_or_whole(f);
    }
    assert_in_range(refusals, TRIALS / 4, TRIALS);
    qof_buf_free(&file);
    qof_buf_free(&copy);
}

static void damage_while_it_runs_stops_it(void **state) {
    fixture *f = *state;
    qof_buf file = fill(f);
    qof_record record;
    assert_true(reopen(f));
    assert_true(f->disk.seek(f->disk.context, QOF_TABLE_TXS, 300, &record));
    uint8_t *stored = memmem(file.data, file.len, record.value.data, record.value.len + QOF_CHECKSUM_BYTES);
    assert_non_null(stored);
    stored[10] ^= 1;
    write_file(f, file.data, file.len);
    assert_false(has(&f->disk, QOF_TABLE_TXS, 300));
    assert_mentions(f->error.message, "is damaged: record 300 ");
    assert_false(has(&f->disk, QOF_TABLE_TXS, 1));
    qof_buf_free(&file);
}

static void a_full_disk_loses_only_the_last_sync(void **state) {
    fixture *f = *state;
    struct rlimit usual;
    uint64_t key = 0;
    getrlimit(RLIMIT_FSIZE, &usual);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){QOF_MIB + 100, usual.rlim_max});
    do {
        key++;
        put(f, QOF_TABLE_LOG, key, 10, 0);
        put(f, QOF_TABLE_TXS, key, 50000, 0);
    } while (sync_store(f));
    setrlimit(RLIMIT_FSIZE, &usual);
    assert_mentions(f->error.message, "cannot write and sync: File too large");

    assert_true(reopen(f));
    assert_true(has(&f->disk, QOF_TABLE_LOG, key - 1) && has(&f->disk, QOF_TABLE_TXS, key - 1));
    assert_false(has(&f->disk, QOF_TABLE_LOG, key) || has(&f->disk, QOF_TABLE_TXS, key));
    put(f, QOF_TABLE_TXS, key, 50000, 0);
    assert_true(sync_store(f));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(it_is_bound_to_a_committee_and_a_key),
        TEST(it_remembers_that_it_replaces_a_lost_one),
        TEST(a_store_in_use_is_refused),
        TEST(a_newer_format_is_refused),
        TEST(truncation_is_refused),
        TEST(damage_never_passes_and_never_crashes),
        TEST(damage_while_it_runs_stops_it),
        TEST(a_full_disk_loses_only_the_last_sync),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
