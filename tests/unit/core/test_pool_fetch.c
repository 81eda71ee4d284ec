/* Asking for the bytes that never came, and answering such requests. */
#include "tests/unit/core/lone_pool.h"

#define FIRST_DELAY (VIEW_TIMEOUT / 25)
#define TWO_LISTS (qof_only(1) | qof_only(2))

static const Qof__FetchTxs *request_to(const lone_pool *p, unsigned peer) {
    return sent_to(p, peer, KIND(FETCH_TXS), 0)->fetch_txs;
}

/* ---- For the log */

/* Member 1 is then asked for a page of its log. */
static void get_stuck_on(lone_pool *p, const char *tx) {
    give_position(p, tx);
    wait_for(p, FIRST_DELAY);
    assert_true(request_to(p, 1)->read_log);
}

static void the_log_asks_one_peer_after_another_for_what_it_lacks(void **state) {
    lone_pool *p = *state;
    offer(p, "held");
    give_position(p, "x");
    give_position(p, "held");
    wait_for(p, FIRST_DELAY - 1);
    assert_int_equal(count_to(p, 1, KIND(FETCH_TXS)), 0);
    wait_for(p, 1);
    wait_for(p, VIEW_TIMEOUT / 4);
    assert_int_equal(count_to(p, 1, KIND(FETCH_TXS)), 1);
    assert_true(names(request_to(p, 1)->ids, "x"));
    assert_false(names(request_to(p, 1)->ids, "held"));
    assert_true(names(request_to(p, 2)->ids, "x"));
}

static void the_next_request_goes_at_once_only_after_an_answer_that_helped(void **state) {
    lone_pool *p = *state;
    give_position(p, "x");
    get_stuck_on(p, "y");
    supply(p, 1, "junk");
    run_pool(p);
    assert_int_equal(count_to(p, 2, KIND(FETCH_TXS)), 0);
    supply(p, 1, "x");
    assert_false(end_round(p));
    run_pool(p);
    assert_true(names(request_to(p, 2)->ids, "y"));
}

static void a_page_serves_the_rounds_that_follow_until_the_member_has_caught_up(void **state) {
    lone_pool *p = *state;
    p->is_catching_up = true;
    get_stuck_on(p, "x");
    supply(p, 1, "x y y z");
    assert_true(end_round(p));
    run_pool(p);
    give_position(p, "y");
    p->is_catching_up = false;
    run_pool(p);
    assert_true(end_round(p));
    assert_int_equal(p->pool.page.by_id.count, 1);
    run_pool(p);
    assert_int_equal(p->pool.page.by_id.count, 0);
}

static void only_one_page_is_kept_and_only_from_the_peer_that_was_asked(void **state) {
    lone_pool *p = *state;
    get_stuck_on(p, "x");
    supply(p, 1, "a b");
    supply(p, 1, "c");
    supply(p, 3, "d e f");
    assert_int_equal(p->pool.page.bytes, strlen("c"));
}

static void bytes_that_are_in_the_members_own_log_are_taken_from_there(void **state) {
    lone_pool *p = *state;
    log_tx(p, "x");
    run_pool(p);
    give_position(p, "x");
    wait_for(p, FIRST_DELAY - 1);
    p->io.now++;
    assert_true(runs_again(p));
    assert_true(end_round(p));
    assert_int_equal(p->letters.count, 0);
}

static void if_they_were_pruned_there_a_peer_is_asked(void **state) {
    lone_pool *p = *state;
    log_tx(p, "x");
    run_pool(p);
    p->log.first = 1;
    get_stuck_on(p, "x");
    assert_false(end_round(p));
}

/* ---- For the list */

static void an_answer_gives_a_place_only_to_what_is_listed_and_may_be(void **state) {
    lone_pool *p = *state;
    drop_tx(p, "dropped");
    log_tx(p, "logged");
    list_in(p, qof_only(3), "logged", 0);
    list_in(p, qof_only(3), "listed", 0);
    supply(p, 3, "unknown dropped logged listed listed");
    assert_true(has(p, "listed"));
    assert_int_equal(p->pool.total.entries, 1);
}

/* One of those lists is a correct member's, whose chain has seen it fail. */
static void a_next_attempt_in_f_plus_one_lists_is_taken_before_the_failure_is_known(void **state) {
    lone_pool *p = *state;
    log_tx(p, "x");
    list_in(p, TWO_LISTS, "x", 0);
    RELAY(p, "x", .from = 1, .attempt = 1);
    assert_true(has(p, "x"));
}

static void a_full_pool_fetches_only_the_forced_and_the_sixteen_oldest_of_each_list(void **state) {
    lone_pool *p = *state;
    for (unsigned i = 0; i < 18; i++)
        list_in(p, qof_only(3), numbered(p, "x", i), 0);
    wait_for(p, FIRST_DELAY);
    assert_int_equal(request_to(p, 3)->ids.len, 18 * sizeof(qof_hash));
    fill(p);
    list_in(p, qof_only(2), "y", 0);
    wait_for(p, VIEW_TIMEOUT);
    assert_int_equal(request_to(p, 3)->ids.len, 16 * sizeof(qof_hash));
    assert_true(names(request_to(p, 2)->ids, "y"));
    for (unsigned i = 0; i < 16; i++)
        list_in(p, qof_only(2), numbered(p, "y", i), 0);
    list_in(p, qof_only(2), "x17", 0);
    supply(p, 3, "x15 x16 x17");
    assert_true(has(p, "x15") && has(p, "x17"));
    assert_false(has(p, "x16"));
}

static void a_request_has_at_most_2048_ids_and_the_forced_come_first(void **state) {
    lone_pool *p = *state;
    qof_io_link(&p->io, 2, false);
    for (unsigned i = 0; i < 2048; i++)
        list_in(p, qof_only(3), numbered(p, "junk", i), 0);
    list_in(p, qof_only(2) | qof_only(3), "forced", 0);
    wait_for(p, FIRST_DELAY);
    assert_int_equal(request_to(p, 3)->ids.len, 2048 * sizeof(qof_hash));
    assert_true(names(request_to(p, 3)->ids, "forced"));
}

static void listed_entries_are_sought_once_the_member_has_caught_up_and_a_lister_is_linked(void **state) {
    lone_pool *p = *state;
    list_in(p, qof_only(3), "x", 0);
    p->is_catching_up = true;
    wait_for(p, VIEW_TIMEOUT);
    p->is_catching_up = false;
    qof_io_link(&p->io, 3, false);
    wait_for(p, VIEW_TIMEOUT);
    assert_int_equal(p->letters.count, 0);
    qof_io_link(&p->io, 3, true);
    wait_for(p, VIEW_TIMEOUT / 16);
    run_pool(p);
    assert_int_equal(count_to(p, 3, KIND(FETCH_TXS)), 1);
    assert_int_equal(p->letters.count, 1);
}

static void fruitless_requests_stop_until_more_is_missing(void **state) {
    lone_pool *p = *state;
    list_in(p, qof_only(3), "x", 0);
    wait_for(p, 100 * VIEW_TIMEOUT);
    assert_int_equal(count_to(p, 3, KIND(FETCH_TXS)), 12);
    list_in(p, qof_only(3), "y", 0);
    wait_for(p, 100 * VIEW_TIMEOUT);
    assert_int_equal(count_to(p, 3, KIND(FETCH_TXS)), 24);
}

static void the_first_request_waits_and_more_missing_entries_do_not_hurry_the_next(void **state) {
    lone_pool *p = *state;
    list_in(p, qof_only(3), "x", 0);
    wait_for(p, VIEW_TIMEOUT / 32 - 1);
    assert_int_equal(count_to(p, 3, KIND(FETCH_TXS)), 0);
    wait_for(p, 1);
    list_in(p, qof_only(3), "y", 0);
    wait_for(p, VIEW_TIMEOUT / 8 - 1);
    assert_int_equal(count_to(p, 3, KIND(FETCH_TXS)), 1);
}

static void after_catching_up_the_requests_start_afresh(void **state) {
    lone_pool *p = *state;
    list_in(p, qof_only(3), "x", 0);
    wait_for(p, 100 * VIEW_TIMEOUT);
    p->is_catching_up = true;
    run_pool(p);
    p->is_catching_up = false;
    wait_for(p, 100 * VIEW_TIMEOUT);
    assert_int_equal(count_to(p, 3, KIND(FETCH_TXS)), 24);
}

/* A list is echoed only while this count is within its limit. */
static void a_lists_missing_entries_are_counted_until_their_bytes_come(void **state) {
    lone_pool *p = *state;
    list_in(p, qof_only(3), "x", 0);
    lose_memory(p);
    assert_int_equal(p->pool.peers[3].unlisted, 1);
    supply(p, 3, "x");
    assert_int_equal(p->pool.peers[3].unlisted, 0);
}

static void a_rejoin_voids_the_members_passes_and_has_the_bytes_sought_again(void **state) {
    lone_pool *p = *state;
    list_in(p, TWO_LISTS, "x", TWO_LISTS);
    wait_for(p, 100 * VIEW_TIMEOUT);
    p->committee.version = 1;
    assert_false(qof_pool_rejoin(&p->pool, 2));
    p->committee.version = 2;
    assert_true(qof_pool_rejoin(&p->pool, 2));
    wait_for(p, 24 * VIEW_TIMEOUT);
    assert_int_equal(p->events[QOF_EVENT_PLACED], 1);
}

static void nothing_is_appended_while_1024_positions_wait_for_signatures_or_after_a_failure(void **state) {
    lone_pool *p = *state;
    offer(p, "x");
    give_position(p, "x");
    p->io.failed = true;
    assert_false(end_round(p));
    p->io.failed = false;
    for (uint64_t position = 1; position <= 1024; position++)
        qof_log_add_point(&p->log, position, &p->log.end.hash);
    assert_false(end_round(p));
}

/* ---- Entries whose bytes nobody supplies */

/* With no links no request is sent, and the timer must run all the same. */
static bool lists_it_without_its_bytes(lone_pool *p) {
    p->io.linked = 0;
    wait_for(p, 16 * VIEW_TIMEOUT);
    assert_int_equal(qof_bcch_next_sequence(p->bcch), 1);
    wait_for(p, 8 * VIEW_TIMEOUT);
    return qof_bcch_next_sequence(p->bcch) > 1;
}

static void a_forced_entry_with_f_passes_is_listed_as_refused_in_the_end(void **state) {
    lone_pool *p = *state;
    list_in(p, TWO_LISTS, "x", qof_only(1));
    assert_true(lists_it_without_its_bytes(p));
    assert_false(qof_batch_entry(qof_bcch_body(p->bcch, 0, 1), 0).pass);
    assert_int_equal(p->events[QOF_EVENT_PLACED], 1);
}

static void that_is_sixteen_view_timeouts_after_it_was_first_sought(void **state) {
    lone_pool *p = *state;
    list_in(p, TWO_LISTS, "x", 0);
    wait_for(p, VIEW_TIMEOUT / 32);
    assert_int_equal(count_to(p, 1, KIND(FETCH_TXS)), 1);
    p->io.now += 16 * VIEW_TIMEOUT;
    assert_true(runs_again(p));
}

static void but_not_one_with_more_passes_or_fewer_lists_or_in_its_own_list(void **state) {
    lone_pool *p = *state;
    list_in(p, TWO_LISTS, "passed", TWO_LISTS);
    list_in(p, qof_only(3), "lone", 0);
    list_in(p, qof_only(0) | qof_only(1), "own", 0);
    assert_false(lists_it_without_its_bytes(p));
}

static void nor_under_version_1(void **state) {
    lone_pool *p = *state;
    p->committee.version = 1;
    list_in(p, TWO_LISTS, "x", 0);
    assert_false(lists_it_without_its_bytes(p));
}

/* The member may not broadcast when it gives up on them. */
static void nor_one_that_was_delivered_supplied_or_listed_meanwhile(void **state) {
    lone_pool *p = *state;
    add_chain(p);
    p->signer.rejoining = true;
    list_in(p, TWO_LISTS, "delivered", 0);
    list_in(p, TWO_LISTS, "supplied", 0);
    list_in(p, TWO_LISTS, "listed", 0);
    wait_for(p, 24 * VIEW_TIMEOUT);
    drop_tx(p, "delivered");
    supply(p, 1, "supplied");
    list_in(p, qof_only(0), "listed", 0);
    p->signer.rejoining = false;
    run_pool(p);
    assert_int_equal(qof_bcch_next_sequence(p->bcch), 1);
}

static void an_answer_has_at_most_8192_transactions_and_none_is_too_large(void **state) {
    lone_pool *p = *state;
    p->committee.max_tx_bytes = 3;
    get_stuck_on(p, "x");
    supply(p, 1, "four");
    assert_int_equal(malformed_from(p, 1), 1);
    static uint8_t ones[2 * 8193];
    memset(ones, 1, sizeof ones);
    Qof__Txs answer = QOF__TXS__INIT;
    for (size_t count = 8192; count <= 8193; count++) {
        answer.txs = (ProtobufCBinaryData){2 * count, ones};
        hear(p, 2, MESSAGE(TXS, txs, &answer));
        assert_int_equal(malformed_from(p, 2), count - 8192);
    }
}

/* ---- Answering */

/* Member 3 asks. Returns the encoded transactions of the answer, which are empty if none came. */
static ProtobufCBinaryData ask(lone_pool *p, qof_bytes ids, bool read_log) {
    run_pool(p);
    forget_sent(p);
    Qof__FetchTxs request = QOF__FETCH_TXS__INIT;
    request.ids = qof_to_pb(ids);
    request.read_log = read_log;
    hear(p, 3, MESSAGE(FETCH_TXS, fetch_txs, &request));
    return p->letters.count ? sent_to(p, 3, KIND(TXS), 0)->txs->txs : (ProtobufCBinaryData){0};
}

static void assert_answer(ProtobufCBinaryData answer, const char *expected) {
    assert_int_equal(answer.len, strlen(expected));
    assert_memory_equal(answer.data, expected, answer.len);
}

static void an_answer_is_a_page_of_the_log_or_else_what_is_known_of_the_ids(void **state) {
    lone_pool *p = *state;
    log_tx(p, "x");
    log_tx(p, "y");
    drop_tx(p, "dropped");
    offer(p, "z");
    const qof_hash ids[] = {tx_id("unknown"), tx_id("dropped"), tx_id("z"), tx_id("y")};
    assert_answer(ask(p, QOF_BYTES_OF(ids), true), "\1x\1y");
    assert_answer(ask(p, QOF_BYTES_OF(ids), false), "\1z\1y");
    ask(p, QOF_BYTES_OF(ids[0]), false);
    assert_int_equal(p->letters.count, 0);
}

static void a_request_is_of_at_most_2048_whole_ids(void **state) {
    lone_pool *p = *state;
    static uint8_t zeros[2049 * sizeof(qof_hash)];
    const size_t lengths[] = {2048 * sizeof(qof_hash), sizeof(qof_hash) + 1, sizeof zeros};
    for (size_t i = 0; i < QOF_COUNT(lengths); i++) {
        ask(p, (qof_bytes){zeros, lengths[i]}, false);
        assert_int_equal(malformed_from(p, 3), i);
    }
}

static void answers_end_at_a_mebibyte_and_use_up_the_peers_allowance(void **state) {
    lone_pool *p = *state;
    /* Its length takes two bytes, so each makes a kibibyte. */
    char *tx = qof_format("%01022d", 0);
    offer(p, tx);
    static qof_hash ids[1025];
    ids[0] = tx_id(tx);
    for (size_t i = 1; i < QOF_COUNT(ids); i++)
        ids[i] = ids[0];
    free(tx);
    assert_int_equal(ask(p, QOF_BYTES_OF(ids), false).len, QOF_MIB);
    unsigned answers = 1;
    while (answers < 12 && ask(p, QOF_BYTES_OF(ids), false).len)
        answers++;
    assert_in_range(answers, 8, 10);
}

/* The peer would blame a member that sent more. */
static void a_page_ends_at_8192_transactions(void **state) {
    lone_pool *p = *state;
    log_tx(p, "x");
    run_pool(p);
    qof_bytes record;
    assert_true(qof_io_get(&p->io, QOF_TABLE_LOG, 0, &record));
    for (uint64_t position = 1; position <= 8192; position++)
        qof_io_put(&p->io, QOF_TABLE_LOG, position, record);
    assert_int_equal(ask(p, (qof_bytes){0}, true).len, 8192 * strlen("\1x"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        ALONE(the_log_asks_one_peer_after_another_for_what_it_lacks),
        ALONE(the_next_request_goes_at_once_only_after_an_answer_that_helped),
        ALONE(a_page_serves_the_rounds_that_follow_until_the_member_has_caught_up),
        ALONE(only_one_page_is_kept_and_only_from_the_peer_that_was_asked),
        ALONE(bytes_that_are_in_the_members_own_log_are_taken_from_there),
        ALONE(if_they_were_pruned_there_a_peer_is_asked),
        ALONE(an_answer_gives_a_place_only_to_what_is_listed_and_may_be),
        ALONE(a_next_attempt_in_f_plus_one_lists_is_taken_before_the_failure_is_known),
        ALONE(a_full_pool_fetches_only_the_forced_and_the_sixteen_oldest_of_each_list),
        ALONE(a_request_has_at_most_2048_ids_and_the_forced_come_first),
        ALONE(listed_entries_are_sought_once_the_member_has_caught_up_and_a_lister_is_linked),
        ALONE(fruitless_requests_stop_until_more_is_missing),
        ALONE(the_first_request_waits_and_more_missing_entries_do_not_hurry_the_next),
        ALONE(after_catching_up_the_requests_start_afresh),
        ALONE(a_lists_missing_entries_are_counted_until_their_bytes_come),
        ALONE(a_rejoin_voids_the_members_passes_and_has_the_bytes_sought_again),
        ALONE(nothing_is_appended_while_1024_positions_wait_for_signatures_or_after_a_failure),
        ALONE(a_forced_entry_with_f_passes_is_listed_as_refused_in_the_end),
        ALONE(that_is_sixteen_view_timeouts_after_it_was_first_sought),
        ALONE(but_not_one_with_more_passes_or_fewer_lists_or_in_its_own_list),
        ALONE(nor_under_version_1),
        ALONE(nor_one_that_was_delivered_supplied_or_listed_meanwhile),
        ALONE(an_answer_has_at_most_8192_transactions_and_none_is_too_large),
        ALONE(an_answer_is_a_page_of_the_log_or_else_what_is_known_of_the_ids),
        ALONE(a_request_is_of_at_most_2048_whole_ids),
        ALONE(answers_end_at_a_mebibyte_and_use_up_the_peers_allowance),
        ALONE(a_page_ends_at_8192_transactions),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
