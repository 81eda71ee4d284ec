/* How long a leader is waited for. Member 3 lost its disk, or says so, and the test plays it. */
#include "tests/unit/core/stage.h"

#define FIRST_THREE (EVERYONE & ~qof_only(3))

static stage *begin(void **state) {
    stage *s = *state;
    s->played = qof_only(3);
    start(s, FIRST_THREE);
    run_until_silent(s);
    return s;
}

static void ask_to_rejoin(stage *s, uint32_t incarnation) {
    qof_hash nonce = {{1}}, subject = qof_subject(incarnation, &nonce);
    qof_signature signature = qof_sign(&s->committee, &s->actors[3].key, QOF_TAG_REJOIN, &subject);
    Qof__Rejoin rejoin = QOF__REJOIN__INIT;
    rejoin.signer = 3;
    rejoin.incarnation = incarnation;
    rejoin.nonce = QOF_PB_OF(nonce);
    rejoin.signature = QOF_PB_OF(signature);
    say(s, 3, FIRST_THREE, MESSAGE(REJOIN, rejoin, &rejoin));
}

/* Member 3 shows that it keeps up, so that its view is not skipped. It repeats what a new link brings. */
static void show_life(stage *s) {
    set_link(s, FIRST_THREE, 3, true);
    run_for(s, QOF_MS);
    say(s, 3, FIRST_THREE, last_sent(s, 0, KIND(PROGRESS)));
    QOF_EACH_MEMBER (member, FIRST_THREE)
        assert_false(status_of(s, member).members[3].suspected);
}

static uint64_t timers_ended(const stage *s) {
    return status_of(s, 0).view_timeouts + status_of(s, 1).view_timeouts + status_of(s, 2).view_timeouts;
}

/* Until f + 1 timers have ended, which ends the view within milliseconds. */
static void wait_for_two_timers(stage *s) {
    uint64_t before = timers_ended(s);
    for (qof_time end = s->now + 20 * QOF_SECOND; s->now < end && timers_ended(s) < before + 2;)
        run_for(s, QOF_MS);
}

/* Member 3 asks an idle committee to let it rejoin, but drops its link to each leader just in time, so the
 * request is never proposed. The others wait for it, and time out one view after another, until member 3
 * leads view 39. With `withdraws`, it takes the request back just before, by asking for a later incarnation.
 */
static void time_out_38_views(stage *s, bool withdraws) {
    set_link(s, qof_only(1), 3, false);
    ask_to_rejoin(s, 1);
    for (unsigned view = 1; view < 39; view++) {
        unsigned leader = view % MEMBERS, next = (view + 1) % MEMBERS;
        if (leader != 3) /* else the view is skipped at once */
            wait_for_two_timers(s);
        set_link(s, FIRST_THREE & qof_only(next), 3, false);
        if (view == 38 && withdraws)
            ask_to_rejoin(s, 2);
        for (int ms = 0; ms < 100 && status_of(s, 0).view <= view; ms++)
            run_for(s, QOF_MS);
        set_link(s, FIRST_THREE & qof_only(leader), 3, true);
        if (view >= 37 && !withdraws) /* so that its own view is not skipped */
            say(s, 3, FIRST_THREE, last_sent(s, 0, KIND(PROGRESS)));
    }
}

static void assert_a_silent_leader_costs_one_view_timeout(stage *s) {
    assert_int_equal(status_of(s, 0).view, 39);
    qof_time sent = s->now;
    assert_int_equal(submit(s, 0, "a"), QOF_ADMITTED);
    while (!status_of(s, 0).log_certified && s->now < sent + 70 * QOF_SECOND)
        run_for(s, QOF_MS);
    assert_in_range((s->now - sent) / QOF_MS, 0, 2 * s->limits.view_timeout / QOF_MS);
}

static void requests_to_rejoin_do_not_wind_up_the_timer_of_an_idle_committee(void **state) {
    stage *s = begin(state);
    time_out_38_views(s, true);
    run_until_silent(s);
    run_for(s, 60 * QOF_SECOND);
    show_life(s);
    assert_a_silent_leader_costs_one_view_timeout(s);
}

/* The committee is never idle here, so it is not enough to set the timer back when nothing waits. */
static void a_request_that_still_stands_does_not_lengthen_the_wait_of_a_transaction(void **state) {
    stage *s = begin(state);
    time_out_38_views(s, false);
    run_for(s, 10 * QOF_MS);
    assert_a_silent_leader_costs_one_view_timeout(s);
}

static void a_withdrawn_request_does_not_lengthen_the_wait_of_the_next(void **state) {
    stage *s = begin(state);
    set_link(s, qof_only(1), 3, false);
    ask_to_rejoin(s, 1);
    wait_for_two_timers(s);
    set_link(s, FIRST_THREE, 3, false);
    run_until_silent(s);
    assert_int_equal(status_of(s, 0).view, 2);

    uint64_t before = status_of(s, 0).view_timeouts;
    set_link(s, qof_only(0), 3, true);
    run_for(s, s->limits.view_timeout + 10 * QOF_MS);
    assert_int_equal(status_of(s, 0).view_timeouts, before + 1);
}

static void the_timer_grows_until_a_slow_network_decides_a_request(void **state) {
    stage *s = begin(state);
    s->delay = 3 * s->limits.view_timeout / 2;
    ask_to_rejoin(s, 1);
    run_for(s, 60 * QOF_SECOND);
    assert_int_equal(status_of(s, 0).members[3].incarnation, 1);
}

static void the_timer_grows_until_a_slow_network_decides_a_transaction(void **state) {
    stage *s = begin(state);
    s->delay = 3 * s->limits.view_timeout / 2;
    submit(s, 0, "a");
    run_for(s, 60 * QOF_SECOND);
    assert_logs(s, FIRST_THREE, "a");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(requests_to_rejoin_do_not_wind_up_the_timer_of_an_idle_committee),
        STORY(a_request_that_still_stands_does_not_lengthen_the_wait_of_a_transaction),
        STORY(a_withdrawn_request_does_not_lengthen_the_wait_of_the_next),
        STORY(the_timer_grows_until_a_slow_network_decides_a_request),
        STORY(the_timer_grows_until_a_slow_network_decides_a_transaction),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
