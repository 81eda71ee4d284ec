/* Attempts and the window: which entries count, and what a client is told of an old transaction. */
#include "tests/unit/core/played_pool.h"

#define WINDOW 64
#define FIRST_THREE (EVERYONE & ~qof_only(3))

static qof_members slow;  /* their batches and relays are held back */
static uint64_t sequence; /* of the played member's last batch */

static bool is_list_of_slow_member(const letter *sent) {
    message_kind kind = sent->message->kind_case;
    return slow & qof_only(sent->from) &&
           (kind == KIND(BATCH) || kind == KIND(BATCHES) || kind == KIND(RELAY));
}

static void slow_down(stage *s, qof_members members) {
    slow = members;
    s->holds = is_list_of_slow_member;
}

static void heal(stage *s) {
    s->holds = NULL;
    release_held(s, NULL);
}

static qof_members correct(const stage *s) {
    return everyone(s) & ~s->played;
}

static void list_falsely(stage *s, const char *tx, uint32_t attempt) {
    list_one(s, qof_members_next(s->played, 0), ++sequence, tx, attempt);
}

/* Submits "t0", "t1"... for these numbers to member 0, and lets them be committed. */
static void fill(stage *s, unsigned from, unsigned until) {
    for (unsigned i = from; i < until; i++) {
        submit_many(s, 0, i, i + 1);
        if (i % 4 == 3 || i + 1 == until)
            run_for(s, 200 * QOF_MS);
    }
}

/* "x" is logged at position 0, and fails in its block. */
static void begin_with_a_failure(stage *s) {
    sequence = 0;
    set_window(s, WINDOW);
    s->has_chain = s->chain_halts = true;
    start(s, correct(s));
    run_for(s, 100 * QOF_MS);
    assert_int_equal(submit(s, 0, "x"), QOF_ADMITTED);
    run_for(s, QOF_SECOND);
    QOF_EACH_MEMBER (member, correct(s))
        qof_core_fail(s->actors[member].core, 0);
    s->chain_halts = false;
    assert_int_equal(lookup(s, 0, "x").state, QOF_TX_FAILED);
}

/* A played member lists it too, as a correct one would. */
static void order_through_member_0(stage *s, const char *tx) {
    assert_int_equal(submit(s, 0, tx), QOF_ADMITTED);
    if (s->played)
        list_falsely(s, tx, 0);
    run_for(s, QOF_SECOND);
    /* The stage's chain commits only when a member runs. */
    QOF_EACH_MEMBER (member, correct(s))
        s->actors[member].wake = s->now;
    run_for(s, QOF_MS);
    assert_int_equal(lookup(s, 0, tx).state, QOF_TX_COMMITTED);
}

/* ---- An entry from before an id left the window */

/* Just before the failed "x" leaves the window, its client sends it again to the slow members. They list
 * attempt 1, but the network holds that back. "last" pushes "x" out of the window. The client sends it to
 * member 0, for which it is new: it is logged as attempt 0, and succeeds. Now attempt 1 is next once more. */
static void let_x_succeed_after_the_window(stage *s, qof_members slow_members) {
    begin_with_a_failure(s);
    fill(s, 0, WINDOW - 1);
    slow_down(s, slow_members);
    QOF_EACH_MEMBER (member, slow_members)
        assert_int_equal(submit(s, member, "x"), QOF_ADMITTED);
    run_for(s, 100 * QOF_MS);
    order_through_member_0(s, "last");
    assert_int_equal(lookup(s, 0, "x").state, QOF_TX_UNKNOWN);
    order_through_member_0(s, "x");
    assert_string_equal(log_from(s, 0, WINDOW), "last x");
}

static void assert_logs_after_the_window(stage *s, const char *expected) {
    QOF_EACH_MEMBER (member, correct(s))
        assert_string_equal(log_from(s, member, WINDOW), expected);
}

/* Member 2's old entry arrives, and member 3 lists attempt 1 falsely. If both counted, the others would take
 * f + 1 lists as proof that "x" failed. */
static void meet_an_old_entry_with_a_false_one(stage *s) {
    s->played = qof_only(3);
    let_x_succeed_after_the_window(s, qof_only(2));
    list_falsely(s, "x", 1);
    heal(s);
    run_for(s, 10 * QOF_SECOND);
}

static void an_old_entry_and_a_false_one_do_not_repeat_a_success(void **state) {
    meet_an_old_entry_with_a_false_one(*state);
    assert_logs_after_the_window(*state, "last x");
}

/* Members that run release 0.1 count the old entry, so all must. */
static void version_1_keeps_its_rule_for_old_entries(void **state) {
    set_version(*state, 1);
    meet_an_old_entry_with_a_false_one(*state);
    assert_logs_after_the_window(*state, "last x x");
}

/* Of five members, two can be slow while the other three order. */
static void two_old_entries_do_not_repeat_a_success_among_five_correct_members(void **state) {
    stage *s = *state;
    set_members(s, 5);
    let_x_succeed_after_the_window(s, qof_only(2) | qof_only(3));
    heal(s);
    run_for(s, 10 * QOF_SECOND);
    assert_logs_after_the_window(s, "last x");
}

/* Two old entries and member 4's false one would make attempt 1 stable, and give it a position, though all
 * have let go of the bytes. A checkpoint lies in between, so a restart does not find them either, and loads
 * the window from a snapshot. Returns the position after which "a" and then "b" were sent. */
static uint64_t meet_two_old_entries_with_a_false_one(stage *s) {
    set_members(s, 5);
    s->played = qof_only(4);
    let_x_succeed_after_the_window(s, qof_only(2) | qof_only(3));
    uint64_t success = status_of(s, 0).applied;
    const char *until_a_checkpoint[] = {"p", "q", "r", "s", "t", "u", "v", "w"};
    for (size_t i = 0; i < QOF_COUNT(until_a_checkpoint); i++)
        order_through_member_0(s, until_a_checkpoint[i]);
    assert_true(status_of(s, 0).checkpoint > success);
    uint64_t end = status_of(s, 0).log_end;
    crash(s, qof_only(1));
    start(s, qof_only(1));
    list_falsely(s, "x", 1);
    heal(s);
    run_for(s, QOF_SECOND);

    assert_int_equal(submit(s, 0, "a"), QOF_ADMITTED);
    run_for(s, 60 * QOF_SECOND);
    assert_true(lookup(s, 0, "a").position >= end);
    crash(s, EVERYONE);
    start(s, EVERYONE);
    assert_int_equal(submit(s, 0, "b"), QOF_ADMITTED);
    run_for(s, 60 * QOF_SECOND);
    return end;
}

static void two_old_entries_and_a_false_one_do_not_stop_the_log(void **state) {
    stage *s = *state;
    uint64_t end = meet_two_old_entries_with_a_false_one(s);
    QOF_EACH_MEMBER (member, EVERYONE)
        assert_string_equal(log_from(s, member, end), "a b");
}

static void under_version_1_they_repeat_a_success_but_do_not_stop_the_log(void **state) {
    stage *s = *state;
    set_version(s, 1);
    uint64_t end = meet_two_old_entries_with_a_false_one(s);
    QOF_EACH_MEMBER (member, EVERYONE)
        assert_string_equal(log_from(s, member, end), "x a b");
}

/* ---- A failure that has left the window */

/* Member 3 lists attempt 1 of the failed "x", and never sends the bytes. That entry keeps the record of "x",
 * with its position, after it has left the window, and a checkpoint then forgets that this position failed.
 */
static void a_failed_transaction_is_never_reported_as_committed(void **state) {
    stage *s = *state;
    s->played = qof_only(3);
    begin_with_a_failure(s);
    fill(s, 0, WINDOW - 1);
    list_falsely(s, "x", 1);
    run_for(s, QOF_SECOND);
    for (unsigned i = WINDOW - 1; i < 3 * WINDOW; i++) {
        fill(s, i, i + 1);
        QOF_EACH_MEMBER (member, FIRST_THREE)
            assert_int_not_equal(lookup(s, member, "x").state, QOF_TX_COMMITTED);
    }
    assert_int_equal(submit(s, 0, "x"), QOF_ADMITTED);
}

/* ---- A later attempt that opens at one member first */

/* Member 0's chain is ahead. The others hear of its attempt before they know of the failure, and must not
 * forget it, or "later" would pass it in their lists. */
static void a_relay_of_an_attempt_that_is_not_open_yet_is_kept(void **state) {
    stage *s = *state;
    s->has_chain = s->chain_halts = true;
    start(s, EVERYONE);
    submit(s, 0, "x");
    run_until_silent(s);
    qof_core_fail(s->actors[0].core, 0);
    qof_core_commit(s->actors[0].core, 1);
    assert_int_equal(submit(s, 0, "x"), QOF_ADMITTED);
    run_for(s, 3 * QOF_MS);
    QOF_EACH_MEMBER (member, EVERYONE & ~qof_only(0)) {
        qof_core_fail(s->actors[member].core, 0);
        qof_core_commit(s->actors[member].core, 1);
        s->actors[member].wake = s->now;
    }
    run_for(s, QOF_MS);
    submit(s, 1, "later");
    run_until_silent(s);
    assert_logs(s, EVERYONE, "x x later");
}

/* Two peers begin more attempts than a source's share, which is 2 here. */
static void many_relays_of_attempts_that_are_not_open_yet_are_kept(void **state) {
    stage *s = *state;
    const char *txs[] = {"t0", "t1", "t2", "t3"};
    set_window(s, WINDOW);
    s->has_chain = s->chain_halts = true;
    s->played = qof_only(3);
    start(s, FIRST_THREE);
    submit_many(s, 0, 0, QOF_COUNT(txs));
    run_for(s, 2 * QOF_SECOND);
    for (size_t i = 0; i < QOF_COUNT(txs); i++) {
        relay_one(s, 3, qof_only(1), FROM_CLIENTS, txs[i], 1);
        relay_one(s, 0, qof_only(1), FROM_CLIENTS, txs[i], 1);
    }
    for (size_t i = 0; i < QOF_COUNT(txs); i++)
        qof_core_fail(s->actors[1].core, i);
    qof_core_commit(s->actors[1].core, QOF_COUNT(txs));
    s->actors[1].wake = s->now;
    run_for(s, QOF_MS);
    for (size_t i = 0; i < QOF_COUNT(txs); i++)
        assert_int_equal(lookup(s, 1, txs[i]).state, QOF_TX_PENDING);
}

/* ---- Relays that cross the window's edge */

/* Member 2's relay of attempt 1 is held back while "x" leaves the window, is logged anew, and fails again. If
 * the others then took that relay for the new attempt 1, they would count member 2 as a holder and not relay
 * to it, though it has long let go of "x". */
static void fail_again_beside_an_old_relay(stage *s, bool arrives_before_the_output) {
    begin_with_a_failure(s);
    fill(s, 0, WINDOW - 1);
    slow_down(s, qof_only(2));
    assert_int_equal(submit(s, 2, "x"), QOF_ADMITTED);
    run_for(s, 100 * QOF_MS);
    order_through_member_0(s, "last");
    s->chain_halts = true;
    if (arrives_before_the_output)
        heal(s);
    submit(s, 0, "x");
    run_for(s, QOF_SECOND);
    QOF_EACH_MEMBER (member, EVERYONE) {
        qof_core_fail(s->actors[member].core, WINDOW + 1);
        qof_core_commit(s->actors[member].core, WINDOW + 2);
        s->actors[member].wake = s->now;
    }
    heal(s);
    run_for(s, 5 * QOF_MS);
    QOF_EACH_MEMBER (member, EVERYONE)
        assert_int_equal(lookup(s, member, "x").state, QOF_TX_FAILED);
}

static void an_old_relay_is_not_kept_for_a_new_attempt(void **state) {
    fail_again_beside_an_old_relay(*state, true);
}

static void an_old_relay_is_not_taken_for_a_new_attempt(void **state) {
    fail_again_beside_an_old_relay(*state, false);
}

static bool is_to_member_2(const letter *sent) {
    return sent->to == 2;
}

/* Member 2 hears nothing while "x" is dropped twice, and is then relayed attempt 2 before it has caught up.
 */
static void a_relay_that_is_two_attempts_ahead_is_kept(void **state) {
    stage *s = *state;
    s->has_chain = true;
    start(s, EVERYONE);
    run_until_silent(s);
    QOF_EACH_MEMBER (member, EVERYONE & ~qof_only(0))
        s->actors[member].app_refuses = "x";
    s->holds = is_to_member_2;
    submit(s, 0, "x");
    while (status_of(s, 0).dropped < 2)
        run_for(s, QOF_MS);
    relay_one(s, 0, qof_only(2), FROM_CLIENTS, "x", 2);
    heal(s);
    while (status_of(s, 2).dropped < 2)
        run_for(s, QOF_MS);
    run_for(s, QOF_MS);
    assert_int_equal(lookup(s, 2, "x").state, QOF_TX_PENDING);
}

/* "last" pushes the failed "x" out of the window at all but member 2, which hears nothing meanwhile. */
static void leave_member_2_before_the_edge(stage *s) {
    begin_with_a_failure(s);
    fill(s, 0, WINDOW - 1);
    s->holds = is_to_member_2;
    assert_int_equal(submit(s, 0, "last"), QOF_ADMITTED);
    run_for(s, 2 * QOF_SECOND);
    assert_int_equal(lookup(s, 0, "x").state, QOF_TX_UNKNOWN);
    assert_int_equal(lookup(s, 2, "x").state, QOF_TX_FAILED);
}

static bool is_relay(const letter *sent) {
    return sent->message->kind_case == KIND(RELAY);
}

/* Else "x" could be planted in the lists of the members that apply a round first. */
static void a_relay_of_an_id_that_is_about_to_leave_the_window_is_kept(void **state) {
    stage *s = *state;
    leave_member_2_before_the_edge(s);
    assert_int_equal(submit(s, 0, "x"), QOF_ADMITTED);
    run_for(s, 3 * QOF_MS);
    release_held(s, is_relay);
    run_for(s, QOF_MS);
    heal(s);
    while (status_of(s, 2).outputs == WINDOW)
        run_for(s, QOF_MS);
    run_for(s, QOF_MS);
    assert_int_equal(lookup(s, 2, "x").state, QOF_TX_PENDING);
}

/* Member 2 relays attempt 1, which is of no use to the others any more. It catches up before its next batch,
 * and would list attempt 0, which it has not relayed. The filler makes that batch wait. */
static void a_place_whose_attempt_starts_again_is_relayed_again(void **state) {
    stage *s = *state;
    leave_member_2_before_the_edge(s);
    assert_int_equal(submit(s, 2, "filler"), QOF_ADMITTED);
    run_for(s, QOF_MS);
    assert_int_equal(submit(s, 2, "x"), QOF_ADMITTED);
    heal(s);
    run_for(s, 10 * QOF_MS);
    QOF_EACH_MEMBER (member, EVERYONE)
        assert_int_equal(lookup(s, member, "x").state, QOF_TX_PENDING);
}

/* Member 2 has listed attempt 1, which will not count, when it is relayed attempt 0. */
static void a_member_that_holds_an_old_attempt_places_the_new_one_at_once(void **state) {
    stage *s = *state;
    leave_member_2_before_the_edge(s);
    assert_int_equal(submit(s, 2, "x"), QOF_ADMITTED);
    run_for(s, QOF_MS);
    heal(s);
    while (status_of(s, 2).outputs == WINDOW)
        run_for(s, QOF_MS);
    unsigned placed = s->actors[2].events[QOF_EVENT_PLACED];
    relay_one(s, 0, qof_only(2), FROM_CLIENTS, "x", 0);
    assert_int_equal(s->actors[2].events[QOF_EVENT_PLACED], placed + 1);
}

/* ---- Bytes that went with a disk */

static bool carries_bytes_of_the_first_two(const letter *sent) {
    message_kind kind = sent->message->kind_case;
    return sent->from < 2 && (kind == KIND(RELAY) || kind == KIND(TXS));
}

static void lose_disk_and_rejoin(stage *s, unsigned member) {
    crash(s, qof_only(member));
    start_with_lost_disk(s, member);
    run_for(s, 3 * QOF_SECOND);
    assert_false(status_of(s, member).rejoining);
}

/* Members 0 and 1 list "lost", and then lose their disks one after the other, before anyone has fetched it.
 * It is in f + 1 lists, so it cannot expire, and with member 3 down it has an edge to all that follows. */
static void an_entry_whose_bytes_are_lost_is_dropped(void **state) {
    stage *s = *state;
    start(s, EVERYONE);
    run_until_silent(s);
    s->loses = carries_bytes_of_the_first_two;
    submit(s, 0, "lost");
    submit(s, 1, "lost");
    run_for(s, QOF_SECOND);
    lose_disk_and_rejoin(s, 0);
    lose_disk_and_rejoin(s, 1);
    s->loses = NULL;
    crash(s, qof_only(3));
    assert_int_equal(status_of(s, 2).graph_size, 1);

    submit(s, 2, "a");
    run_for(s, 30 * QOF_SECOND);
    assert_logs(s, FIRST_THREE, "a");
    assert_int_equal(lookup(s, 2, "lost").state, QOF_TX_DROPPED);
    assert_int_equal(status_of(s, 2).graph_size, 0);
}

/* Two members vouch for the bytes, so it would be logged, and the log would wait for them. */
static void an_entry_whose_bytes_are_only_late_is_not_listed_without_them(void **state) {
    stage *s = *state;
    start(s, EVERYONE);
    run_until_silent(s);
    s->loses = carries_bytes_of_the_first_two;
    submit(s, 0, "late");
    submit(s, 1, "late");
    run_for(s, 12 * QOF_SECOND);
    assert_int_equal(status_of(s, 2).outputs, 0);
    s->loses = NULL;
    run_until_silent(s);
    assert_logs(s, EVERYONE, "late");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(an_old_entry_and_a_false_one_do_not_repeat_a_success),
        STORY(version_1_keeps_its_rule_for_old_entries),
        STORY(two_old_entries_do_not_repeat_a_success_among_five_correct_members),
        STORY(two_old_entries_and_a_false_one_do_not_stop_the_log),
        STORY(under_version_1_they_repeat_a_success_but_do_not_stop_the_log),
        STORY(a_failed_transaction_is_never_reported_as_committed),
        STORY(a_relay_of_an_attempt_that_is_not_open_yet_is_kept),
        STORY(many_relays_of_attempts_that_are_not_open_yet_are_kept),
        STORY(an_old_relay_is_not_kept_for_a_new_attempt),
        STORY(an_old_relay_is_not_taken_for_a_new_attempt),
        STORY(a_relay_of_an_id_that_is_about_to_leave_the_window_is_kept),
        STORY(a_place_whose_attempt_starts_again_is_relayed_again),
        STORY(a_member_that_holds_an_old_attempt_places_the_new_one_at_once),
        STORY(a_relay_that_is_two_attempts_ahead_is_kept),
        STORY(an_entry_whose_bytes_are_lost_is_dropped),
        STORY(an_entry_whose_bytes_are_only_late_is_not_listed_without_them),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
