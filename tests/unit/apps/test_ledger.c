#include "qof/proof/packed.h"

#include "tests/unit/apps/driver.h"

static qof_bytes packed(driver *d, const sample_log *log, size_t start, size_t count) {
    qof_buf out = {0};
    sample_encode(log, start, count, qof_stretch_pack, &out);
    qof_bytes kept = {memcpy(qof_arena_alloc(&d->arena, out.len, 1), out.data, out.len), out.len};
    qof_buf_free(&out);
    return kept;
}

/* CheckTx and a block must judge it alike. */
static void expect_code(driver *d, qof_bytes tx, uint32_t code) {
    assert_int_equal(driver_check(d, tx)->code, code);
    assert_int_equal(driver_finalize(d, &tx, 1)[0]->code, code);
    driver_commit(d);
}

static void stretches_run_in_order_and_once(void **state) {
    driver *d = *state;
    expect_code(d, packed(d, d->log, 1, 2), ABCI_LEDGER_GAP);
    expect_code(d, packed(d, d->log, 0, 3), 0);
    driver_restart(d);
    expect_code(d, packed(d, d->log, 0, 3), ABCI_LEDGER_REPLAY);
    expect_code(d, packed(d, d->log, 2, 3), ABCI_LEDGER_REPLAY);
    expect_code(d, packed(d, d->log, 4, 3), ABCI_LEDGER_GAP);
    assert_string_equal(driver_query(d, "/position", ""), "3");
    assert_string_equal(driver_query(d, "", "a"), "1");

    const qof_bytes first = packed(d, d->log, 3, 2);
    const qof_bytes second = packed(d, d->log, 5, 3);
    Abci__TxResult **results = driver_finalize(d, (qof_bytes[]){second, first, first, second}, 4);
    assert_string_equal(driver_query(d, "/position", ""), "3");
    driver_commit(d);
    assert_int_equal(results[0]->code, ABCI_LEDGER_GAP);
    assert_int_equal(results[2]->code, ABCI_LEDGER_REPLAY);
    assert_string_equal(driver_event(d, results[3]), "ledger start=5 end=8 skipped=0");
    assert_string_equal(driver_query(d, "/position", ""), "8");
    assert_string_equal(driver_query(d, "", "a"), "4");
}

static void only_the_certified_order_runs(void **state) {
    driver *d = *state;
    qof_bytes swapped = packed(d, d->log, 0, 2);
    memcpy((uint8_t *)swapped.data + swapped.len - 7, "b=2\3a=1",
           7); // NOLINT(bugprone-not-null-terminated-result)
    expect_code(d, swapped, ABCI_LEDGER_UNPROVEN);
    expect_code(d, qof_bytes_of_text("a=1"), ABCI_APP_MALFORMED);

    sample_log *other = sample_new("other", 4, 4);
    sample_add(other, 0, qof_bytes_of_text("a=1"));
    expect_code(d, packed(d, other, 0, 1), ABCI_LEDGER_UNPROVEN);
    assert_null(driver_query(d, "", "a"));
    sample_free(other);

    expect_code(d, packed(d, d->log, 0, 2), 0);
    d->log->entries[1].set = 0;
    expect_code(d, packed(d, d->log, 2, 2), ABCI_LEDGER_UNPROVEN);
}

static void no_entry_can_stop_the_log_or_move_its_position(void **state) {
    driver *d = *state;
    sample_add(d->log, 8, qof_bytes_of_text("=progress"));
    sample_add(d->log, 9, qof_bytes_of_text("/position=0"));
    qof_bytes tx = packed(d, d->log, 0, 10);
    assert_string_equal(driver_event(d, driver_finalize(d, &tx, 1)[0]), "ledger start=0 end=10 skipped=1");
    driver_commit(d);
    assert_string_equal(driver_query(d, "/position", ""), "10");
    assert_null(driver_query(d, "", "=progress"));
}

static void the_state_belongs_to_one_committee(void **state) {
    driver *d = *state;
    assert_string_equal(driver_query(d, "/committee", ""), qof_hash_hex(&d->log->committee.fingerprint).text);
    driver_stop(d);
    sample_free(d->log);
    d->log = sample_new("other", 4, 4);
    assert_false(driver_start(d));
    assert_says(d->error.message, "holds the state of ledger for the committee");
}

static int set_up(void **state) {
    *state = driver_new("ledger");
    return 0;
}

static int tear_down(void **state) {
    driver_free(*state);
    return 0;
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(stretches_run_in_order_and_once, set_up, tear_down),
        cmocka_unit_test_setup_teardown(only_the_certified_order_runs, set_up, tear_down),
        cmocka_unit_test_setup_teardown(no_entry_can_stop_the_log_or_move_its_position, set_up, tear_down),
        cmocka_unit_test_setup_teardown(the_state_belongs_to_one_committee, set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
