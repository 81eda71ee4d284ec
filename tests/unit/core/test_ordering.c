/* What a committee decides, with all its members or fewer. */
#include "tests/unit/core/stage.h"

static void four_members_order_a_transaction_and_fall_silent(void **state) {
    stage *s = *state;
    start(s, EVERYONE);
    run_until_silent(s);
    assert_int_equal(status_of(s, 0).view, 1);

    assert_int_equal(submit(s, 2, "a"), QOF_ADMITTED);
    assert_int_equal(submit(s, 2, "a"), QOF_REPEAT_PENDING);
    run_until_silent(s);
    assert_logs(s, EVERYONE, "a");
    assert_int_equal(status_of(s, 0).view_timeouts, 0);
    assert_int_equal(submit(s, 0, "a"), QOF_REPEAT_COMMITTED);
}

static void the_order_is_that_of_arrival_whoever_was_asked(void **state) {
    stage *s = *state;
    start(s, EVERYONE);
    run_until_silent(s);
    const char *txs[] = {"f", "b", "e", "a", "d", "c"};
    for (unsigned i = 0; i < QOF_COUNT(txs); i++) {
        submit(s, 3 - i % MEMBERS, txs[i]);
        run_for(s, 2 * QOF_MS);
    }
    run_until_silent(s);
    assert_logs(s, EVERYONE, "f b e a d c");
}

static void a_transaction_needs_more_than_f_apps_to_pass_it(void **state) {
    stage *s = *state;
    s->has_chain = true;
    start(s, EVERYONE);
    s->actors[2].app_refuses = s->actors[3].app_refuses = "two";
    submit(s, 0, "two");
    run_until_silent(s);

    s->actors[1].app_refuses = s->actors[2].app_refuses = s->actors[3].app_refuses = "one";
    submit(s, 0, "one");
    run_for(s, QOF_SECOND);
    assert_logs(s, EVERYONE, "two");
    assert_true(status_of(s, 1).dropped > 1);

    /* Member 0 is still trying. */
    s->actors[1].app_refuses = s->actors[2].app_refuses = NULL;
    run_until_silent(s);
    assert_logs(s, EVERYONE, "two one");
}

static void only_a_transaction_that_failed_in_its_block_is_ordered_again(void **state) {
    stage *s = *state;
    s->has_chain = true;
    start(s, EVERYONE);
    submit(s, 0, "good");
    submit(s, 0, "bad");
    run_until_silent(s);
    for (unsigned i = 0; i < MEMBERS; i++) {
        qof_core_fail(s->actors[i].core, 1);
        qof_core_commit(s->actors[i].core, 2);
    }
    assert_int_equal(lookup(s, 1, "bad").state, QOF_TX_FAILED);
    assert_int_equal(submit(s, 1, "good"), QOF_REPEAT_COMMITTED);
    assert_int_equal(submit(s, 1, "bad"), QOF_ADMITTED);
    run_until_silent(s);
    assert_logs(s, EVERYONE, "good bad bad");
}

/* Each takes at least two views, so every member gets to lead more than once. */
static void order_six_one_by_one(stage *s) {
    for (unsigned i = 0; i < 6; i++) {
        submit_many(s, 0, i, i + 1);
        run_until_silent(s);
    }
    assert_logs(s, EVERYONE & ~qof_only(1), "t0 t1 t2 t3 t4 t5");
    assert_true(status_of(s, 0).view > (uint64_t)3 * MEMBERS);
}

static void a_dead_leader_is_skipped_without_waiting(void **state) {
    stage *s = *state;
    start(s, EVERYONE);
    run_until_silent(s);
    crash(s, qof_only(1));
    order_six_one_by_one(s);
    assert_true(status_of(s, 0).members[1].suspected);
    assert_int_equal(status_of(s, 0).view_timeouts, 0);

    start(s, qof_only(1));
    run_until_silent(s);
    assert_logs(s, qof_only(1), "t0 t1 t2 t3 t4 t5");
}

static bool is_from_member_1(const letter *sent) {
    return sent->from == 1;
}

static void a_leader_that_hangs_is_waited_for_once(void **state) {
    stage *s = *state;
    start(s, EVERYONE);
    run_until_silent(s);
    s->loses = is_from_member_1;
    order_six_one_by_one(s);
    assert_int_equal(status_of(s, 0).view_timeouts, 1);
}

static void two_of_four_order_nothing_until_a_third_is_back(void **state) {
    stage *s = *state;
    start(s, qof_only(0) | qof_only(1));
    submit(s, 0, "a");
    run_for(s, 10 * QOF_SECOND);
    assert_int_equal(status_of(s, 0).decided, 0);
    assert_int_equal(lookup(s, 1, "a").state, QOF_TX_PENDING);

    start(s, qof_only(3));
    run_until_silent(s);
    assert_logs(s, EVERYONE & ~qof_only(2), "a");
}

/* While a transaction arrives each millisecond for a second. */
static size_t batches_in_a_second(stage *s, unsigned first) {
    size_t before = count_sent(s, 0, KIND(BATCH));
    for (unsigned i = first; i < first + 1000; i++) {
        submit_many(s, 0, i, i + 1);
        run_for(s, QOF_MS);
    }
    return (count_sent(s, 0, KIND(BATCH)) - before) / (MEMBERS - 1);
}

static void rounds_slow_down_while_the_chain_is_behind(void **state) {
    stage *s = *state;
    s->has_chain = s->chain_halts = true;
    start(s, EVERYONE);
    batches_in_a_second(s, 0);
    assert_in_range(batches_in_a_second(s, 1000), 3, 8);
    s->chain_halts = false;
    assert_in_range(batches_in_a_second(s, 2000), 80, 200);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(four_members_order_a_transaction_and_fall_silent),
        STORY(the_order_is_that_of_arrival_whoever_was_asked),
        STORY(a_transaction_needs_more_than_f_apps_to_pass_it),
        STORY(only_a_transaction_that_failed_in_its_block_is_ordered_again),
        STORY(a_dead_leader_is_skipped_without_waiting),
        STORY(a_leader_that_hangs_is_waited_for_once),
        STORY(two_of_four_order_nothing_until_a_third_is_back),
        STORY(rounds_slow_down_while_the_chain_is_behind),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
