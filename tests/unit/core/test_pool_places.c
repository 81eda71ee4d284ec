/* Places in the member's own list: who gets one, when it is published, and when it is lost. */
#include "qof/core/pool/quota.h"
#include "tests/unit/core/lone_pool.h"

#define TWO_PEERS (qof_only(1) | qof_only(2))

/* ---- Clients */

static void a_clients_transaction_is_neither_empty_nor_too_large(void **state) {
    lone_pool *p = *state;
    p->committee.max_tx_bytes = 3;
    assert_int_equal(offer(p, ""), QOF_REFUSED_EMPTY);
    assert_int_equal(offer(p, "four"), QOF_REFUSED_TOO_LARGE);
    assert_int_equal(offer(p, "two"), QOF_ADMITTED);
}

static void a_logged_transaction_is_admitted_again_only_once_it_has_failed(void **state) {
    lone_pool *p = *state;
    add_chain(p);
    give_position(p, "x");
    qof_log_fail(&p->log, 0);
    assert_int_equal(offer(p, "x"), QOF_REPEAT_PENDING);
    supply(p, 1, "x");
    end_round(p);
    log_tx(p, "y");
    assert_int_equal(offer(p, "y"), QOF_REPEAT_PENDING);
    assert_int_equal(offer(p, "x"), QOF_ADMITTED);
}

static void clients_are_refused_while_f_plus_one_peers_are_half_a_window_ahead(void **state) {
    lone_pool *p = *state;
    qof_hash id = tx_id("x");
    RELAY(p, "y", .from = 3, .ahead = WINDOW / 2 + 1);
    RELAY(p, "y", .from = 2, .ahead = WINDOW / 2);
    assert_int_equal(qof_pool_screen(&p->pool, &id, 1), QOF_ADMITTED);
    RELAY(p, "y", .from = 2, .ahead = WINDOW / 2 + 1);
    assert_int_equal(qof_pool_screen(&p->pool, &id, 1), QOF_REFUSED_NOT_READY);
}

static qof_tx_state status(const lone_pool *p, const char *tx) {
    qof_hash id = tx_id(tx);
    return qof_pool_lookup(&p->pool, &id).state;
}

static void a_client_is_told_only_what_a_correct_member_has_listed(void **state) {
    lone_pool *p = *state;
    offer(p, "logged");
    give_position(p, "logged");
    assert_int_equal(status(p, "logged"), QOF_TX_LOGGED);
    list_in(p, qof_only(1), "x", 0);
    assert_int_equal(status(p, "x"), QOF_TX_UNKNOWN);
    list_in(p, qof_only(2), "x", 0);
    assert_int_equal(status(p, "x"), QOF_TX_PENDING);
}

/* Member 3's entry keeps the record. Whether the transaction failed is no longer known. */
static void a_position_that_has_left_the_window_is_not_reported(void **state) {
    lone_pool *p = *state;
    log_tx(p, "x");
    list_in(p, qof_only(3), "x", 0);
    pass_outputs(p, WINDOW);
    assert_int_equal(status(p, "x"), QOF_TX_UNKNOWN);
}

static void append_name(void *context, const qof_hash *id, qof_bytes tx, bool passed) {
    (void)id;
    qof_buf_printf(context, "%.*s%c", (int)tx.len, (const char *)tx.data, passed ? '+' : '-');
}

static void the_pending_are_visited_in_the_order_of_the_list(void **state) {
    lone_pool *p = *state;
    add_chain(p);
    assert_false(qof_pool_is_waiting(&p->pool));
    offer(p, "x");
    RELAY(p, "y", .from = 1);
    run_pool(p);
    assert_true(qof_pool_is_waiting(&p->pool));
    qof_buf seen = {0};
    qof_pool_each_pending(&p->pool, append_name, &seen);
    assert_string_equal((const char *)seen.data, "x+y-");
    qof_buf_free(&seen);
}

static void an_output_is_reported_with_its_position_and_its_times(void **state) {
    lone_pool *p = *state;
    log_tx(p, "first");
    qof_time arrived = p->io.now;
    offer(p, "x");
    drop_tx(p, "x");
    assert_int_equal(p->last_output.position, 0);
    wait_for(p, VIEW_TIMEOUT);
    log_tx(p, "x");
    assert_int_equal(p->last_output.position, 1);
    assert_int_equal(p->last_output.arrived, arrived);
    assert_int_equal(p->last_output.listed, arrived + VIEW_TIMEOUT / 10);
}

static void a_list_is_scored_by_its_delivered_entries(void **state) {
    lone_pool *p = *state;
    list_in(p, qof_only(3), "expires", 0);
    list_in(p, qof_only(3), "too early", 0);
    pass_outputs(p, WINDOW);
    drop_tx(p, "too early");
    qof_pool_expire(&p->pool);
    assert_int_equal(p->pool.peers[3].listed, WINDOW + 1);
    assert_int_equal(p->pool.peers[3].disagreed, 1);
    assert_int_equal(p->pool.peers[2].disagreed, 0);
}

/* ---- Publishing */

static void an_entry_and_all_behind_it_wait_for_the_apps_verdict(void **state) {
    lone_pool *p = *state;
    add_chain(p);
    RELAY(p, "x", .from = 1);
    offer(p, "y");
    run_pool(p);
    assert_int_equal(state_of(p, "y"), QOF_HELD_QUEUED);
    /* A client's copy has been passed by the app. */
    assert_int_equal(offer(p, "x"), QOF_REPEAT_PENDING);
    run_pool(p);
    assert_int_equal(state_of(p, "y"), QOF_HELD_LISTED);
}

static void the_app_is_not_asked_about_what_has_gone_and_a_late_verdict_is_ignored(void **state) {
    lone_pool *p = *state;
    add_chain(p);
    RELAY(p, "x", .from = 1);
    log_tx(p, "x");
    judge(p, "x", true);
    pass_outputs(p, WINDOW);
    judge(p, "x", true);
    run_pool(p);
    assert_int_equal(p->questions, 0);
}

static void assert_listed_after(lone_pool *p, const char *tx, qof_time span) {
    offer(p, tx);
    wait_for(p, span - 1);
    assert_int_equal(state_of(p, tx), QOF_HELD_QUEUED);
    wait_for(p, 1);
    assert_int_equal(state_of(p, tx), QOF_HELD_LISTED);
}

/* A member that starts has every list to echo. */
static void batches_are_a_round_interval_apart_or_half_while_others_wait_for_an_echo(void **state) {
    lone_pool *p = *state;
    p->committee.version = 1;
    p->io.limits.pending_entries = 32;
    p->io.limits.round_interval = 10 * QOF_MS;
    offer(p, "x");
    run_pool(p);
    assert_listed_after(p, "y", 5 * QOF_MS);
    qof_bcch_run(p->bcch, &(qof_bcch_needs){.cut = (uint64_t[MEMBERS]){0}});
    assert_listed_after(p, "z", 10 * QOF_MS);
}

static void a_batch_has_4096_entries_and_the_member_stops_at_128_beyond_the_cut(void **state) {
    lone_pool *p = *state;
    p->committee.version = 1;
    p->io.limits.pending_entries = 20000;
    for (unsigned i = 0; i < 127; i++, run_pool(p))
        offer(p, numbered(p, "alone", i));
    for (unsigned i = 1; i <= 4097; i++)
        offer(p, numbered(p, "x", i));
    run_pool(p);
    assert_int_equal(state_of(p, "x4096"), QOF_HELD_LISTED);
    assert_int_equal(state_of(p, "x4097"), QOF_HELD_QUEUED);
}

static void at_twice_the_backlog_the_member_lists_no_more(void **state) {
    lone_pool *p = *state;
    add_chain(p);
    p->io.limits.backlog_entries = 1;
    offer(p, "x");
    log_tx(p, "a");
    log_tx(p, "b");
    run_pool(p);
    assert_int_equal(state_of(p, "x"), QOF_HELD_QUEUED);
    qof_log_commit(&p->log, 1);
    run_pool(p);
    assert_int_equal(state_of(p, "x"), QOF_HELD_LISTED);
}

static void what_the_decided_lists_lack_of_an_applied_batch_gets_a_new_place(void **state) {
    lone_pool *p = *state;
    p->io.limits.pending_entries = 32 * 3;
    offer(p, "decided");
    offer(p, "void");
    offer(p, "only in another list");
    run_pool(p);
    forget_sent(p);
    list_in(p, qof_only(0), "decided", 0);
    list_in(p, qof_only(1), "only in another list", 0);
    qof_pool_relist(&p->pool, 0, 0);
    qof_pool_relist(&p->pool, 1, 2);
    assert_int_equal(p->events[QOF_EVENT_PLACED], 3);
    qof_pool_relist(&p->pool, 0, 1);
    assert_int_equal(state_of(p, "decided"), QOF_HELD_LISTED);
    assert_int_equal(p->events[QOF_EVENT_PLACED], 5);
    /* It does not take the reservation of the member's clients again. */
    run_pool(p);
    assert_true(sent_to(p, 1, KIND(RELAY), 0)->relay->passed_on);
    assert_int_equal(p->pool.reserved_out[false].entries, 1);
}

static void a_queued_attempt_whose_id_has_left_the_window_is_relayed_again_at_once(void **state) {
    lone_pool *p = *state;
    add_chain(p);
    drop_tx(p, "x");
    RELAY(p, "x", .from = 3, .attempt = 1);
    run_pool(p);
    pass_outputs(p, WINDOW);
    assert_true(runs_again(p));
    assert_int_equal(state_of(p, "x"), QOF_HELD_PLACED);
}

/* ---- Deferring */

/* "x" is beyond the reservation, which "reserved" has used up. */
static void offer_unconfirmed(lone_pool *p) {
    assert_int_equal(offer(p, "reserved"), QOF_ADMITTED);
    assert_int_equal(offer(p, "x"), QOF_ADMITTED);
    run_pool(p);
    assert_int_equal(state_of(p, "x"), QOF_HELD_PLACED);
}

static void relay_unconfirmed(lone_pool *p) {
    RELAY(p, "reserved", .from = 3);
    RELAY(p, "x", .from = 3);
    run_pool(p);
    assert_int_equal(state_of(p, "x"), QOF_HELD_PLACED);
}

static void a_reserved_place_is_never_lost(void **state) {
    lone_pool *p = *state;
    offer(p, "x");
    shed_by(p, TWO_PEERS, "x");
    assert_int_equal(state_of(p, "x"), QOF_HELD_PLACED);
}

static void a_deferred_transaction_gets_a_place_once_at_most_f_peers_have_shed_it(void **state) {
    lone_pool *p = *state;
    offer_unconfirmed(p);
    shed_by(p, TWO_PEERS, "x");
    taken_by(p, qof_only(3), "x");
    assert_int_equal(state_of(p, "x"), QOF_HELD_DEFERRED_OWN);
    taken_by(p, qof_only(1), "x");
    assert_int_equal(state_of(p, "x"), QOF_HELD_PLACED);
}

static void assert_placed_by_two_lists(lone_pool *p, qof_held_state deferred) {
    shed_by(p, TWO_PEERS, "x");
    list_in(p, qof_only(3), "x", 0);
    assert_int_equal(state_of(p, "x"), deferred);
    list_in(p, qof_only(2), "reserved", 0);
    list_in(p, qof_only(2), "x", 0);
    run_pool(p);
    assert_int_equal(state_of(p, "x"), QOF_HELD_LISTED);
    assert_int_equal(p->events[QOF_EVENT_PLACED], 3);
}

static void or_once_f_plus_one_lists_hold_it(void **state) {
    offer_unconfirmed(*state);
    assert_placed_by_two_lists(*state, QOF_HELD_DEFERRED_OWN);
}

static void and_so_does_a_peers(void **state) {
    relay_unconfirmed(*state);
    assert_placed_by_two_lists(*state, QOF_HELD_DEFERRED);
}

static void or_once_it_can_be_reserved(void **state) {
    lone_pool *p = *state;
    offer_unconfirmed(p);
    shed_by(p, TWO_PEERS, "x");
    log_tx(p, "reserved");
    run_pool(p);
    assert_int_equal(state_of(p, "x"), QOF_HELD_LISTED);
}

static void one_shedder_and_silence_cost_a_place_after_half_a_view_timeout(void **state) {
    lone_pool *p = *state;
    relay_unconfirmed(p);
    shed_by(p, qof_only(1), "x");
    wait_for(p, VIEW_TIMEOUT / 2 - 1);
    assert_int_equal(state_of(p, "x"), QOF_HELD_PLACED);
    wait_for(p, 1);
    assert_int_equal(state_of(p, "x"), QOF_HELD_DEFERRED);
    /* Else a faulty member could hold up the queue with it again and again. */
    RELAY(p, "x", .from = 3);
    assert_int_equal(state_of(p, "x"), QOF_HELD_DEFERRED);
}

static void what_a_peer_said_of_a_deferred_transaction_goes_with_its_link(void **state) {
    lone_pool *p = *state;
    relay_unconfirmed(p);
    shed_by(p, TWO_PEERS, "x");
    qof_pool_on_link(&p->pool, 3);
    taken_by(p, qof_only(1), "x");
    run_pool(p);
    assert_int_equal(state_of(p, "x"), QOF_HELD_PLACED);
}

static void silence_alone_does_not_and_the_receipt_is_asked_for_again(void **state) {
    lone_pool *p = *state;
    relay_unconfirmed(p);
    wait_for(p, VIEW_TIMEOUT);
    assert_int_equal(state_of(p, "x"), QOF_HELD_PLACED);
    forget_sent(p);
    qof_pool_resend(&p->pool, 1);
    assert_int_equal(sent_to(p, 1, KIND(RELAY), 0)->relay->number, 2);
}

static void no_client_overtakes_a_deferred_one(void **state) {
    lone_pool *p = *state;
    p->io.limits.pending_entries = 32;
    offer_unconfirmed(p);
    shed_by(p, TWO_PEERS, "x");
    assert_int_equal(offer(p, "y"), QOF_REFUSED_POOL_FULL);
    taken_by(p, TWO_PEERS, "x");
    assert_int_equal(offer(p, "y"), QOF_ADMITTED);
}

static void beside_a_chain_only_the_reserved_are_admitted_for_a_view_timeout_after_that(void **state) {
    lone_pool *p = *state;
    add_chain(p);
    p->io.limits.pending_entries = 32;
    offer_unconfirmed(p);
    shed_by(p, TWO_PEERS, "x");
    taken_by(p, TWO_PEERS, "x");
    wait_for(p, VIEW_TIMEOUT - 1);
    run_pool(p);
    assert_int_equal(offer(p, "y"), QOF_REFUSED_POOL_FULL);
    wait_for(p, 1);
    run_pool(p);
    assert_int_equal(offer(p, "y"), QOF_ADMITTED);
}

static void a_peers_deferred_transaction_shuts_out_no_client_but_counts_as_unconfirmed(void **state) {
    lone_pool *p = *state;
    add_chain(p);
    p->io.limits.pending_entries = 6;
    relay_unconfirmed(p);
    shed_by(p, TWO_PEERS, "x");
    RELAY(p, "y", .from = 1);
    assert_false(has(p, "y"));
    p->io.limits.pending_entries = 32;
    assert_int_equal(offer(p, "a"), QOF_ADMITTED);
    assert_int_equal(offer(p, "b"), QOF_ADMITTED);
}

/* It was relayed as attempt 2, and then left the window and was logged as attempt 0. */
static void a_late_receipt_gives_no_place_to_what_has_a_position(void **state) {
    lone_pool *p = *state;
    drop_tx(p, "x");
    drop_tx(p, "x");
    offer(p, "x");
    pass_outputs(p, WINDOW);
    give_position(p, "x");
    taken_by(p, qof_only(1), "x");
    assert_int_equal(state_of(p, "x"), QOF_HELD_AWAITED);
}

/* ---- Quotas */

static unsigned count_admitted(lone_pool *p, const char *prefix) {
    unsigned count = 0;
    while (count < 100 && offer(p, numbered(p, prefix, count)) == QOF_ADMITTED)
        count++;
    return count;
}

static void the_unconfirmed_are_limited_to_a_sixth_from_peers_and_a_twelfth_from_clients(void **state) {
    lone_pool *p = *state;
    p->io.limits.pending_entries = 96;
    const unsigned reserved = 3;
    assert_int_equal(count_admitted(p, "c"), reserved + 8);
    for (unsigned i = 0; i < 30; i++)
        RELAY(p, numbered(p, "x", i), .from = 3);
    assert_int_equal(p->pool.relays_shed, 30 - reserved - 16);
}

static void version_1_admits_clients_up_to_half_the_pool(void **state) {
    lone_pool *p = *state;
    p->committee.version = 1;
    p->io.limits.pending_entries = 96;
    assert_int_equal(count_admitted(p, "c"), 48);
    run_pool(p);
    const Qof__Relay *relay = sent_to(p, 1, KIND(RELAY), 0)->relay;
    assert_false(relay->reserved || relay->number);
}

/* A reservation is of 32 bytes, and a transaction of up to 8 is small. */
static void a_reservation_limits_the_bytes_of_all_but_small_transactions(void **state) {
    lone_pool *p = *state;
    p->io.limits.pending_entries = 128;
    p->io.limits.pending_bytes = 1024;
    offer(p, "sixteen bytes, 1");
    assert_true(qof_quota_may_reserve(&p->pool, false, 9));
    offer(p, "sixteen bytes, 2");
    assert_false(qof_quota_may_reserve(&p->pool, false, 9));
    assert_true(qof_quota_may_reserve(&p->pool, false, 8));
}

static void nothing_is_reserved_behind_an_unconfirmed_one(void **state) {
    lone_pool *p = *state;
    offer_unconfirmed(p);
    log_tx(p, "reserved");
    assert_false(qof_quota_may_reserve(&p->pool, false, 1));
    shed_by(p, TWO_PEERS, "x");
    assert_false(qof_quota_may_reserve(&p->pool, false, 1));
}

/* A share is then of 2,048 / 8. */
static void more_than_a_second_of_debt_shrinks_the_pool(void **state) {
    lone_pool *p = *state;
    p->io.limits.pending_entries = 20000;
    for (unsigned i = 0; i < 256; i++)
        offer(p, numbered(p, "x", i));
    qof_quota_charge(&p->pool, QOF_SECOND / 16);
    assert_true(qof_quota_has_share(&p->pool, qof_source(0, false), 1));
    qof_quota_charge(&p->pool, 1);
    assert_false(qof_quota_has_share(&p->pool, qof_source(0, false), 1));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        ALONE(a_clients_transaction_is_neither_empty_nor_too_large),
        ALONE(a_logged_transaction_is_admitted_again_only_once_it_has_failed),
        ALONE(clients_are_refused_while_f_plus_one_peers_are_half_a_window_ahead),
        ALONE(a_client_is_told_only_what_a_correct_member_has_listed),
        ALONE(a_position_that_has_left_the_window_is_not_reported),
        ALONE(the_pending_are_visited_in_the_order_of_the_list),
        ALONE(an_output_is_reported_with_its_position_and_its_times),
        ALONE(a_list_is_scored_by_its_delivered_entries),
        ALONE(an_entry_and_all_behind_it_wait_for_the_apps_verdict),
        ALONE(the_app_is_not_asked_about_what_has_gone_and_a_late_verdict_is_ignored),
        ALONE(batches_are_a_round_interval_apart_or_half_while_others_wait_for_an_echo),
        ALONE(a_batch_has_4096_entries_and_the_member_stops_at_128_beyond_the_cut),
        ALONE(at_twice_the_backlog_the_member_lists_no_more),
        ALONE(what_the_decided_lists_lack_of_an_applied_batch_gets_a_new_place),
        ALONE(a_queued_attempt_whose_id_has_left_the_window_is_relayed_again_at_once),
        ALONE(a_reserved_place_is_never_lost),
        ALONE(a_deferred_transaction_gets_a_place_once_at_most_f_peers_have_shed_it),
        ALONE(or_once_f_plus_one_lists_hold_it),
        ALONE(and_so_does_a_peers),
        ALONE(or_once_it_can_be_reserved),
        ALONE(one_shedder_and_silence_cost_a_place_after_half_a_view_timeout),
        ALONE(what_a_peer_said_of_a_deferred_transaction_goes_with_its_link),
        ALONE(silence_alone_does_not_and_the_receipt_is_asked_for_again),
        ALONE(no_client_overtakes_a_deferred_one),
        ALONE(beside_a_chain_only_the_reserved_are_admitted_for_a_view_timeout_after_that),
        ALONE(a_peers_deferred_transaction_shuts_out_no_client_but_counts_as_unconfirmed),
        ALONE(a_late_receipt_gives_no_place_to_what_has_a_position),
        ALONE(the_unconfirmed_are_limited_to_a_sixth_from_peers_and_a_twelfth_from_clients),
        ALONE(version_1_admits_clients_up_to_half_the_pool),
        ALONE(a_reservation_limits_the_bytes_of_all_but_small_transactions),
        ALONE(nothing_is_reserved_behind_an_unconfirmed_one),
        ALONE(more_than_a_second_of_debt_shrinks_the_pool),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
