/* Slow disks, crashes, long absences and lost disks. */
#include "tests/unit/core/stage.h"

static size_t count_promises(const stage *s, unsigned member) {
    const message_kind kinds[] = {KIND(BATCH),    KIND(ECHO), KIND(CLOCK),
                                  KIND(PROPOSAL), KIND(VOTE), KIND(TIMEOUT)};
    size_t count = 0;
    for (size_t i = 0; i < QOF_COUNT(kinds); i++)
        count += count_sent(s, member, kinds[i]);
    return count;
}

static void only_the_relay_leaves_before_the_disk_has_it(void **state) {
    stage *s = *state;
    start(s, EVERYONE & ~qof_only(3));
    run_until_silent(s);
    size_t before = count_promises(s, 1);
    s->actors[1].disk_hangs = true;
    submit(s, 1, "a");
    run_for(s, QOF_MS);
    assert_int_equal(count_sent(s, 1, KIND(RELAY)), 2);

    run_for(s, 5 * QOF_SECOND);
    assert_int_equal(count_promises(s, 1), before);
    assert_false(lookup(s, 1, "a").durable);

    s->actors[1].disk_hangs = false;
    run_until_silent(s);
    assert_logs(s, EVERYONE & ~qof_only(3), "a");
}

static void what_was_called_durable_is_ordered_though_nobody_else_had_it(void **state) {
    stage *s = *state;
    start(s, qof_only(0));
    submit(s, 0, "kept");
    run_for(s, 100 * QOF_MS);
    submit(s, 0, "lost");
    assert_true(lookup(s, 0, "kept").durable);
    assert_false(lookup(s, 0, "lost").durable);
    crash(s, qof_only(0));

    start(s, EVERYONE);
    run_until_silent(s);
    assert_logs(s, EVERYONE, "kept");
}

static void all_may_crash_at_any_moment_of_a_round(void **state) {
    stage *s = *state;
    start(s, EVERYONE);
    qof_buf expected = {0};
    bool was_certified = false;
    /* Each transaction gets a millisecond further, until one is through before the crash. */
    for (unsigned i = 0; !was_certified; i++) {
        submit_many(s, i % MEMBERS, i, i + 1);
        qof_buf_printf(&expected, "%st%u", i ? " " : "", i);
        run_for(s, (2 + i) * QOF_MS);
        was_certified = status_of(s, 0).log_certified > i;
        crash(s, EVERYONE);
        start(s, EVERYONE);
        run_until_silent(s);
        assert_logs(s, EVERYONE, (const char *)expected.data);
    }
    qof_buf_free(&expected);
}

/* The others order `count` transactions without member 3, and prune most of them. */
static void leave_member_3_behind(stage *s, uint32_t window, unsigned count) {
    set_window(s, window);
    s->limits.retention_entries = 1;
    start(s, EVERYONE);
    run_until_silent(s);
    crash(s, qof_only(3));
    submit_many(s, 0, 0, count);
    run_until_silent(s);
    assert_true(status_of(s, 0).log_first > 0);
}

/* It is needed for the quorum once member 0 is gone. */
static void assert_member_3_takes_part(stage *s, uint64_t position) {
    crash(s, qof_only(0));
    assert_int_equal(submit(s, 3, "back"), QOF_ADMITTED);
    run_until_silent(s);
    for (unsigned i = 1; i < MEMBERS; i++)
        assert_string_equal(log_from(s, i, position), "back");
}

static void a_member_that_missed_pruned_history_takes_a_checkpoint(void **state) {
    stage *s = *state;
    leave_member_3_behind(s, 64, 200);
    start(s, qof_only(3));
    run_until_silent(s);
    assert_int_equal(s->actors[3].events[QOF_EVENT_RESTORED], 1);
    assert_int_equal(submit(s, 3, "t150"), QOF_REPEAT_COMMITTED);
    assert_member_3_takes_part(s, 200);
}

static bool is_request_to_rejoin(const letter *sent) {
    return sent->message->kind_case == KIND(REJOIN);
}

static void a_member_that_lost_its_disk_is_mute_until_its_return_is_decided(void **state) {
    stage *s = *state;
    start(s, EVERYONE);
    submit(s, 3, "a");
    run_until_silent(s);
    crash(s, qof_only(3));
    size_t before = count_promises(s, 3);

    s->loses = is_request_to_rejoin;
    start_with_lost_disk(s, 3);
    submit(s, 0, "b");
    run_for(s, 5 * QOF_SECOND);
    assert_logs(s, EVERYONE, "a b");
    assert_int_equal(submit(s, 3, "c"), QOF_REFUSED_NOT_READY);
    assert_int_equal(count_promises(s, 3), before);

    /* A plain restart does not end that. */
    crash(s, qof_only(3));
    s->loses = NULL;
    start(s, qof_only(3));
    assert_true(status_of(s, 3).rejoining);
    run_until_silent(s);
    assert_int_equal(status_of(s, 1).members[3].incarnation, 1);
    assert_member_3_takes_part(s, 2);
}

static void a_snapshot_of_several_chunks_arrives_over_a_slow_link(void **state) {
    stage *s = *state;
    leave_member_3_behind(s, 16384, 20000);
    s->bulk_delay = s->limits.view_timeout / 2;
    start(s, qof_only(3));
    run_until_silent(s);
    assert_true(last_sent(s, 3, KIND(FETCH_SNAPSHOT))->fetch_snapshot->chunk > 0);
    assert_member_3_takes_part(s, 20000);
}

static bool is_for_member_6(const letter *sent) {
    return sent->to == 6;
}

static void a_member_whose_messages_were_delayed_catches_up_when_they_arrive(void **state) {
    stage *s = *state;
    set_members(s, 7);
    set_version(s, QOF_FIRST_COMMITTEE_VERSION);
    start(s, everyone(s));
    run_until_silent(s);
    s->holds = is_for_member_6;
    submit(s, 0, "a");
    run_for(s, 100 * QOF_MS);
    assert_logs(s, everyone(s) & ~qof_only(6), "a");
    assert_logs(s, qof_only(6), "");

    s->holds = NULL;
    assert_true(release_held(s, NULL) > 0);
    run_for(s, 100 * QOF_MS);
    assert_logs(s, everyone(s), "a");
}

static void a_member_that_has_its_disk_does_not_rejoin_though_it_is_told_to(void **state) {
    stage *s = *state;
    start(s, EVERYONE);
    run_until_silent(s);
    crash(s, qof_only(3));
    start_told_to_rejoin(s, 3);
    assert_false(status_of(s, 3).rejoining);
}

static void a_member_that_has_rejoined_is_not_rejoining_after_a_restart(void **state) {
    stage *s = *state;
    start(s, EVERYONE & ~qof_only(3));
    start_with_lost_disk(s, 3);
    run_until_silent(s);
    crash(s, qof_only(3));
    start(s, qof_only(3));
    assert_int_equal(status_of(s, 3).members[3].incarnation, 1);
    assert_false(status_of(s, 3).rejoining);
}

static void a_key_that_is_not_in_the_committee_does_not_start(void **state) {
    qof_error error;
    assert_false(try_start(*state, MEMBERS, &error));
    assert_non_null(strstr(error.message, "not a member"));
}

static void a_committee_whose_proofs_need_every_member_restarts(void **state) {
    stage *s = *state;
    set_members(s, 3);
    start(s, everyone(s));
    submit(s, 0, "a");
    run_until_silent(s);
    crash(s, everyone(s));
    start(s, everyone(s));
    assert_logs(s, everyone(s), "a");
}

/* ---- A core that is ended, so that another can replace it */

static qof_admission screen(const stage *s, const char *tx) {
    qof_hash id = qof_sha256(qof_bytes_of_text(tx));
    qof_admission admission = qof_core_screen(s->actors[0].core, &id, strlen(tx));
    assert_int_equal(qof_core_screen_waiting(s->actors[0].core, &id, strlen(tx), (qof_load){0}), admission);
    return admission;
}

static size_t count_letters(const stage *s, unsigned from) {
    size_t count = 0;
    for (size_t i = 0; i < s->letters.count; i++)
        count += ((const letter *)qof_deque_at(&s->letters, i))->from == from;
    return count;
}

static void an_ended_core_takes_no_client_and_sends_nothing(void **state) {
    stage *s = *state;
    start(s, EVERYONE);
    run_until_silent(s);
    assert_int_equal(screen(s, "a"), QOF_ADMITTED);
    assert_false(qof_core_has_ended(s->actors[0].core));
    size_t before = count_letters(s, 0);
    qof_core_end(s->actors[0].core);
    assert_int_equal(screen(s, "a"), QOF_REFUSED_NOT_READY);
    assert_int_equal(submit(s, 0, "a"), QOF_REFUSED_NOT_READY);
    set_link(s, qof_only(0), 1, true);
    submit(s, 1, "b");
    run_for(s, 3 * QOF_SECOND);
    assert_logs(s, qof_only(1), "b");
    assert_int_equal(status_of(s, 0).decided, 0);
    assert_int_equal(count_letters(s, 0), before);
}

static void note_pending(void *context, const qof_hash *id, qof_bytes tx, bool passed) {
    (void)id;
    assert_true(passed);
    qof_buf_put(context, tx);
}

static void an_ended_core_lists_nothing_more_and_hands_over_what_is_pending(void **state) {
    stage *s = *state;
    start(s, qof_only(0));
    s->played = EVERYONE & ~qof_only(0);
    set_link(s, qof_only(0), 1, true);
    submit(s, 0, "a");
    submit(s, 0, "b");
    qof_core_end(s->actors[0].core);
    run_for(s, QOF_SECOND);
    assert_null(last_sent(s, 0, KIND(BATCH)));
    qof_core_each_pending(s->actors[0].core, note_pending, &s->text);
    assert_true(qof_bytes_equal(qof_buf_bytes(&s->text), qof_bytes_of_text("ab")));
}

static void a_core_has_ended_only_once_the_disk_has_all_that_it_wrote(void **state) {
    stage *s = *state;
    s->has_chain = s->chain_halts = true;
    start(s, EVERYONE);
    submit(s, 0, "a");
    run_until_silent(s);
    qof_core *core = s->actors[0].core;
    qof_core_commit(core, 1);
    qof_core_end(core);
    assert_false(qof_core_has_ended(core));
    qof_core_run(core, s->now);
    assert_false(qof_core_has_ended(core));
    run_for(s, QOF_MS);
    assert_true(qof_core_has_ended(core));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(only_the_relay_leaves_before_the_disk_has_it),
        STORY(what_was_called_durable_is_ordered_though_nobody_else_had_it),
        STORY(all_may_crash_at_any_moment_of_a_round),
        STORY(a_member_that_missed_pruned_history_takes_a_checkpoint),
        STORY(a_member_that_lost_its_disk_is_mute_until_its_return_is_decided),
        STORY(a_snapshot_of_several_chunks_arrives_over_a_slow_link),
        STORY(a_member_whose_messages_were_delayed_catches_up_when_they_arrive),
        STORY(a_member_that_has_its_disk_does_not_rejoin_though_it_is_told_to),
        STORY(a_member_that_has_rejoined_is_not_rejoining_after_a_restart),
        STORY(a_key_that_is_not_in_the_committee_does_not_start),
        STORY(a_committee_whose_proofs_need_every_member_restarts),
        STORY(an_ended_core_takes_no_client_and_sends_nothing),
        STORY(an_ended_core_lists_nothing_more_and_hands_over_what_is_pending),
        STORY(a_core_has_ended_only_once_the_disk_has_all_that_it_wrote),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
