/* Clients that can wait get three quarters of each limit, and what the app has passed is admitted past them.
 */
#include "tests/unit/core/lone_pool.h"

static qof_admission screen_waiting(const lone_pool *p, qof_load ahead) {
    qof_hash id = tx_id("waiting");
    return qof_pool_screen_waiting(&p->pool, &id, 1, ahead);
}

static uint64_t count_waiting(const lone_pool *p) {
    uint64_t count = 0;
    while (count < 100 && screen_waiting(p, (qof_load){count, count}) == QOF_ADMITTED)
        count++;
    return count;
}

static void under_version_1_that_is_of_half_the_pool_or_else_of_the_share(void **state) {
    lone_pool *p = *state;
    p->committee.version = 1;
    p->io.limits.pending_entries = 96;
    assert_int_equal(count_waiting(p), 36);
    fill(p);
    assert_int_equal(count_waiting(p), 9);
}

static void under_version_2_it_is_of_the_unconfirmed_or_else_of_the_reservation(void **state) {
    lone_pool *p = *state;
    p->io.limits.pending_entries = 128;
    assert_int_equal(count_waiting(p), 9);
    fill(p);
    assert_int_equal(count_waiting(p), 3);
}

static void a_free_reservation_does_not_count_behind_the_unconfirmed(void **state) {
    lone_pool *p = *state;
    p->io.limits.pending_entries = 96;
    for (unsigned i = 0; i < 3 + 6; i++)
        offer(p, numbered(p, "x", i));
    log_tx(p, "x0");
    assert_int_equal(count_waiting(p), 0);
    assert_int_equal(offer(p, "cannot wait"), QOF_ADMITTED);
}

static void the_backlog_is_limited_in_entries_and_in_bytes(void **state) {
    lone_pool *p = *state;
    add_chain(p);
    p->io.limits.pending_entries = 1000;
    p->io.limits.backlog_entries = 8;
    p->io.limits.backlog_bytes = 80;
    assert_int_equal(screen_waiting(p, (qof_load){5, 59}), QOF_ADMITTED);
    assert_int_equal(screen_waiting(p, (qof_load){6, 59}), QOF_REFUSED_BACKLOG);
    assert_int_equal(screen_waiting(p, (qof_load){5, 60}), QOF_REFUSED_BACKLOG);
    offer(p, "waiting");
    assert_int_equal(screen_waiting(p, (qof_load){0}), QOF_REPEAT_PENDING);
}

static qof_admission submit_past_limits(lone_pool *p, const char *tx) {
    qof_hash id = tx_id(tx);
    return qof_pool_submit(&p->pool, &id, qof_bytes_of_text(tx), QOF_PAST_LIMITS);
}

static void what_the_app_has_passed_is_admitted_past_the_limits_but_never_twice(void **state) {
    lone_pool *p = *state;
    add_chain(p);
    offer(p, "x");
    assert_int_equal(offer(p, "y"), QOF_ADMITTED);
    assert_int_equal(offer(p, "full"), QOF_REFUSED_POOL_FULL);
    assert_int_equal(submit_past_limits(p, "full"), QOF_ADMITTED);
    p->io.limits.backlog_entries = 1;
    log_tx(p, "x");
    assert_int_equal(offer(p, "behind"), QOF_REFUSED_BACKLOG);
    assert_int_equal(submit_past_limits(p, "behind"), QOF_ADMITTED);
    assert_int_equal(submit_past_limits(p, "x"), QOF_REPEAT_PENDING);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        ALONE(under_version_1_that_is_of_half_the_pool_or_else_of_the_share),
        ALONE(under_version_2_it_is_of_the_unconfirmed_or_else_of_the_reservation),
        ALONE(a_free_reservation_does_not_count_behind_the_unconfirmed),
        ALONE(the_backlog_is_limited_in_entries_and_in_bytes),
        ALONE(what_the_app_has_passed_is_admitted_past_the_limits_but_never_twice),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
