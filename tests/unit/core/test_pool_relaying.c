/* The relays that the member sends. */
#include "tests/unit/core/lone_pool.h"

static const Qof__Relay *relay_to_1(const lone_pool *p, size_t index) {
    return sent_to(p, 1, KIND(RELAY), index)->relay;
}

static void one_relay_holds_transactions_of_one_kind(void **state) {
    lone_pool *p = *state;
    p->io.limits.pending_entries = 64;
    offer(p, "retried");
    drop_tx(p, "retried");
    forget_sent(p);
    offer(p, "a");
    offer(p, "b");
    offer(p, "unreserved");
    RELAY(p, "c", .from = 3);
    list_in(p, qof_only(3), "retried", 0);
    run_pool(p);
    assert_int_equal(relay_to_1(p, 0)->number, 0);
    assert_int_not_equal(relay_to_1(p, 1)->number, 0);
    /* A new link is sent them all again, so they do not differ in their receivers. */
    forget_sent(p);
    qof_pool_on_link(&p->pool, 1);
    assert_int_equal(count_to(p, 1, KIND(RELAY)), 4);
    for (size_t i = 0; i < 4; i++) {
        assert_int_equal(relay_to_1(p, i)->reserved, i != 1);
        /* A receipt for one of them would cover those that have yet to arrive. */
        assert_int_equal(relay_to_1(p, i)->number, 0);
        assert_int_equal(relay_to_1(p, i)->passed_on, i >= 2);
        assert_int_equal(relay_to_1(p, i)->ids.len > 0, i == 3);
    }
}

static void what_is_passed_on_does_not_use_the_reservation_of_the_members_clients(void **state) {
    lone_pool *p = *state;
    offer(p, "own");
    RELAY(p, "x", .from = 3);
    run_pool(p);
    forget_sent(p);
    qof_pool_on_link(&p->pool, 1);
    assert_false(relay_to_1(p, 0)->passed_on);
    assert_true(relay_to_1(p, 1)->passed_on);
}

static void a_relay_that_was_gathered_before_a_link_came_up_still_asks_for_its_receipt(void **state) {
    lone_pool *p = *state;
    offer(p, "reserved");
    offer(p, "x");
    qof_pool_on_link(&p->pool, 3);
    assert_int_equal(relay_to_1(p, 1)->number, 2);
}

static void only_a_retry_of_a_dropped_transaction_goes_by_id(void **state) {
    lone_pool *p = *state;
    p->io.limits.pending_entries = 64;
    drop_tx(p, "sent again");
    log_tx(p, "failed");
    qof_log_fail(&p->log, 0);
    offer(p, "sent again");
    RELAY(p, "failed", .from = 3, .attempt = 1);
    RELAY(p, "new", .from = 2);
    run_pool(p);
    for (size_t i = 0; i < 3; i++)
        assert_int_equal(relay_to_1(p, i)->ids.len, 0);
}

static void wants(lone_pool *p, unsigned peer, const char *tx) {
    qof_hash id = tx_id(tx);
    Qof__Relay relay = QOF__RELAY__INIT;
    relay.outputs = p->pool.txs->outputs;
    relay.wanted = QOF_PB_OF(id);
    forget_sent(p);
    hear(p, peer, MESSAGE(RELAY, relay, &relay));
    run_pool(p);
}

/* The relay would claim a place for an attempt that this member has not begun. */
static void the_bytes_of_a_retry_are_not_relayed_once_it_is_over(void **state) {
    lone_pool *p = *state;
    offer(p, "x");
    drop_tx(p, "x");
    wait_for(p, VIEW_TIMEOUT);
    drop_tx(p, "x");
    wants(p, 1, "x");
    assert_int_equal(count_to(p, 1, KIND(RELAY)), 0);
    give_position(p, "x");
    wants(p, 1, "x");
    assert_int_equal(count_to(p, 1, KIND(RELAY)), 0);
}

static void offer_large(lone_pool *p, unsigned count, size_t size) {
    p->committee.version = 1;
    p->io.limits.pending_entries = 1000;
    char *tx = qof_alloc(size + 1, 1);
    for (unsigned i = 0; i < count; i++) {
        memset(tx, 'a' + (int)i, size);
        assert_int_equal(offer(p, tx), QOF_ADMITTED);
    }
    free(tx);
}

/* With its attempt and its length, each takes 32 KiB. */
static void a_relay_ends_at_64_kibibytes(void **state) {
    lone_pool *p = *state;
    offer_large(p, 3, 32 * QOF_KIB - 4);
    run_pool(p);
    assert_int_equal(relay_to_1(p, 0)->txs.len, 64 * QOF_KIB);
    assert_int_equal(relay_to_1(p, 1)->txs.len, 32 * QOF_KIB);
}

static void a_mebibyte_is_gathered_and_four_are_sent_to_a_new_link(void **state) {
    lone_pool *p = *state;
    offer_large(p, 5, QOF_MIB);
    assert_int_equal(count_to(p, 1, KIND(RELAY)), 4);
    qof_pool_flush(&p->pool);
    forget_sent(p);
    qof_pool_on_link(&p->pool, 1);
    assert_int_equal(count_to(p, 1, KIND(RELAY)), 4);
}

static void a_peer_that_has_used_up_its_allowance_is_sent_nothing_for_relinking(void **state) {
    lone_pool *p = *state;
    offer(p, "x");
    run_pool(p);
    forget_sent(p);
    for (unsigned i = 0; i < 600; i++)
        qof_pool_on_link(&p->pool, 3);
    assert_in_range(count_to(p, 3, KIND(RELAY)), 499, 501);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        ALONE(one_relay_holds_transactions_of_one_kind),
        ALONE(what_is_passed_on_does_not_use_the_reservation_of_the_members_clients),
        ALONE(a_relay_that_was_gathered_before_a_link_came_up_still_asks_for_its_receipt),
        ALONE(only_a_retry_of_a_dropped_transaction_goes_by_id),
        ALONE(the_bytes_of_a_retry_are_not_relayed_once_it_is_over),
        ALONE(a_relay_ends_at_64_kibibytes),
        ALONE(a_mebibyte_is_gathered_and_four_are_sent_to_a_new_link),
        ALONE(a_peer_that_has_used_up_its_allowance_is_sent_nothing_for_relinking),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
