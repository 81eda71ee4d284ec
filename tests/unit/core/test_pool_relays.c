/* Which of a peer's relays are taken, which wait, and which are ignored or refused. */
#include "qof/core/pool/receipts.h"
#include "tests/unit/core/lone_pool.h"

static size_t early_from(const lone_pool *p, unsigned peer) {
    return p->pool.peers[peer].early.items.count;
}

static size_t waiting_for_space_from(const lone_pool *p, unsigned peer) {
    return p->pool.peers[peer].shed_items.items.count;
}

/* ---- Refused and ignored */

static void a_relayed_transaction_is_neither_empty_nor_too_large(void **state) {
    lone_pool *p = *state;
    p->committee.max_tx_bytes = 3;
    RELAY(p, "", .from = 3);
    assert_int_equal(malformed_from(p, 3), 1);
    RELAY(p, "four", .from = 3);
    assert_int_equal(malformed_from(p, 3), 2);
    run_pool(p);
    assert_int_equal(p->letters.count, 0);
    RELAY(p, "two", .from = 3);
    assert_true(has(p, "two"));
    assert_int_equal(malformed_from(p, 3), 2);
}

static void a_relay_from_more_than_a_window_away_is_void(void **state) {
    lone_pool *p = *state;
    pass_outputs(p, WINDOW + 1);
    RELAY(p, "old", .from = 3, .ahead = -WINDOW - 1);
    RELAY(p, "new", .from = 3, .ahead = WINDOW + 1);
    assert_false(has(p, "old") || has(p, "new"));
    RELAY(p, "old", .from = 3, .ahead = -WINDOW);
    RELAY(p, "new", .from = 3, .ahead = WINDOW);
    assert_true(has(p, "old") && has(p, "new"));
}

static void an_attempt_that_is_over_or_that_its_sender_cannot_have_seen_open_is_ignored(void **state) {
    lone_pool *p = *state;
    drop_tx(p, "x");
    drop_tx(p, "x");
    RELAY(p, "x", .from = 3, .attempt = 0, .ahead = WINDOW - 1);
    RELAY(p, "x", .from = 3, .attempt = 1, .ahead = 1);
    RELAY(p, "x", .from = 3, .attempt = 2, .ahead = -1);
    RELAY(p, "x", .from = 3, .attempt = 3);
    assert_false(has(p, "x"));
    assert_int_equal(early_from(p, 3), 0);
}

static void with_no_chain_a_logged_transaction_has_no_next_attempt(void **state) {
    lone_pool *p = *state;
    log_tx(p, "x");
    RELAY(p, "x", .from = 3, .attempt = 1);
    assert_false(has(p, "x"));
    assert_int_equal(early_from(p, 3), 0);
}

/* A list's entry has 31 bits for the attempt. */
static void the_attempts_end_before_their_number_overflows(void **state) {
    lone_pool *p = *state;
    add_chain(p);
    drop_tx(p, "x");
    qof_hash id = tx_id("x");
    qof_txs_find(p->pool.txs, &id)->attempt = QOF_MAX_ATTEMPT;
    RELAY(p, "x", .from = 3, .attempt = QOF_MAX_ATTEMPT);
    assert_false(has(p, "x"));
    assert_int_equal(early_from(p, 3), 0);
}

/* ---- Early */

static void the_next_attempt_of_a_logged_transaction_waits_to_see_whether_it_failed(void **state) {
    lone_pool *p = *state;
    add_chain(p);
    log_tx(p, "succeeds");
    log_tx(p, "fails");
    RELAY(p, "succeeds", .from = 3, .attempt = 1);
    RELAY(p, "fails", .from = 3, .attempt = 1);
    run_pool(p);
    assert_false(has(p, "fails"));
    qof_log_fail(&p->log, 1);
    qof_log_commit(&p->log, 2);
    run_pool(p);
    assert_true(has(p, "fails"));
    assert_false(has(p, "succeeds"));
    assert_int_equal(early_from(p, 3), 0);
}

/* Member 3's entry keeps attempt 1 open after the drop has left the window. Member 1 is the first to reach
 * the checkpoint at which it expires, and is given the transaction at that moment. */
static void attempt_0_waits_for_an_entry_that_is_about_to_expire(void **state) {
    lone_pool *p = *state;
    drop_tx(p, "x");
    list_in(p, qof_only(3), "x", 0);
    pass_outputs(p, WINDOW);
    RELAY(p, "x", .from = 1, .ahead = 1);
    run_pool(p);
    assert_false(has(p, "x"));
    pass_outputs(p, 1);
    qof_pool_expire(&p->pool);
    run_pool(p);
    assert_true(has(p, "x"));
}

/* Member 3's entry keeps attempt 1 open, and any member may list that once the success has left its window.
 */
static void a_later_attempt_waits_for_the_success_to_leave_the_window(void **state) {
    lone_pool *p = *state;
    log_tx(p, "x");
    list_in(p, qof_only(3), "x", 0);
    pass_outputs(p, WINDOW - 1);
    RELAY(p, "x", .from = 1, .attempt = 1, .ahead = 1);
    run_pool(p);
    assert_false(has(p, "x"));
    pass_outputs(p, 1);
    run_pool(p);
    assert_true(has(p, "x"));
}

static void an_early_relay_waits_for_eight_view_timeouts(void **state) {
    lone_pool *p = *state;
    RELAY(p, "x", .from = 3, .attempt = 1, .ahead = 2);
    wait_for(p, 1);
    RELAY(p, "y", .from = 3, .attempt = 1, .ahead = 2);
    wait_for(p, 8 * VIEW_TIMEOUT - 1);
    drop_tx(p, "x");
    drop_tx(p, "y");
    run_pool(p);
    assert_false(has(p, "x"));
    assert_true(has(p, "y"));
}

static void early_relays_are_limited_in_number_and_to_a_share_of_the_bytes(void **state) {
    lone_pool *p = *state;
    p->io.limits.pending_bytes = 2 * MEMBERS * strlen("x0x1");
    for (unsigned i = 0; i <= POOL; i++) {
        RELAY(p, numbered(p, "x", i), .from = 2, .attempt = 1, .ahead = 1);
        RELAY(p, numbered(p, "x", i), .from = 3, .attempt = 1, .ahead = 1, .by_id = true);
    }
    assert_int_equal(early_from(p, 2), 2);
    assert_int_equal(early_from(p, 3), POOL);
}

/* ---- A full pool */

static void a_full_pool_takes_what_f_plus_one_lists_hold(void **state) {
    lone_pool *p = *state;
    fill(p);
    list_in(p, qof_only(1), "x", 0);
    RELAY(p, "x", .from = 3);
    assert_false(has(p, "x"));
    list_in(p, qof_only(2), "x", 0);
    run_pool(p);
    assert_true(has(p, "x"));
}

static void a_relay_does_not_overtake_its_senders_shed_ones(void **state) {
    lone_pool *p = *state;
    fill(p);
    RELAY(p, "first", .from = 3);
    log_tx(p, "fill0");
    RELAY(p, "second", .from = 3);
    run_pool(p);
    assert_true(has(p, "first"));
    assert_false(has(p, "second"));
}

static void a_shed_relay_becomes_void_as_it_waits(void **state) {
    lone_pool *p = *state;
    fill(p);
    RELAY(p, "x", .from = 3);
    log_tx(p, "x");
    pass_outputs(p, WINDOW);
    log_tx(p, "fill0");
    run_pool(p);
    assert_false(has(p, "x"));
}

static void a_reserved_relay_waits_for_its_reservation_and_not_behind_the_shed(void **state) {
    lone_pool *p = *state;
    fill(p);
    RELAY(p, "shed", .from = 3);
    for (unsigned i = 0; i < 3; i++)
        RELAY(p, numbered(p, "r", i), .from = 3, .reserved = true);
    assert_false(has(p, "r2"));
    drop_tx(p, "r0");
    run_pool(p);
    assert_true(has(p, "r2"));
    assert_false(has(p, "shed"));
}

static void the_peers_take_turns_at_the_space_that_is_freed(void **state) {
    lone_pool *p = *state;
    fill(p);
    RELAY(p, "a", .from = 1);
    RELAY(p, "b", .from = 1);
    log_tx(p, "fill0");
    run_pool(p);
    RELAY(p, "c", .from = 3);
    log_tx(p, "a");
    run_pool(p);
    assert_true(has(p, "c"));
    assert_false(has(p, "b"));
}

static void a_reservation_is_free_again_once_its_transaction_is_output(void **state) {
    lone_pool *p = *state;
    fill(p);
    RELAY(p, "refused", .from = 3, .reserved = true);
    RELAY(p, "passed", .from = 3, .reserved = true);
    judge(p, "refused", false);
    drop_tx(p, "refused");
    give_position(p, "passed");
    RELAY(p, "x", .from = 3, .reserved = true);
    RELAY(p, "y", .from = 3, .reserved = true);
    assert_true(has(p, "x") && has(p, "y"));
}

/* It may have restarted, and lost them. */
static void a_peer_that_links_again_no_longer_counts_as_the_sender_of_what_was_shed(void **state) {
    lone_pool *p = *state;
    fill(p);
    RELAY(p, "x", .from = 3);
    qof_pool_on_link(&p->pool, 3);
    assert_int_equal(p->pool.peers[3].shed_items.bytes, 0);
    assert_int_equal(waiting_for_space_from(p, 3), 0);
    RELAY(p, "x", .from = 2);
    assert_false(has(p, "x"));
}

static void shed_relays_are_limited_in_number(void **state) {
    lone_pool *p = *state;
    fill(p);
    for (unsigned i = 0; i <= POOL; i++)
        RELAY(p, numbered(p, "x", i), .from = 3);
    assert_int_equal(waiting_for_space_from(p, 3), POOL);
}

/* With f = 0, one sender is f + 1. */
static void version_1_neither_keeps_shed_relays_nor_counts_their_senders(void **state) {
    lone_free(*state);
    lone_pool *p = *state = lone_new(3);
    p->committee.version = 1;
    for (unsigned i = 0; i <= POOL; i++)
        RELAY(p, numbered(p, "x", i), .from = 1, .reserved = true);
    RELAY(p, "y", .from = 1);
    assert_int_equal(p->pool.total.entries, POOL);
    assert_int_equal(waiting_for_space_from(p, 1), 0);
}

/* ---- Bytes and ids */

static void a_late_relay_supplies_what_the_log_waits_for(void **state) {
    lone_pool *p = *state;
    give_position(p, "x");
    RELAY(p, "x", .from = 3, .by_id = true);
    assert_false(end_round(p));
    RELAY(p, "x", .from = 3);
    RELAY(p, "x", .from = 2);
    assert_true(end_round(p));
}

static void an_id_stands_for_kept_bytes_only_in_a_later_attempt(void **state) {
    lone_pool *p = *state;
    for (const char *const *tx = (const char *[]){"x", "y", NULL}; *tx; tx++) {
        RELAY(p, *tx, .from = 3);
        judge(p, *tx, false);
        drop_tx(p, *tx);
    }
    RELAY(p, "x", .from = 3, .attempt = 1, .by_id = true);
    assert_true(has(p, "x"));
    assert_int_equal(p->pool.dropped_txs.by_id.count, 1);
    pass_outputs(p, WINDOW);
    RELAY(p, "y", .from = 3, .by_id = true);
    assert_false(has(p, "y"));
}

static void an_early_id_has_its_bytes_asked_for_once_its_attempt_is_open(void **state) {
    lone_pool *p = *state;
    RELAY(p, "x", .from = 3, .attempt = 1, .ahead = 1, .by_id = true, .reserved = true);
    run_pool(p);
    assert_int_equal(count_to(p, 3, KIND(RELAY)), 0);
    drop_tx(p, "x");
    run_pool(p);
    assert_true(names(sent_to(p, 3, KIND(RELAY), 0)->relay->wanted, "x"));
}

static void what_is_taken_is_passed_on_only_to_those_who_have_not_sent_it(void **state) {
    lone_pool *p = *state;
    RELAY(p, "x", .from = 3, .reserved = true);
    RELAY(p, "x", .from = 2);
    assert_int_equal(early_from(p, 3), 0);
    run_pool(p);
    assert_int_equal(count_to(p, 1, KIND(RELAY)), 1);
    assert_int_equal(count_to(p, 2, KIND(RELAY)) + count_to(p, 3, KIND(RELAY)), 0);
}

/* The peer would blame a member that named more. */
static void a_message_names_at_most_4096_wanted_or_shed_ids(void **state) {
    lone_pool *p = *state;
    static uint8_t first_attempts_by_id[4097][1 + sizeof(qof_hash)];
    Qof__Relay relay = QOF__RELAY__INIT;
    relay.ids = QOF_PB_OF(first_attempts_by_id);
    hear(p, 3, MESSAGE(RELAY, relay, &relay));
    run_pool(p);
    const size_t lengths[] = {4096 * sizeof(qof_hash), sizeof(qof_hash)};
    for (size_t i = 0; i < QOF_COUNT(lengths); i++) {
        assert_int_equal(sent_to(p, 3, KIND(RELAY), i)->relay->wanted.len, lengths[i]);
        assert_int_equal(sent_to(p, 3, KIND(RECEIPT), i)->receipt->shed.len, lengths[i]);
    }
}

/* ---- The record of what was shed */

static void note_shed(lone_pool *p, unsigned peer, const char *tx, uint64_t attempt) {
    qof_hash id = tx_id(tx);
    qof_receipts_shed(&p->pool, peer, &id, attempt);
}

static qof_members senders(const lone_pool *p, const char *tx, uint64_t attempt) {
    qof_hash id = tx_id(tx);
    return qof_receipts_senders(&p->pool, &id, attempt);
}

static void another_attempt_neither_erases_nor_joins_the_senders_of_the_open_one(void **state) {
    lone_pool *p = *state;
    drop_tx(p, "x");
    note_shed(p, 1, "x", 1);
    note_shed(p, 3, "x", 0);
    note_shed(p, 3, "x", 2);
    assert_int_equal(senders(p, "x", 1), qof_only(1));
    assert_int_equal(senders(p, "x", 2), 0);
}

static void the_senders_of_an_attempt_that_is_not_open_give_way(void **state) {
    lone_pool *p = *state;
    note_shed(p, 3, "x", 5);
    note_shed(p, 1, "x", 0);
    assert_int_equal(senders(p, "x", 0), qof_only(1));
    drop_tx(p, "x");
    note_shed(p, 2, "x", 0);
    assert_int_equal(senders(p, "x", 0), qof_only(1) | qof_only(2));
    note_shed(p, 2, "x", 1);
    assert_int_equal(senders(p, "x", 1), qof_only(2));
}

static void senders_are_told_once_that_it_was_taken_after_all(void **state) {
    lone_pool *p = *state;
    note_shed(p, 1, "x", 0);
    RELAY(p, "x", .from = 2);
    run_pool(p);
    assert_true(names(sent_to(p, 1, KIND(RECEIPT), 0)->receipt->taken, "x"));
    assert_int_equal(senders(p, "x", 0), 0);
    note_shed(p, 3, "x", 1);
    assert_int_equal(senders(p, "x", 1), qof_only(3));
}

static void a_peers_shed_relays_are_remembered_up_to_four_pools(void **state) {
    lone_pool *p = *state;
    note_shed(p, 1, "x0", 0);
    for (unsigned i = 0; i < 4 * POOL + 2; i++)
        note_shed(p, 3, numbered(p, "x", i), 0);
    assert_int_equal(senders(p, "x0", 0), qof_only(1));
    assert_int_equal(senders(p, "x1", 0), 0);
    assert_int_equal(senders(p, "x2", 0), qof_only(3));
    assert_int_equal(p->pool.shed.count, 4 * POOL + 1);
}

static void a_receipt_answers_the_last_relay_that_asked_for_one_from_version_2_on(void **state) {
    lone_pool *p = *state;
    Qof__Relay asks = QOF__RELAY__INIT;
    asks.number = 7;
    hear(p, 1, MESSAGE(RELAY, relay, &asks));
    RELAY(p, "x", .from = 1, .reserved = true);
    run_pool(p);
    assert_int_equal(sent_to(p, 1, KIND(RECEIPT), 0)->receipt->number, 7);
    p->committee.version = 1;
    hear(p, 2, MESSAGE(RELAY, relay, &asks));
    run_pool(p);
    assert_int_equal(count_to(p, 2, KIND(RECEIPT)), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        ALONE(a_relayed_transaction_is_neither_empty_nor_too_large),
        ALONE(a_relay_from_more_than_a_window_away_is_void),
        ALONE(an_attempt_that_is_over_or_that_its_sender_cannot_have_seen_open_is_ignored),
        ALONE(with_no_chain_a_logged_transaction_has_no_next_attempt),
        ALONE(the_attempts_end_before_their_number_overflows),
        ALONE(the_next_attempt_of_a_logged_transaction_waits_to_see_whether_it_failed),
        ALONE(attempt_0_waits_for_an_entry_that_is_about_to_expire),
        ALONE(a_later_attempt_waits_for_the_success_to_leave_the_window),
        ALONE(an_early_relay_waits_for_eight_view_timeouts),
        ALONE(early_relays_are_limited_in_number_and_to_a_share_of_the_bytes),
        ALONE(a_full_pool_takes_what_f_plus_one_lists_hold),
        ALONE(a_relay_does_not_overtake_its_senders_shed_ones),
        ALONE(a_shed_relay_becomes_void_as_it_waits),
        ALONE(a_reserved_relay_waits_for_its_reservation_and_not_behind_the_shed),
        ALONE(the_peers_take_turns_at_the_space_that_is_freed),
        ALONE(a_reservation_is_free_again_once_its_transaction_is_output),
        ALONE(a_peer_that_links_again_no_longer_counts_as_the_sender_of_what_was_shed),
        ALONE(shed_relays_are_limited_in_number),
        ALONE(version_1_neither_keeps_shed_relays_nor_counts_their_senders),
        ALONE(a_late_relay_supplies_what_the_log_waits_for),
        ALONE(an_id_stands_for_kept_bytes_only_in_a_later_attempt),
        ALONE(an_early_id_has_its_bytes_asked_for_once_its_attempt_is_open),
        ALONE(what_is_taken_is_passed_on_only_to_those_who_have_not_sent_it),
        ALONE(a_message_names_at_most_4096_wanted_or_shed_ids),
        ALONE(another_attempt_neither_erases_nor_joins_the_senders_of_the_open_one),
        ALONE(the_senders_of_an_attempt_that_is_not_open_give_way),
        ALONE(senders_are_told_once_that_it_was_taken_after_all),
        ALONE(a_peers_shed_relays_are_remembered_up_to_four_pools),
        ALONE(a_receipt_answers_the_last_relay_that_asked_for_one_from_version_2_on),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
