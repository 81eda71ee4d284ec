/* What the pool keeps of a transaction after a drop, a restart, or a jump to a checkpoint. */
#include "tests/unit/core/lone_pool.h"

#define FIRST_RETRY (VIEW_TIMEOUT / 10)

static void list_own(lone_pool *p, const char *tx) {
    assert_int_equal(offer(p, tx), QOF_ADMITTED);
    taken_by(p, qof_io_others(&p->io), tx);
    run_pool(p);
    assert_int_equal(state_of(p, tx), QOF_HELD_LISTED);
}

/* ---- Drops */

static void drop_own(lone_pool *p, const char *tx) {
    list_own(p, tx);
    drop_tx(p, tx);
}

static void drop_refused(lone_pool *p, const char *tx) {
    RELAY(p, tx, .from = 1);
    judge(p, tx, false);
    drop_tx(p, tx);
    assert_false(has(p, tx));
}

static void a_retry_waits_for_its_time_and_then_goes_to_all_by_id(void **state) {
    lone_pool *p = *state;
    drop_own(p, "x");
    /* This is about the attempt that was dropped. */
    taken_by(p, qof_only(1), "x");
    forget_sent(p);
    wait_for(p, FIRST_RETRY - 1);
    assert_int_equal(state_of(p, "x"), QOF_HELD_RETRYING);
    wait_for(p, 1);
    assert_int_equal(state_of(p, "x"), QOF_HELD_LISTED);
    assert_int_equal(sent_to(p, 1, KIND(RELAY), 0)->relay->ids.len, 1 + sizeof(qof_hash));
}

/* Its reservation, or its place among the unconfirmed, may be what a shed relay waits for. */
static void a_run_that_clears_its_own_places_asks_for_another(void **state) {
    lone_pool *p = *state;
    drop_own(p, "x");
    assert_false(runs_again(p));
    p->io.now += FIRST_RETRY;
    assert_true(runs_again(p));
}

static void a_retry_joins_an_attempt_that_another_list_begins(void **state) {
    lone_pool *p = *state;
    drop_own(p, "x");
    list_in(p, qof_only(1), "x", 0);
    assert_int_equal(state_of(p, "x"), QOF_HELD_PLACED);
}

static void a_retry_ends_when_the_app_withdraws_its_pass(void **state) {
    lone_pool *p = *state;
    drop_own(p, "x");
    drop_own(p, "y");
    judge(p, "x", false);
    judge(p, "y", true);
    run_pool(p);
    assert_false(has(p, "x"));
    assert_int_equal(state_of(p, "y"), QOF_HELD_RETRYING);
    qof_bytes stored;
    assert_false(qof_io_get(&p->io, QOF_TABLE_TXS, 1, &stored));
    assert_int_equal(p->events[QOF_EVENT_ABANDONED], 1);
}

static void a_retry_keeps_its_timer_when_an_earlier_one_has_gone(void **state) {
    lone_pool *p = *state;
    drop_own(p, "x");
    wait_for(p, FIRST_RETRY / 2);
    drop_own(p, "y");
    log_tx(p, "x");
    wait_for(p, FIRST_RETRY);
    assert_int_equal(state_of(p, "y"), QOF_HELD_LISTED);
}

static void a_retry_replaces_the_stored_record_and_is_durable_throughout(void **state) {
    lone_pool *p = *state;
    drop_own(p, "x");
    RELAY(p, "x", .from = 1, .attempt = 1);
    qof_pool_run(&p->pool, p->bcch);
    qof_hash id = tx_id("x");
    assert_true(qof_pool_lookup(&p->pool, &id).durable);
    run_pool(p);
    offer(p, "not stored");
    qof_record first;
    assert_true(qof_io_seek(&p->io, QOF_TABLE_TXS, 0, &first));
    assert_int_equal(first.key, 2);
    assert_int_equal(qof_pool_first_key(&p->pool), 2);
}

static void retries_that_are_due_take_only_their_share(void **state) {
    lone_pool *p = *state;
    drop_own(p, "x");
    drop_own(p, "y");
    wait_for(p, FIRST_RETRY);
    assert_int_equal(state_of(p, "x"), QOF_HELD_LISTED);
    assert_int_equal(state_of(p, "y"), QOF_HELD_RETRYING);
}

static void the_last_retry_is_not_lost_to_an_attempt_that_a_peer_began(void **state) {
    lone_pool *p = *state;
    drop_own(p, "x");
    for (unsigned retry = 0; retry < 9; retry++) {
        wait_for(p, FIRST_RETRY << retry);
        drop_tx(p, "x");
    }
    drop_tx(p, "x");
    wait_for(p, FIRST_RETRY << 9);
    assert_int_equal(state_of(p, "x"), QOF_HELD_LISTED);
    drop_tx(p, "x");
    assert_false(has(p, "x"));
}

static void past_the_limits_a_large_one_is_not_retried_and_the_oldest_is_abandoned(void **state) {
    lone_pool *p = *state;
    p->io.limits.pending_bytes = strlen("large 0large 1");
    for (unsigned i = 0; i < 3; i++)
        drop_own(p, numbered(p, "large ", i));
    assert_false(has(p, "large 2"));
    drop_own(p, "a");
    drop_own(p, "b");
    assert_true(has(p, "large 0"));
    drop_own(p, "c");
    assert_false(has(p, "large 0"));
    assert_int_equal(p->pool.retrying.entries, POOL);
}

static void the_bytes_of_what_was_dropped_are_kept_within_three_limits(void **state) {
    lone_pool *p = *state;
    const qof_map *kept = &p->pool.dropped_txs.by_id;
    for (unsigned i = 0; i <= POOL; i++)
        drop_refused(p, numbered(p, "x", i));
    assert_int_equal(kept->count, POOL);
    p->io.limits.pending_bytes = strlen("x3x4");
    wait_for(p, 64 * VIEW_TIMEOUT);
    run_pool(p);
    assert_int_equal(kept->count, 2);
    wait_for(p, 1);
    run_pool(p);
    assert_int_equal(kept->count, 0);
}

/* ---- Restarts */

static void restart_pool(lone_pool *p) {
    run_pool(p);
    lose_memory(p);
    qof_pool_recover(&p->pool, 0);
}

static void a_restart_takes_back_what_is_listed_or_dropped_and_not_what_is_logged(void **state) {
    lone_pool *p = *state;
    add_chain(p);
    list_own(p, "logged");
    log_tx(p, "logged");
    drop_own(p, "dropped");
    list_own(p, "listed");
    restart_pool(p);
    assert_false(has(p, "logged"));
    assert_int_equal(state_of(p, "dropped"), QOF_HELD_RETRYING);
    assert_int_equal(state_of(p, "listed"), QOF_HELD_LISTED);
    qof_hash id = tx_id("listed");
    assert_true(qof_pool_lookup(&p->pool, &id).durable);
    run_pool(p);
    assert_int_equal(p->questions, 2);
}

static void a_restart_does_not_turn_a_refusal_into_a_pass(void **state) {
    lone_pool *p = *state;
    add_chain(p);
    RELAY(p, "x", .from = 1);
    RELAY(p, "y", .from = 1);
    RELAY(p, "y", .from = 2);
    judge(p, "x", false);
    judge(p, "y", false);
    run_pool(p);
    lose_memory(p);
    drop_tx(p, "x");
    qof_pool_recover(&p->pool, 0);
    assert_false(has(p, "x"));
    assert_int_equal(p->events[QOF_EVENT_ABANDONED], 0);
    assert_true(has(p, "y"));
    drop_tx(p, "y");
    assert_false(has(p, "y"));
}

static void after_a_window_it_takes_back_only_what_its_decided_list_holds(void **state) {
    lone_pool *p = *state;
    p->io.limits.pending_entries = 32;
    list_own(p, "decided");
    list_own(p, "in another list");
    list_own(p, "unknown");
    list_in(p, qof_only(0), "decided", 0);
    list_in(p, qof_only(1), "in another list", 0);
    pass_outputs(p, WINDOW);
    restart_pool(p);
    assert_int_equal(p->pool.total.entries, 3);
    pass_outputs(p, 1);
    restart_pool(p);
    assert_true(has(p, "decided"));
    assert_int_equal(p->pool.total.entries, 1);
}

static void a_restart_supplies_what_the_log_waits_for(void **state) {
    lone_pool *p = *state;
    add_chain(p);
    list_own(p, "x");
    lose_memory(p);
    give_position(p, "x");
    qof_pool_recover(&p->pool, 0);
    run_pool(p);
    assert_int_equal(state_of(p, "x"), QOF_HELD_AWAITED);
    assert_int_equal(p->questions, 0);
    assert_true(end_round(p));
}

static void what_was_stored_only_for_the_log_is_never_listed_again(void **state) {
    lone_pool *p = *state;
    log_tx(p, "x");
    pass_outputs(p, WINDOW);
    restart_pool(p);
    assert_false(has(p, "x"));
    /* Its bytes still serve, if it is logged again. */
    give_position(p, "x");
    qof_pool_recover(&p->pool, 0);
    assert_true(end_round(p));
}

/* Attempt 0 was logged, and failed. Its record is the log's, and the member has listed attempt 1. */
static void the_record_of_a_log_entry_outlives_a_later_attempt(void **state) {
    lone_pool *p = *state;
    list_own(p, "x");
    log_tx(p, "x");
    qof_log_fail(&p->log, 0);
    list_own(p, "x");
    list_in(p, qof_only(0), "x", 0);
    run_pool(p);
    lose_memory(p);
    drop_tx(p, "x");
    qof_pool_recover(&p->pool, 0);
    assert_int_equal(p->pool.retrying.entries, 1);
    assert_int_equal(qof_pool_first_key(&p->pool), 2);
    wait_for(p, FIRST_RETRY);
    qof_entry entry;
    assert_true(qof_log_entry(&p->log, 0, &entry));
}

static void and_a_retry_that_is_made_from_it(void **state) {
    lone_pool *p = *state;
    list_own(p, "x");
    log_tx(p, "x");
    drop_tx(p, "x");
    restart_pool(p);
    wait_for(p, FIRST_RETRY);
    assert_int_equal(state_of(p, "x"), QOF_HELD_LISTED);
    qof_entry entry;
    assert_true(qof_log_entry(&p->log, 0, &entry));
}

static void nor_is_it_taken_for_a_later_attempt_whose_bytes_the_member_lacks(void **state) {
    lone_pool *p = *state;
    list_own(p, "x");
    log_tx(p, "x");
    list_in(p, qof_only(0) | qof_only(1), "x", 0);
    restart_pool(p);
    assert_false(has(p, "x"));
}

/* The member lists attempt 1. The drop then leaves the window, and attempt 0 is logged. */
static void a_later_attempt_is_taken_back_only_until_the_transaction_is_logged(void **state) {
    lone_pool *p = *state;
    drop_tx(p, "x");
    pass_outputs(p, WINDOW - 1);
    list_own(p, "x");
    restart_pool(p);
    assert_int_equal(state_of(p, "x"), QOF_HELD_LISTED);
    pass_outputs(p, 1);
    log_tx(p, "x");
    restart_pool(p);
    assert_false(has(p, "x"));
}

static void a_listed_entry_is_missing_again_once_the_restarted_app_has_refused_its_retry(void **state) {
    lone_pool *p = *state;
    drop_own(p, "x");
    list_in(p, qof_only(3), "x", 0);
    lose_memory(p);
    qof_pool_recover(&p->pool, 0);
    judge(p, "x", false);
    run_pool(p);
    assert_false(has(p, "x"));
    assert_int_equal(p->pool.peers[3].unlisted, 1);
}

static void a_malformed_record_stops_the_member(void **state) {
    lone_pool *p = *state;
    qof_io_put(&p->io, QOF_TABLE_TXS, 1, qof_bytes_of_text("short"));
    restart_pool(p);
    assert_int_equal(p->io.failure.code, QOF_DAMAGED);
}

static void so_does_one_that_leaves_no_key_for_the_next(void **state) {
    lone_pool *p = *state;
    list_own(p, "x");
    qof_bytes record;
    assert_true(qof_io_get(&p->io, QOF_TABLE_TXS, 1, &record));
    qof_io_put(&p->io, QOF_TABLE_TXS, UINT64_MAX, record);
    restart_pool(p);
    assert_int_equal(p->io.failure.code, QOF_DAMAGED);
}

/* ---- Jumps */

/* Continues from the state of another member, which is freed. */
static void jump_to(lone_pool *p, lone_pool *ahead) {
    qof_txs *txs = copy_agreed(ahead);
    txs->committee = &p->committee;
    qof_log_jump(&p->log, &ahead->log.end);
    qof_pool_jump(&p->pool, txs);
    lone_free(ahead);
}

static void a_jump_keeps_the_undelivered_retries_the_dropped_and_lets_go_of_the_logged(void **state) {
    lone_pool *p = *state, *ahead = lone_new(MEMBERS);
    p->io.limits.pending_entries = 32;
    list_own(p, "logged");
    list_own(p, "dropped");
    list_own(p, "undelivered");
    list_in(p, qof_only(2), "missing before", 0);
    log_tx(ahead, "logged");
    drop_tx(ahead, "dropped");
    list_in(ahead, qof_only(3), "undelivered", 0);
    list_in(ahead, qof_only(3), "missing now", 0);
    jump_to(p, ahead);
    assert_false(has(p, "logged"));
    assert_int_equal(p->events[QOF_EVENT_ABANDONED], 1);
    assert_int_equal(state_of(p, "dropped"), QOF_HELD_RETRYING);
    assert_int_equal(state_of(p, "undelivered"), QOF_HELD_LISTED);
    assert_int_equal(p->pool.peers[2].unlisted, 0);
    assert_int_equal(p->pool.peers[3].unlisted, 1);
}

/* It was logged meanwhile, and has left the window. */
static void a_jump_of_more_than_a_window_replays_nothing(void **state) {
    lone_pool *p = *state, *ahead = lone_new(MEMBERS);
    list_own(p, "x");
    log_tx(ahead, "x");
    pass_outputs(ahead, WINDOW);
    list_in(ahead, qof_only(3), "x", 0);
    jump_to(p, ahead);
    assert_false(has(p, "x"));
    assert_int_equal(p->pool.peers[3].unlisted, 1);
}

static void what_had_a_position_is_let_go_even_if_it_has_left_the_window(void **state) {
    lone_pool *p = *state, *ahead = lone_new(MEMBERS);
    list_own(p, "x");
    give_position(p, "x");
    log_tx(ahead, "x");
    pass_outputs(ahead, WINDOW);
    jump_to(p, ahead);
    assert_false(has(p, "x"));
}

static void a_retry_keeps_its_time_across_a_jump(void **state) {
    lone_pool *p = *state, *ahead = lone_new(MEMBERS);
    drop_own(p, "x");
    p->io.now += FIRST_RETRY;
    drop_tx(ahead, "x");
    drop_tx(ahead, "x");
    jump_to(p, ahead);
    run_pool(p);
    assert_int_equal(state_of(p, "x"), QOF_HELD_LISTED);
}

/* The relay must carry the count of outputs at which its attempt was open. */
static void relays_that_are_gathered_leave_before_a_jump_or_a_round(void **state) {
    lone_pool *p = *state, *ahead = lone_new(MEMBERS);
    offer(p, "x");
    log_tx(p, "x");
    offer(p, "y");
    log_tx(ahead, "x");
    log_tx(ahead, "y");
    jump_to(p, ahead);
    run_pool(p);
    assert_int_equal(sent_to(p, 2, KIND(RELAY), 0)->relay->outputs, 0);
    assert_int_equal(sent_to(p, 2, KIND(RELAY), 1)->relay->outputs, 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        ALONE(a_retry_waits_for_its_time_and_then_goes_to_all_by_id),
        ALONE(a_run_that_clears_its_own_places_asks_for_another),
        ALONE(a_retry_joins_an_attempt_that_another_list_begins),
        ALONE(a_retry_ends_when_the_app_withdraws_its_pass),
        ALONE(a_retry_keeps_its_timer_when_an_earlier_one_has_gone),
        ALONE(a_retry_replaces_the_stored_record_and_is_durable_throughout),
        ALONE(retries_that_are_due_take_only_their_share),
        ALONE(the_last_retry_is_not_lost_to_an_attempt_that_a_peer_began),
        ALONE(past_the_limits_a_large_one_is_not_retried_and_the_oldest_is_abandoned),
        ALONE(the_bytes_of_what_was_dropped_are_kept_within_three_limits),
        ALONE(a_restart_takes_back_what_is_listed_or_dropped_and_not_what_is_logged),
        ALONE(a_restart_does_not_turn_a_refusal_into_a_pass),
        ALONE(after_a_window_it_takes_back_only_what_its_decided_list_holds),
        ALONE(a_restart_supplies_what_the_log_waits_for),
        ALONE(what_was_stored_only_for_the_log_is_never_listed_again),
        ALONE(the_record_of_a_log_entry_outlives_a_later_attempt),
        ALONE(and_a_retry_that_is_made_from_it),
        ALONE(nor_is_it_taken_for_a_later_attempt_whose_bytes_the_member_lacks),
        ALONE(a_later_attempt_is_taken_back_only_until_the_transaction_is_logged),
        ALONE(a_listed_entry_is_missing_again_once_the_restarted_app_has_refused_its_retry),
        ALONE(a_malformed_record_stops_the_member),
        ALONE(so_does_one_that_leaves_no_key_for_the_next),
        ALONE(a_jump_keeps_the_undelivered_retries_the_dropped_and_lets_go_of_the_logged),
        ALONE(a_jump_of_more_than_a_window_replays_nothing),
        ALONE(what_had_a_position_is_let_go_even_if_it_has_left_the_window),
        ALONE(a_retry_keeps_its_time_across_a_jump),
        ALONE(relays_that_are_gathered_leave_before_a_jump_or_a_round),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
