/* What a member serves of its log, and what it keeps of it. K is 4. */
#include "tests/unit/core/forge.h"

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
    qof_core_fail(s->actors[0].core, 2); /* a block that is replayed */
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
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
