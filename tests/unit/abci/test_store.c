#include "tests/unit/abci/chain.h"

#include <ftw.h>
#include <stdio.h>
#include <unistd.h>

#include "abci/proxy/guard.h"
#include "abci/proxy/recent.h"
#include "abci/proxy/store.h"
#include "abci/rules/results.h"
#include "tests/unit/abci/damage.h"

#define KEPT 10

typedef struct home {
    char folder[64];
    chain *chain;
    struct ev_loop *loop;
} home;

static int set_up(void **state) {
    home *h = QOF_NEW(home);
    *h = (home){"/tmp/qof-abci-XXXXXX", chain_new("test", 16), ev_loop_new(0)};
    *state = h;
    return mkdtemp(h->folder) ? 0 : -1;
}

static int remove_one(const char *path, const struct stat *file, int kind, struct FTW *place) {
    (void)file, (void)kind, (void)place;
    return remove(path);
}

static int tear_down(void **state) {
    home *h = *state;
    int status = nftw(h->folder, remove_one, 4, FTW_DEPTH | FTW_PHYS);
    ev_loop_destroy(h->loop);
    chain_free(h->chain);
    free(h);
    return status;
}

static void on_written(void *context, const qof_error *failure) {
    (void)context;
    assert_null(failure);
}

static abci_store *open_store(const home *h, const qof_committee *committee, qof_error *error) {
    return abci_store_open(&(abci_store_config){h->loop, h->folder, committee, KEPT, on_written, NULL},
                           error);
}

/* Each block has two entries, and the second fails at even heights. */
static void write_heights(const home *h, abci_store *store, uint64_t last) {
    for (uint64_t height = 1; height <= last; height++) {
        qof_deque outcomes = QOF_DEQUE_OF(abci_outcome);
        qof_deque_push(&outcomes);
        ((abci_outcome *)qof_deque_push(&outcomes))->failed = height % 2 == 0;
        abci_store_write(store, &(abci_chain_state){height, 2 * height, 4, true, 5000, -1}, &outcomes);
        qof_deque_free(&outcomes);
        while (abci_store_is_busy(store))
            ev_run(h->loop, EVRUN_ONCE);
    }
}

static void note_failure(void *context, uint64_t position) {
    qof_buf_printf(context, "%d ", (int)position);
}

static void heights_outlast_the_process_until_they_are_pruned(void **state) {
    home *h = *state;
    qof_error error;
    abci_store *store = open_store(h, &h->chain->committee, &error);
    write_heights(h, store, KEPT + 2);
    abci_store_close(store);

    store = open_store(h, &h->chain->committee, &error);
    abci_chain_state read;
    assert_true(abci_store_read(store, 3, &read, &error));
    assert_int_equal(read.position, 6);
    assert_true(read.has_params && read.max_bytes == 5000 && read.max_gas == -1);
    assert_false(abci_store_read(store, 2, &read, &error));
    assert_int_equal(error.code, QOF_PRUNED);
    qof_buf failures = {0};
    abci_store_each_failure(store, 5, note_failure, &failures);
    assert_string_equal((char *)failures.data, "3 7 ");
    qof_buf_free(&failures);
    abci_store_close(store);
}

static void another_committee_s_store_is_refused(void **state) {
    home *h = *state;
    qof_error error;
    abci_store_close(open_store(h, &h->chain->committee, &error));
    chain *other = chain_new("another chain", 16);
    assert_null(open_store(h, &other->committee, &error));
    assert_contains(error.message, "another committee.json");
    chain_free(other);
}

/* Changes one bit wherever the file has max_bytes. */
static void damage(const home *h) {
    char *path = qof_format("%s/data.mdb", h->folder);
    FILE *file = fopen(path, "r+b");
    assert_non_null(file);
    uint64_t window = 0;
    for (int byte; (byte = fgetc(file)) != EOF;) {
        window = window << 8 | (uint64_t)byte;
        if (window == 5000) {
            fseek(file, -1, SEEK_CUR);
            fputc(byte ^ 1, file);
            fflush(file);
        }
    }
    fclose(file);
    free(path);
}

static void a_changed_bit_is_noticed(void **state) {
    home *h = *state;
    qof_error error;
    abci_store *store = open_store(h, &h->chain->committee, &error);
    write_heights(h, store, 1);
    damage(h);
    assert_false(abci_store_read(store, 1, &(abci_chain_state){0}, &error));
    assert_int_equal(error.code, QOF_DAMAGED);
    abci_store_close(store);
}

/* Damage to a byte that nothing uses may pass. Then the store must still take writes. */
static bool is_refused_or_works(void *context) {
    const home *h = context;
    qof_error error;
    abci_store *store = open_store(h, &h->chain->committee, &error);
    if (!store) {
        assert_contains(error.message, h->folder);
        return true;
    }
    write_heights(h, store, 1);
    abci_store_close(store);
    return false;
}

static void a_damaged_file_is_refused_by_name_and_never_crashes(void **state) {
    home *h = *state;
    qof_error error;
    abci_store *store = open_store(h, &h->chain->committee, &error);
    write_heights(h, store, KEPT);
    abci_store_close(store);
    try_damage(h->folder, is_refused_or_works, h);
}

static void a_later_state_is_refused_by_its_version(void **state) {
    (void)state;
    qof_buf bytes = {0};
    qof_error error;
    abci_chain_state_encode(&(abci_chain_state){0}, &bytes);
    bytes.data[0]++;
    assert_false(abci_chain_state_decode(&(abci_chain_state){0}, qof_buf_bytes(&bytes), &error));
    assert_int_equal(error.code, QOF_UNSUPPORTED);
    qof_buf_free(&bytes);
}

/* A guard whose app cannot be told from its last run, as if it were on another host. */
static abci_guard *guard_of_remote_app(const home *h) {
    qof_error error;
    abci_guard *guard = abci_guard_open(h->folder, &error);
    abci_guard_identify_app(guard, "tcp://app.invalid:1", -1);
    assert_true(abci_guard_run(guard, 7, &error));
    return guard;
}

static void a_remote_app_must_repeat_its_hash(void **state) {
    qof_error error;
    abci_guard *guard = guard_of_remote_app(*state);
    assert_true(abci_guard_ran(guard, qof_bytes_of_text("once"), &error));
    abci_guard_close(guard);
    for (size_t restart = 0; restart < 2; restart++) {
        guard = guard_of_remote_app(*state);
        assert_false(abci_guard_ran(guard, qof_bytes_of_text("twice"), &error));
        assert_contains(error.message, "block 7 was running");
        abci_guard_close(guard);
    }
    guard = guard_of_remote_app(*state);
    assert_true(abci_guard_ran(guard, qof_bytes_of_text("once"), &error));
    abci_guard_close(guard);
}

static void only_the_newest_ids_are_recent(void **state) {
    (void)state;
    abci_recent recent;
    abci_recent_init(&recent, KEPT);
    for (uint8_t i = 0; i < 3 * KEPT; i++) {
        abci_recent_add(&recent, &(qof_hash){{i}});
        abci_recent_add(&recent, &(qof_hash){{i}});
    }
    for (uint8_t i = 0; i < 3 * KEPT; i++)
        assert_int_equal(abci_recent_has(&recent, &(qof_hash){{i}}), i >= 2 * KEPT);
    abci_recent_free(&recent);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(heights_outlast_the_process_until_they_are_pruned),
        TEST(another_committee_s_store_is_refused),
        TEST(a_changed_bit_is_noticed),
        TEST(a_damaged_file_is_refused_by_name_and_never_crashes),
        TEST(a_later_state_is_refused_by_its_version),
        TEST(a_remote_app_must_repeat_its_hash),
        TEST(only_the_newest_ids_are_recent),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
