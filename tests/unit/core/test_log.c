/* What a member serves of its log, and what it keeps of it. K is 4. */
#include "tests/unit/core/forge.h"

#include "qof/core/state.h"
#include "store.pb-c.h"

static stage *begin(void **state) {
    stage *s = *state;
    s->committee.certify_every = 4;
    set_window(s, 256);
    return s;
}

/* Orders "t0" to "t9" in one round. */
static void order_ten(stage *s) {
    start(s, EVERYONE);
    submit_many(s, 0, 0, 10);
    run_for(s, 100 * QOF_MS);
    assert_int_equal(status_of(s, 0).log_end, 10);
}

static void assert_reads(stage *s, uint64_t from, size_t max_count, size_t max_bytes, size_t count,
                         size_t tail) {
    qof_stretch stretch;
    qof_error error;
    assert_true(qof_core_read(s->actors[0].core, from, max_count, max_bytes, &stretch, &error));
    assert_int_equal(stretch.count, count);
    assert_int_equal(stretch.tail, tail);
    assert_true(!count || qof_stretch_verify(&s->committee, &stretch, NULL, &error));
    qof_stretch_free(&stretch);
}

static void a_stretch_keeps_to_its_limits_and_its_tail_ends_at_the_next_multiple_of_k(void **state) {
    stage *s = begin(state);
    order_ten(s);
    assert_reads(s, 0, 99, 99, 10, 0);
    assert_reads(s, 1, 4, 99, 4, 3);
    assert_reads(s, 1, 3, 99, 3, 0);
    assert_reads(s, 0, 99, 8, 4, 0);
    assert_reads(s, 0, 99, 11, 5, 3);
    assert_reads(s, 9, 99, 0, 1, 0);
    assert_reads(s, 0, 0, 99, 0, 0);
    assert_reads(s, 10, 99, 99, 0, 0);
}

static bool is_log_signature(const letter *sent) {
    return sent->message->kind_case == KIND(LOG_SIGNATURES);
}

/* Member 1's signature at the end of its log, said to be at `position`. */
static Qof__Message *signature_on_the_end(stage *s, uint64_t position) {
    Qof__LogSignatures *sent = last_sent(s, 1, KIND(LOG_SIGNATURES))->log_signatures;
    sent->points += sent->n_points - 1;
    sent->n_points = 1;
    sent->points[0]->position = position;
    return last_sent(s, 1, KIND(LOG_SIGNATURES));
}

static void no_certificate_passes_over_a_multiple_of_k(void **state) {
    stage *s = begin(state);
    s->loses = is_log_signature;
    order_ten(s);
    Qof__Message *all = keep(s, last_sent(s, 2, KIND(LOG_SIGNATURES)), sizeof *all);
    assert_tolerated(s, 1, signature_on_the_end(s, 10));
    run_for(s, 10 * s->limits.view_timeout);
    assert_int_equal(status_of(s, 0).log_certified, 0);
    assert_tolerated(s, 2, all);
    assert_int_equal(status_of(s, 0).log_certified, 10);
}

static void a_signature_at_a_position_that_is_no_point_is_dropped(void **state) {
    stage *s = begin(state);
    s->loses = is_log_signature;
    order_ten(s);
    assert_tolerated(s, 1, signature_on_the_end(s, 3));
    assert_int_equal(status_of(s, 0).log_certified, 0);
    assert_tolerated(s, 2, last_sent(s, 2, KIND(LOG_SIGNATURES)));
    assert_int_equal(status_of(s, 0).log_certified, 10);
}

static size_t rows(const stage *s, qof_table table) {
    return s->actors[0].disk.tables[table].count;
}

static void pruning_erases_from_every_table_and_what_is_pruned_is_not_served(void **state) {
    stage *s = begin(state);
    s->limits.retention_entries = 1;
    set_window(s, 64);
    start(s, EVERYONE);
    for (unsigned i = 0; i < 21; i++) {
        submit_many(s, 0, i, i + 1);
        run_until_silent(s);
    }
    assert_int_equal(status_of(s, 0).log_first, 20);
    for (qof_table table = 0; table < QOF_TABLE_COUNT; table++) {
        if (rows(s, table) > 6)
            fail_msg("table %u has %zu records", table, rows(s, table));
    }
    assert_int_equal(rows(s, QOF_TABLE_CHECKPOINTS), 1);
    assert_int_equal(rows(s, QOF_TABLE_SNAPSHOTS), 1);
    qof_stretch stretch;
    qof_error error;
    assert_false(qof_core_read(s->actors[0].core, 19, 99, 99, &stretch, &error));
    assert_int_equal(error.code, QOF_PRUNED);
    assert_string_equal(log_from(s, 0, 20), "t20");
}

static void what_the_chain_did_with_the_log_outlasts_a_restart(void **state) {
    stage *s = begin(state);
    s->has_chain = s->chain_halts = true;
    order_ten(s);
    qof_core_fail(s->actors[0].core, 2);
    qof_core_fail(s->actors[0].core, 7);
    for (int replays = 0; replays < 2; replays++)
        qof_core_fail(s->actors[0].core, 2);
    assert_int_equal(lookup(s, 0, "t7").state, QOF_TX_FAILED);
    qof_core_commit(s->actors[0].core, 9);
    submit(s, 0, "more");
    run_for(s, 100 * QOF_MS);
    crash(s, qof_only(0));
    start(s, qof_only(0));
    assert_int_equal(lookup(s, 0, "t2").state, QOF_TX_FAILED);
    assert_int_equal(lookup(s, 0, "t3").state, QOF_TX_COMMITTED);
    assert_int_equal(lookup(s, 0, "t7").state, QOF_TX_FAILED);
    assert_int_equal(lookup(s, 0, "t9").state, QOF_TX_LOGGED);
}

static void assert_refused_until_the_chain_commits(stage *s) {
    s->has_chain = s->chain_halts = true;
    order_ten(s);
    assert_int_equal(submit(s, 0, "more"), QOF_REFUSED_BACKLOG);
    qof_core_commit(s->actors[0].core, 1);
    assert_int_equal(submit(s, 0, "more"), QOF_ADMITTED);
}

static void clients_are_refused_at_the_backlog_limit_in_entries(void **state) {
    stage *s = begin(state);
    s->limits.backlog_entries = 10;
    assert_refused_until_the_chain_commits(s);
}

static void clients_are_refused_at_the_backlog_limit_in_bytes(void **state) {
    stage *s = begin(state);
    s->limits.backlog_bytes = 20;
    assert_refused_until_the_chain_commits(s);
}

static void a_small_entry_does_not_get_into_a_stretch_past_a_large_one(void **state) {
    stage *s = begin(state);
    s->loses = is_log_signature; /* so that one certificate covers all three */
    start(s, EVERYONE);
    const char *txs[] = {"a", "a large one", "b"};
    for (size_t i = 0; i < QOF_COUNT(txs); i++) {
        submit(s, 0, txs[i]);
        run_for(s, 100 * QOF_MS);
    }
    assert_tolerated(s, 1, signature_on_the_end(s, 3));
    assert_logs(s, qof_only(0), "a a large one b");
    assert_reads(s, 0, 99, 2, 1, 2);
}

static void a_stretch_ends_where_a_checkpoint_left_a_gap(void **state) {
    stage *s = begin(state);
    set_window(s, 64);
    s->limits.retention_entries = 1;
    s->has_chain = true;
    start(s, EVERYONE);
    submit(s, 1, "a");
    run_until_silent(s);
    crash(s, qof_only(0));
    submit_many(s, 1, 0, 100);
    run_until_silent(s);
    s->chain_halts = true; /* so that member 0 does not prune */
    start(s, qof_only(0));
    run_until_silent(s);
    assert_int_equal(s->actors[0].events[QOF_EVENT_RESTORED], 1);
    submit(s, 1, "b");
    run_until_silent(s);
    assert_string_equal(log_from(s, 0, 0), "a");
    assert_string_equal(log_from(s, 0, 101), "b");
}

/* ---- A log that is not certified as far as the checkpoint. Each round has three entries. */

static void order_until(stage *s, unsigned end) {
    for (unsigned at = (unsigned)status_of(s, 1).log_end; at < end; at += 3) {
        submit_many(s, 1, at, at + 3);
        run_for(s, 100 * QOF_MS);
        assert_int_equal(status_of(s, 0).log_end, at + 3);
    }
}

/* The position of member 0's newest checkpoint. */
static uint64_t checkpointed(stage *s) {
    qof_disk disk = disk_open(&(memory_disk){0});
    qof_record record;
    assert_true(disk.last(&s->actors[0].disk, QOF_TABLE_CHECKPOINTS, &record));
    return ((Qof__Mark *)qof_unpack(&s->arena, &qof__mark__descriptor, record.value, SIZE_MAX))->position;
}

static bool is_log_signature_for_member_0(const letter *sent) {
    return is_log_signature(sent) && sent->to == 0;
}

/* The others certify 21 entries, and a checkpoint at 12. */
static stage *begin_losing(void **state, bool (*loses)(const letter *sent)) {
    stage *s = begin(state);
    s->loses = loses;
    start(s, EVERYONE);
    run_for(s, 20 * s->limits.view_timeout);
    order_until(s, 21);
    assert_int_equal(checkpointed(s), 12);
    return s;
}

/* What the member has sent for this position, or NULL. */
static Qof__LogPoint **point_sent(const stage *s, unsigned member, uint64_t position) {
    for (size_t i = 0; i < s->letters.count; i++) {
        const letter *sent = qof_deque_at(&s->letters, i);
        if (sent->from != member || !is_log_signature(sent))
            continue;
        const Qof__LogSignatures *message = sent->message->log_signatures;
        for (size_t k = 0; k < message->n_points; k++) {
            if (message->points[k]->position == position)
                return &message->points[k];
        }
    }
    return NULL;
}

static void supply_signature(stage *s, uint64_t position) {
    Qof__LogSignatures message = QOF__LOG_SIGNATURES__INIT;
    message.points = point_sent(s, 1, position);
    message.n_points = 1;
    assert_non_null(message.points);
    assert_tolerated(s, 1, MESSAGE(LOG_SIGNATURES, log_signatures, &message));
}

static void assert_not_served(stage *s, uint64_t position) {
    qof_stretch stretch;
    qof_error error;
    assert_false(qof_core_read(s->actors[0].core, position, 99, 99, &stretch, &error));
    assert_int_equal(error.code, QOF_PRUNED);
}

static void certificates_before_a_checkpoint_are_skipped_only_after_a_long_wait(void **state) {
    stage *s = begin_losing(state, is_log_signature_for_member_0);
    supply_signature(s, 8);
    supply_signature(s, 12);
    run_for(s, 7 * s->limits.view_timeout);
    assert_int_equal(status_of(s, 0).log_certified, 0);
    run_for(s, 2 * s->limits.view_timeout);
    assert_int_equal(status_of(s, 0).log_certified, 12);
    assert_string_equal(log_from(s, 0, 4),
                        "t4 t5 t6 t7 t8 t9 t10 t11"); /* it skipped no more than it had to */
    assert_not_served(s, 3);
}

static void the_wait_starts_again_when_a_certificate_comes(void **state) {
    stage *s = begin_losing(state, is_log_signature_for_member_0);
    supply_signature(s, 12);
    supply_signature(s, 4);
    assert_int_equal(status_of(s, 0).log_certified, 4);
}

static void no_certificate_beyond_the_checkpoint_is_skipped(void **state) {
    stage *s = begin_losing(state, is_log_signature_for_member_0);
    supply_signature(s, 4);
    supply_signature(s, 8);
    supply_signature(s, 18);
    run_for(s, 12 * s->limits.view_timeout);
    assert_int_equal(status_of(s, 0).log_certified, 8);
    supply_signature(s, 16);
    assert_int_equal(status_of(s, 0).log_certified, 18);
}

static bool is_any_signature_for_member_0(const letter *sent) {
    return is_log_signature_for_member_0(sent) ||
           (sent->message->kind_case == KIND(CHECKPOINT) && sent->to == 0);
}

static void no_certificate_is_skipped_for_a_checkpoint_that_is_not_certified(void **state) {
    stage *s = begin_losing(state, is_any_signature_for_member_0);
    supply_signature(s, 8);
    run_for(s, 12 * s->limits.view_timeout);
    assert_int_equal(status_of(s, 0).log_certified, 0);
}

/* Nobody has a certificate when all crash. K is 5, and the checkpoint is at 12. */
static stage *crash_uncertified_at(void **state, unsigned end) {
    stage *s = *state;
    s->committee.certify_every = 5;
    set_window(s, 256);
    s->loses = is_log_signature;
    start(s, EVERYONE);
    order_until(s, end);
    run_for(s, 300 * QOF_MS);
    assert_int_equal(checkpointed(s), 12);
    crash(s, EVERYONE);
    s->loses = NULL;
    s->letters.count = s->first_in_flight = 0;
    return s;
}

static void entries_before_the_checkpoint_are_signed_again_after_a_restart(void **state) {
    stage *s = crash_uncertified_at(state, 18);
    start(s, EVERYONE);
    run_until_silent(s);
    assert_reads(s, 0, 99, 99, 18, 0);
    assert_non_null(point_sent(s, 0, 12));
}

static void a_position_whose_entry_is_lost_is_not_signed(void **state) {
    stage *s = crash_uncertified_at(state, 15);
    disk_tamper(&s->actors[0].disk, QOF_TABLE_LOG, 10, (qof_bytes){0});
    start(s, EVERYONE);
    run_for(s, QOF_MS);
    assert_non_null(point_sent(s, 0, 5));
    assert_null(point_sent(s, 0, 10));
}

/* ---- Pruning, with one certified checkpoint */

static stage *begin_with_a_chain(void **state, uint64_t retention_entries) {
    stage *s = begin(state);
    s->limits.retention_entries = retention_entries;
    s->has_chain = s->chain_halts = true;
    start(s, EVERYONE);
    order_until(s, 18);
    run_until_silent(s);
    assert_in_range(checkpointed(s), 1, 17);
    return s;
}

static void what_is_pruned_is_not_served_while_the_disk_still_has_it(void **state) {
    stage *s = begin_with_a_chain(state, 1);
    s->actors[0].disk_hangs = true;
    qof_core_commit(s->actors[0].core, checkpointed(s));
    set_link(s, qof_only(0), 1, true);
    run_for(s, QOF_MS);
    assert_int_equal(rows(s, QOF_TABLE_LOG), 18);
    assert_not_served(s, checkpointed(s) - 1);
    assert_false(qof_log_entry(&s->actors[0].core->log, checkpointed(s) - 1, &(qof_entry){0}));
}

static void nothing_is_pruned_that_the_member_has_no_certificate_for(void **state) {
    stage *s = begin_with_a_chain(state, 1);
    crash(s, EVERYONE);
    for (uint64_t position = checkpointed(s); position <= 18; position++)
        disk_tamper(&s->actors[0].disk, QOF_TABLE_CERTIFICATES, position, (qof_bytes){0});
    start(s, qof_only(0));
    qof_core_commit(s->actors[0].core, 18);
    run_for(s, QOF_SECOND);
    assert_int_equal(status_of(s, 0).log_first, 0);
    start(s, peers(3));
    run_until_silent(s);
    assert_int_equal(status_of(s, 0).log_first, checkpointed(s));
}

static void one_whole_interval_stays_however_few_bytes_are_to_be_kept(void **state) {
    ((stage *)*state)->limits.retention_bytes = 1;
    stage *s = begin_with_a_chain(state, 1000);
    uint64_t first_checkpoint = checkpointed(s);
    s->chain_halts = false;
    order_until(s, 21);
    assert_int_equal(status_of(s, 0).log_first, 0);
    order_until(s, 33);
    assert_int_equal(status_of(s, 0).log_first, first_checkpoint);
}

static void a_member_stops_and_erases_nothing_if_the_checkpoint_to_prune_to_has_left_its_disk(void **state) {
    stage *s = begin_with_a_chain(state, 1);
    disk_tamper(&s->actors[0].disk, QOF_TABLE_CHECKPOINTS, status_of(s, 0).checkpoint, (qof_bytes){0});
    s->actors[0].may_stop = true;
    qof_core_commit(s->actors[0].core, 18);
    set_link(s, qof_only(0), 1, true);
    run_for(s, QOF_SECOND);
    assert_int_equal(s->actors[0].events[QOF_EVENT_FATAL], 1);
    assert_int_equal(rows(s, QOF_TABLE_LOG), 18);
}

static void nothing_is_appended_while_1024_positions_wait_for_signatures(void **state) {
    stage *s = *state;
    s->committee.certify_every = 1;
    set_window(s, 65536);
    s->holds = is_log_signature;
    start(s, EVERYONE & ~qof_only(3));
    submit_many(s, 0, 0, 1030);
    run_for(s, 100 * QOF_MS);
    assert_int_equal(status_of(s, 0).log_end, 1024);
    crash(s, qof_only(2));
    s->holds = NULL;
    release_held(s, NULL);
    run_for(s, 10 * QOF_MS);
    assert_int_equal(status_of(s, 0).log_certified, 1030);
}

/* ---- The sizes of messages, and of the list of failures */

/* Member 0 is given 1,100 stored certificates of this size, and is asked for those after a position. */
static size_t certificates_served(stage *s, size_t size, uint64_t after) {
    static const uint8_t zeros[QOF_KIB];
    for (uint64_t position = 1; position <= 1100; position++)
        disk_tamper(&s->actors[0].disk, QOF_TABLE_CERTIFICATES, position, (qof_bytes){zeros, size});
    s->actors[0].core->log.readable = 1101; /* as after a jump, which stores no certificate */
    Qof__FetchLogSignatures request = QOF__FETCH_LOG_SIGNATURES__INIT;
    request.after = after;
    say(s, 1, qof_only(0), MESSAGE(FETCH_LOG_SIGNATURES, fetch_log_signatures, &request));
    return last_sent(s, 0, KIND(LOG_SIGNATURES))->log_signatures->n_points;
}

static void an_answer_has_at_most_1024_certificates_or_256_kibibytes(void **state) {
    stage *s = alone_among(state, 4);
    assert_int_equal(certificates_served(s, 1, 0), 1024);
    assert_int_equal(certificates_served(s, QOF_KIB, 0), 256);
    assert_int_equal(certificates_served(s, 1, 1090), 10);
}

static void new_signatures_leave_1024_at_a_time(void **state) {
    stage *s = alone_among(state, 4);
    qof_certified_log *log = &s->actors[0].core->log;
    for (uint64_t position = 1; position <= 1025; position++)
        qof_log_add_point(log, position, &log->end.hash);
    qof_core_run(s->actors[0].core, s->now);
    assert_int_equal(count_sent(s, 0, KIND(LOG_SIGNATURES)), 2 * 3);
    assert_int_equal(last_sent(s, 0, KIND(LOG_SIGNATURES))->log_signatures->n_points, 1);
}

static void assert_failures_kept(stage *s, uint64_t from, uint64_t until) {
    run_for(s, 5 * QOF_MS);
    const qof_certified_log *log = &s->actors[0].core->log;
    assert_int_equal(log->failures.count, until - from);
    assert_int_equal(rows(s, QOF_TABLE_FAILURES), until - from);
    assert_true(qof_log_has_failed(log, from));
}

static void fail_positions(stage *s, uint64_t from, uint64_t until) {
    for (; from < until; from++)
        qof_core_fail(s->actors[0].core, from);
    s->actors[0].wake = s->now;
}

static void at_most_three_windows_of_failures_are_kept(void **state) {
    set_window(*state, 64);
    stage *s = alone_among(state, 4);
    fail_positions(s, 0, 192);
    fail_positions(s, 191, 192);
    assert_failures_kept(s, 0, 192);
    fail_positions(s, 192, 193);
    assert_failures_kept(s, 64, 193);
}

static void a_checkpoint_forgets_the_failures_before_its_window(void **state) {
    stage *s = *state;
    set_window(s, 64);
    start(s, EVERYONE);
    submit_many(s, 0, 0, 60);
    run_until_silent(s);
    fail_positions(s, 0, 60);
    submit_many(s, 0, 60, 110);
    run_until_silent(s);
    assert_in_range(checkpointed(s), 65, 110);
    assert_failures_kept(s, checkpointed(s) - 64, 60);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(a_stretch_keeps_to_its_limits_and_its_tail_ends_at_the_next_multiple_of_k),
        STORY(no_certificate_passes_over_a_multiple_of_k),
        STORY(a_signature_at_a_position_that_is_no_point_is_dropped),
        STORY(pruning_erases_from_every_table_and_what_is_pruned_is_not_served),
        STORY(what_the_chain_did_with_the_log_outlasts_a_restart),
        STORY(clients_are_refused_at_the_backlog_limit_in_entries),
        STORY(clients_are_refused_at_the_backlog_limit_in_bytes),
        STORY(a_small_entry_does_not_get_into_a_stretch_past_a_large_one),
        STORY(a_stretch_ends_where_a_checkpoint_left_a_gap),
        STORY(certificates_before_a_checkpoint_are_skipped_only_after_a_long_wait),
        STORY(the_wait_starts_again_when_a_certificate_comes),
        STORY(no_certificate_beyond_the_checkpoint_is_skipped),
        STORY(no_certificate_is_skipped_for_a_checkpoint_that_is_not_certified),
        STORY(entries_before_the_checkpoint_are_signed_again_after_a_restart),
        STORY(a_position_whose_entry_is_lost_is_not_signed),
        STORY(what_is_pruned_is_not_served_while_the_disk_still_has_it),
        STORY(nothing_is_pruned_that_the_member_has_no_certificate_for),
        STORY(one_whole_interval_stays_however_few_bytes_are_to_be_kept),
        STORY(a_member_stops_and_erases_nothing_if_the_checkpoint_to_prune_to_has_left_its_disk),
        STORY(nothing_is_appended_while_1024_positions_wait_for_signatures),
        STORY(an_answer_has_at_most_1024_certificates_or_256_kibibytes),
        STORY(new_signatures_leave_1024_at_a_time),
        STORY(at_most_three_windows_of_failures_are_kept),
        STORY(a_checkpoint_forgets_the_failures_before_its_window),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
