#include "tests/unit/apps/driver.h"

static void a_swap_gets_the_constant_product_price_less_the_fee(void **state) {
    driver *d = *state;
    assert_string_equal(driver_query(d, "/pool", ""), "1000000000000 1000000000000");
    /* 997 * 10^9 * 10^12 / (10^15 + 997 * 10^9), rounded down. */
    Abci__TxResult *result = RUN(d, "swap alice x 1000000000 996006981 any note")[0];
    assert_int_equal(result->code, 0);
    assert_string_equal(driver_text(d, result->data), "996006981");
    assert_string_equal(
        driver_event(d, result),
        "swap trader=alice sell=x in=1000000000 out=996006981 pool_x=1001000000000 pool_y=999003993019");
    driver_restart(d);
    assert_string_equal(driver_query(d, "/pool", ""), "1001000000000 999003993019");
    assert_string_equal(driver_query(d, "", "alice"), "-1000000000 996006981");
}

static void a_swap_that_fails_changes_nothing(void **state) {
    driver *d = *state;
    RUN(d, NULL);
    qof_hash before = d->app_hash;
    Abci__TxResult **results = RUN(d, "swap alice x 1000000000 996006982", "swap bob y all 0",
                                   "swap carol y 1000000000000000 0", "a=1");
    assert_int_equal(results[0]->code, ABCI_DEX_SLIPPAGE);
    assert_says(driver_text(d, results[0]->log), "would get 996006981");
    assert_int_equal(results[1]->code, ABCI_DEX_OUT_OF_RANGE);
    assert_int_equal(results[2]->code, ABCI_DEX_OUT_OF_RANGE);
    assert_int_equal(results[3]->code, ABCI_APP_MALFORMED);
    assert_true(qof_hash_equal(&before, &d->app_hash));
}

static void a_sandwich_pays_only_around_its_victim(void **state) {
    driver *d = *state;
    RUN(d, "swap early x 10000000000 0", "swap victim x 10000000000 0", "swap early y all 0");
    RUN(d, "swap victim x 10000000000 0", "swap late x 10000000000 0", "swap late y all 0");
    assert_true(strtoll(driver_query(d, "", "early"), NULL, 10) > 0);
    assert_true(strtoll(driver_query(d, "", "late"), NULL, 10) < 0);
}

static void a_malformed_swap_is_refused_with_its_cause(void **state) {
    static const char *const cases[][2] = {
        {"", "not a swap"},
        {"swap  x 1 0", "TRADER must"},
        {"swap a\tb x 1 0", "TRADER must"},
        {"swap a z 1 0", "x or y"},
        {"swap a x 0 0", "AMOUNT must"},
        {"swap a x -1 0", "AMOUNT must"},
        {"swap a x 1000000000000001 0", "AMOUNT must"},
        {"swap a x 18446744073709551617 0", "AMOUNT must"},
        {"swap a x 1", "MIN_OUT must"},
        {"swap a x 1 1.5", "MIN_OUT must"},
    };
    for (size_t i = 0; i < QOF_COUNT(cases); i++) {
        Abci__TxResult *result = driver_check(*state, qof_bytes_of_text(cases[i][0]));
        assert_int_equal(result->code, ABCI_APP_MALFORMED);
        assert_says(driver_text(*state, result->log), cases[i][1]);
    }
    assert_int_equal(driver_check(*state, qof_bytes_of_text("swap a y 1 1000000"))->code, 0);
}

static int set_up(void **state) {
    *state = driver_new("dex");
    return 0;
}

static int tear_down(void **state) {
    driver_free(*state);
    return 0;
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(a_swap_gets_the_constant_product_price_less_the_fee, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(a_swap_that_fails_changes_nothing, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_sandwich_pays_only_around_its_victim, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_malformed_swap_is_refused_with_its_cause, set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
