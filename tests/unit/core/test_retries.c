/* Transactions that only one member's app passes. They cost their sender nothing. */
#include "tests/unit/core/played_pool.h"

#define FIRST_THREE (EVERYONE & ~qof_only(3))
#define LARGE 100000

static void begin(stage *s) {
    s->has_chain = true;
    start(s, EVERYONE & ~s->played);
    run_until_silent(s);
}

static void let_others_refuse(stage *s, const char *prefix) {
    QOF_EACH_MEMBER (member, EVERYONE & ~qof_only(0))
        s->actors[member].app_refuses = prefix;
}

static qof_admission submit_sized(stage *s, unsigned number, unsigned size) {
    char *tx = qof_format("junk%0*u", (int)size - 4, number);
    qof_admission admission = submit(s, 0, tx);
    free(tx);
    return admission;
}

static void ten_retries_span_about_fifty_seconds(void **state) {
    stage *s = *state;
    begin(s);
    let_others_refuse(s, "victim");
    submit(s, 0, "victim");
    run_for(s, 50 * QOF_SECOND);
    assert_int_equal(lookup(s, 0, "victim").state, QOF_TX_PENDING);
    run_for(s, 5 * QOF_SECOND);
    assert_int_equal(lookup(s, 0, "victim").state, QOF_TX_DROPPED);
    assert_int_equal(status_of(s, 0).dropped, 11);
}

/* Member 3 relays each next attempt as soon as the one before is dropped. */
static void a_faulty_member_cannot_use_up_the_retries_of_a_transaction(void **state) {
    stage *s = *state;
    s->played = qof_only(3);
    begin(s);
    let_others_refuse(s, "victim");
    assert_int_equal(submit(s, 0, "victim"), QOF_ADMITTED);
    uint64_t relayed = 0;
    for (unsigned ms = 1; ms <= 2000; ms++) {
        run_for(s, QOF_MS);
        assert_int_equal(s->actors[0].events[QOF_EVENT_ABANDONED], 0);
        if (status_of(s, 0).dropped > relayed)
            relay_one(s, 3, qof_only(0), PASSED_ON, "victim", ++relayed);
    }
    assert_true(relayed > 20);
    run_for(s, 20 * QOF_SECOND);
    let_others_refuse(s, NULL);
    run_until_silent(s);
    assert_logs(s, FIRST_THREE, "victim");
}

/* They take more than half of the pool's bytes, from which clients are refused. */
static void large_retries_neither_cross_the_links_again_nor_shut_out_clients(void **state) {
    stage *s = *state;
    s->limits.pending_bytes = 64 * LARGE;
    begin(s);
    let_others_refuse(s, "junk");
    const unsigned count = 34;
    for (unsigned i = 0; i < count; run_for(s, QOF_MS)) {
        while (i < count && submit_sized(s, i, LARGE) == QOF_ADMITTED)
            i++;
    }
    for (unsigned i = 0; i < 60; i++) {
        char tx[] = {'a', (char)('0' + i), 0};
        assert_int_equal(submit(s, 0, tx), QOF_ADMITTED);
        run_for(s, QOF_SECOND);
    }
    assert_int_equal(status_of(s, 0).log_end, 60);
    assert_int_equal(status_of(s, 0).dropped, 11 * count);
    /* Each first attempt crosses at most nine links. */
    assert_in_range(bytes_sent(s), 3 * count * LARGE, 10 * count * LARGE);
}

static void large_transactions_do_not_shut_out_small_ones(void **state) {
    stage *s = *state;
    s->limits.pending_bytes = 64 * LARGE;
    start(s, qof_only(0));
    for (unsigned i = 0; i < 32; i++, run_for(s, QOF_MS))
        assert_int_equal(submit_sized(s, i, LARGE), QOF_ADMITTED);
    assert_int_equal(submit_sized(s, 32, LARGE), QOF_REFUSED_POOL_FULL);
    assert_int_equal(submit(s, 0, "small"), QOF_ADMITTED);
}

static void what_waits_for_a_retry_has_a_limit_of_its_own(void **state) {
    stage *s = *state;
    const unsigned size = 1000;
    s->limits.pending_bytes = 8 * size;
    s->limits.pending_entries = 40;
    begin(s);
    let_others_refuse(s, "junk");
    for (unsigned i = 0; i < 30; i++) {
        assert_int_equal(submit_sized(s, i, size), QOF_ADMITTED);
        run_for(s, 100 * QOF_MS);
        assert_in_range(status_of(s, 0).pending_bytes, 0, 10 * size);
    }
    for (unsigned i = 0; i < 100; i++) {
        char *tx = qof_format("junk%u", i);
        assert_int_equal(submit(s, 0, tx), QOF_ADMITTED);
        free(tx);
        run_for(s, 50 * QOF_MS);
    }
    assert_in_range(status_of(s, 0).pending_entries, 35, 46);
    assert_int_equal(lookup(s, 0, "junk0").state, QOF_TX_DROPPED);
    assert_int_equal(lookup(s, 0, "junk99").state, QOF_TX_PENDING);
}

static void a_peer_that_has_lost_the_bytes_of_a_retry_asks_for_them_at_once(void **state) {
    stage *s = *state;
    begin(s);
    let_others_refuse(s, "x");
    submit(s, 0, "x");
    run_for(s, 2 * QOF_SECOND);
    crash(s, EVERYONE & ~qof_only(0));
    start(s, EVERYONE & ~qof_only(0));
    let_others_refuse(s, NULL);
    for (unsigned placed = s->actors[0].events[QOF_EVENT_PLACED];
         s->actors[0].events[QOF_EVENT_PLACED] == placed;)
        run_for(s, QOF_MS);
    run_for(s, 3 * QOF_MS);
    assert_int_equal(lookup(s, 1, "x").state, QOF_TX_PENDING);
    run_until_silent(s);
    assert_logs(s, EVERYONE, "x");
}

static void say_ids(stage *s, unsigned to, const char *tx, uint64_t attempt, bool wanted) {
    qof_hash id = qof_sha256(qof_bytes_of_text(tx));
    qof_buf ids = {0};
    if (!wanted)
        qof_buf_put_varint(&ids, attempt);
    qof_buf_put(&ids, QOF_BYTES_OF(id));
    Qof__Relay relay = QOF__RELAY__INIT;
    relay.outputs = status_of(s, 0).outputs;
    *(wanted ? &relay.wanted : &relay.ids) = qof_to_pb(qof_buf_bytes(&ids));
    say(s, 3, qof_only(to), MESSAGE(RELAY, relay, &relay));
    qof_buf_free(&ids);
}

/* Member 3's many requests stand for a flood that makes a correct member ask for much. */
static void the_bytes_of_a_retry_are_given_once_whatever_the_allowance(void **state) {
    stage *s = *state;
    s->played = qof_only(3);
    begin(s);
    let_others_refuse(s, "x");
    submit(s, 0, "x");
    while (s->actors[0].events[QOF_EVENT_PLACED] < 2)
        run_for(s, QOF_MS);
    Qof__FetchTxs request = QOF__FETCH_TXS__INIT;
    for (int i = 0; i < 1000; i++)
        say(s, 3, qof_only(0), MESSAGE(FETCH_TXS, fetch_txs, &request));
    size_t relays = count_sent(s, 0, KIND(RELAY));
    say_ids(s, 0, "x", 0, true);
    say_ids(s, 0, "x", 0, true);
    run_for(s, QOF_MS);
    assert_int_equal(count_sent(s, 0, KIND(RELAY)), relays + 1);
    assert_int_equal(last_sent(s, 0, KIND(RELAY))->relay->txs.len, 3);
}

static void ids_alone_do_not_revive_a_dropped_transaction_for_ever(void **state) {
    stage *s = *state;
    s->played = qof_only(3);
    begin(s);
    let_others_refuse(s, "junk");
    s->actors[0].app_refuses = "junk";
    relay_one(s, 3, FIRST_THREE, PASSED_ON, "junk", 0);
    for (uint64_t attempt = 1; attempt <= 20; attempt++) {
        run_until_silent(s);
        say_ids(s, 0, "junk", attempt, false);
    }
    run_until_silent(s);
    assert_int_equal(status_of(s, 0).dropped, 17);
}

/* Member 0 alone holds it. It restarts while the retry waits, takes a checkpoint, and restarts again. */
static void a_retry_outlives_two_restarts_and_a_checkpoint(void **state) {
    stage *s = *state;
    set_window(s, 256);
    s->limits.view_timeout = 20 * QOF_SECOND;
    begin(s);
    let_others_refuse(s, "victim");
    submit(s, 0, "victim");
    run_for(s, 500 * QOF_MS);
    assert_int_equal(status_of(s, 0).dropped, 1);
    crash(s, qof_only(0));
    start(s, qof_only(0));
    for (unsigned i = 0; !status_of(s, 0).checkpoint; i++) {
        submit_many(s, 1, 8 * i, 8 * i + 8);
        run_for(s, 30 * QOF_MS);
    }
    assert_int_equal(status_of(s, 0).dropped, 1);
    crash(s, qof_only(0));
    start(s, qof_only(0));
    let_others_refuse(s, NULL);
    run_for(s, 5 * QOF_SECOND);
    assert_true(lookup(s, 1, "victim").state >= QOF_TX_LOGGED);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(ten_retries_span_about_fifty_seconds),
        STORY(a_faulty_member_cannot_use_up_the_retries_of_a_transaction),
        STORY(large_retries_neither_cross_the_links_again_nor_shut_out_clients),
        STORY(large_transactions_do_not_shut_out_small_ones),
        STORY(what_waits_for_a_retry_has_a_limit_of_its_own),
        STORY(a_peer_that_has_lost_the_bytes_of_a_retry_asks_for_them_at_once),
        STORY(the_bytes_of_a_retry_are_given_once_whatever_the_allowance),
        STORY(ids_alone_do_not_revive_a_dropped_transaction_for_ever),
        STORY(a_retry_outlives_two_restarts_and_a_checkpoint),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
