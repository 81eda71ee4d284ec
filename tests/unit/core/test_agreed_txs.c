/* What the decided cuts say about transactions, and its snapshot. No member runs: each test gives the entries
 * of the cuts itself. */
#include "qof/core/agreed/txs_snapshot.h"
#include "tests/unit/core/stage.h"

#define WINDOW 4

typedef struct ledger {
    qof_committee committee;
    qof_txs *txs;
    qof_buf saved;
} ledger;

static int set_up(void **state) {
    ledger *l = *state = QOF_NEW(ledger);
    qof_committee_init(&l->committee, MEMBERS);
    l->committee.window = WINDOW;
    l->txs = qof_txs_new(&l->committee, &(qof_map_key){0});
    return 0;
}

static int tear_down(void **state) {
    ledger *l = *state;
    qof_txs_free(l->txs);
    qof_buf_free(&l->saved);
    free(l);
    return 0;
}

static void ignore_unlisting(void *context, qof_listed *listed, bool delivered) {
    (void)context, (void)listed, (void)delivered;
}

static void ignore_output(void *context, const qof_output *output) {
    (void)context, (void)output;
}

static const qof_txs_observer nobody = {NULL, ignore_unlisting, ignore_output};

/* A transaction is named by the first byte of its id. */
static qof_hash id_for(char name) {
    qof_hash id = {0};
    memcpy(&id, &name, 1);
    return id;
}

static qof_tx *find(const ledger *l, char name) {
    qof_hash id = id_for(name);
    return qof_txs_find(l->txs, &id);
}

static qof_listing list_having_seen(ledger *l, unsigned member, char name, uint32_t attempt, uint64_t seen) {
    qof_tx *taken;
    return qof_txs_list(l->txs, member, seen, &(qof_list_entry){id_for(name), attempt, true}, &taken);
}

static qof_listing list(ledger *l, unsigned member, char name, uint32_t attempt) {
    return list_having_seen(l, member, name, attempt, l->txs->outputs);
}

/* A round in which all list the open attempt, and `passes` pass it. */
static void output_with(ledger *l, char name, qof_members passes) {
    uint64_t before = l->txs->outputs;
    qof_tx *tx = find(l, name);
    qof_list_entry entry = {id_for(name), tx ? tx->attempt : 0, false};
    QOF_EACH_MEMBER (member, EVERYONE) {
        entry.pass = passes & qof_only(member);
        qof_txs_list(l->txs, member, before, &entry, &tx);
    }
    qof_txs_order(l->txs, &nobody);
    assert_int_equal(l->txs->outputs, before + 1);
    while (l->txs->awaited.count)
        qof_deque_pop_front(&l->txs->awaited);
    qof_txs_slide(l->txs);
}

static void log_each(ledger *l, const char *names) {
    for (; *names; names++)
        output_with(l, *names, EVERYONE);
}

/* ---- Listing */

static void f_passes_drop_a_transaction_and_one_more_logs_it(void **state) {
    ledger *l = *state;
    output_with(l, 'x', qof_only(3));
    assert_int_equal(find(l, 'x')->position, QOF_NO_POSITION);
    output_with(l, 'x', qof_only(3) | qof_only(2));
    assert_int_equal(find(l, 'x')->position, 0);
}

static void an_entry_is_forced_from_f_plus_one_lists_on(void **state) {
    ledger *l = *state;
    list(l, 3, 'x', 0);
    assert_int_equal(list(l, 3, 'x', 0), QOF_LISTING_REPEAT);
    assert_false(qof_txs_is_forced(l->txs, find(l, 'x')));
    list(l, 2, 'x', 0);
    assert_true(qof_txs_is_forced(l->txs, find(l, 'x')));
}

static void only_the_open_attempt_is_taken(void **state) {
    ledger *l = *state;
    assert_int_equal(list(l, 3, 'x', 1), QOF_LISTING_SKIPPED);
    output_with(l, 'x', 0);
    assert_int_equal(list(l, 3, 'x', 0), QOF_LISTING_REPEAT);
    assert_int_equal(list(l, 3, 'x', 2), QOF_LISTING_SKIPPED);
    assert_int_equal(list_having_seen(l, 3, 'x', 1, 0), QOF_LISTING_SKIPPED);
    assert_int_equal(list(l, 3, 'x', 1), QOF_LISTING_TAKEN);
}

static void a_batch_from_more_than_a_window_ago_is_void(void **state) {
    ledger *l = *state;
    log_each(l, "abcde");
    assert_null(find(l, 'a'));
    assert_int_equal(list_having_seen(l, 3, 'a', 0, 0), QOF_LISTING_SKIPPED);
    assert_int_equal(list_having_seen(l, 3, 'x', 0, 1), QOF_LISTING_TAKEN);
    assert_int_equal(list_having_seen(l, 3, 'y', 0, 6), QOF_LISTING_TAKEN);
}

static void a_rejoin_voids_the_members_passes_from_version_2_on(void **state) {
    ledger *l = *state;
    list(l, 2, 'x', 0);
    list(l, 3, 'x', 0);
    l->committee.version = 1;
    assert_false(qof_txs_rejoin(l->txs, 3));
    assert_int_equal(find(l, 'x')->listed->passes, qof_only(2) | qof_only(3));
    l->committee.version = 2;
    assert_true(qof_txs_rejoin(l->txs, 3));
    assert_int_equal(find(l, 'x')->listed->passes, qof_only(2));
}

static void an_earlier_position_is_never_that_of_a_dropped_attempt(void **state) {
    ledger *l = *state;
    log_each(l, "xa");
    output_with(l, 'x', 0);
    log_each(l, "x");
    assert_int_equal(qof_txs_earlier_position(l->txs, find(l, 'x')), 0);
    assert_int_equal(qof_txs_earlier_position(l->txs, find(l, 'a')), QOF_NO_POSITION);
}

/* ---- Forgetting */

static void a_stale_entry_is_skipped_while_any_output_of_its_id_is_in_the_window(void **state) {
    ledger *l = *state;
    log_each(l, "xaxbc");
    assert_int_equal(list_having_seen(l, 3, 'x', 2, 2), QOF_LISTING_SKIPPED);
    assert_int_equal(list_having_seen(l, 3, 'x', 2, 3), QOF_LISTING_TAKEN);
    /* A snapshot has no trace of an output that has left the window, so the record must have none. */
    log_each(l, "de");
    assert_int_equal(find(l, 'x')->opened_at, 0);
}

static void a_record_that_the_pool_holds_outlasts_the_window_blank(void **state) {
    ledger *l = *state;
    log_each(l, "x");
    qof_txs_attach(l->txs, find(l, 'x'), (struct qof_held *)l);
    log_each(l, "abcd");
    assert_int_equal(find(l, 'x')->attempt, 0);
    qof_txs_attach(l->txs, find(l, 'x'), NULL);
    assert_null(find(l, 'x'));
}

static void an_entry_expires_after_a_window_unless_it_is_forced(void **state) {
    ledger *l = *state;
    list(l, 3, 'x', 0);
    list(l, 3, 'y', 0);
    log_each(l, "abcd");
    qof_txs_expire(l->txs, &nobody);
    assert_non_null(find(l, 'x'));
    log_each(l, "e");
    list(l, 2, 'y', 0);
    qof_txs_expire(l->txs, &nobody);
    assert_null(find(l, 'x'));
    assert_non_null(find(l, 'y'));
}

/* ---- Snapshots */

/* Offsets in a snapshot with two outputs and two undelivered entries. See txs_snapshot.h. */
enum {
    OUTPUTS = 0,
    POSITIONS = 8,
    LISTED_COUNT = 32 + 2 * 36,
    FIRST_ID = LISTED_COUNT + 8,
    FIRST_POSITION = FIRST_ID + 36,
    FIRST_LISTS = FIRST_POSITION + 8,
    FIRST_PASSES = FIRST_LISTS + 8,
    FIRST_SINCE = FIRST_PASSES + 8,
    SECOND_ID = FIRST_SINCE + 8,
};

static bool loads(const ledger *l, size_t length) {
    qof_txs *txs = qof_txs_new(&l->committee, &(qof_map_key){0});
    bool loaded = qof_txs_load(txs, &(qof_reader){.rest = {l->saved.data, length}});
    qof_txs_free(txs);
    return loaded;
}

static ledger *with_snapshot(void **state) {
    ledger *l = *state;
    list(l, 3, 'x', 0);
    list(l, 2, 'y', 0);
    log_each(l, "ab");
    qof_txs_save(l->txs, &l->saved);
    assert_true(loads(l, l->saved.len));
    return l;
}

static bool loads_with(ledger *l, size_t offset, uint64_t number) {
    uint8_t before[sizeof number];
    memcpy(before, l->saved.data + offset, sizeof before);
    qof_store_u64(l->saved.data + offset, number);
    bool loaded = loads(l, l->saved.len);
    memcpy(l->saved.data + offset, before, sizeof before);
    return loaded;
}

static void a_snapshots_window_must_fit_its_counts_and_the_committee(void **state) {
    ledger *l = with_snapshot(state);
    assert_false(loads_with(l, OUTPUTS, 1));
    assert_false(loads_with(l, POSITIONS, 1));
    l->committee.window = 2;
    assert_true(loads(l, l->saved.len));
    l->committee.window = 1;
    assert_false(loads(l, l->saved.len));
}

static void a_snapshots_entry_is_in_some_lists_of_members_and_passed_only_by_those(void **state) {
    ledger *l = with_snapshot(state);
    assert_false(loads_with(l, FIRST_PASSES, qof_only(2)));
    assert_false(loads_with(l, FIRST_LISTS, qof_only(3) | qof_only(MEMBERS)));
    qof_store_u64(l->saved.data + FIRST_PASSES, 0);
    assert_true(loads(l, l->saved.len));
    assert_false(loads_with(l, FIRST_LISTS, 0));
}

static void a_snapshots_entry_refers_only_to_the_past(void **state) {
    ledger *l = with_snapshot(state);
    assert_true(loads_with(l, FIRST_POSITION, 1));
    assert_false(loads_with(l, FIRST_POSITION, 2));
    assert_true(loads_with(l, FIRST_SINCE, 2));
    assert_false(loads_with(l, FIRST_SINCE, 3));
}

static void a_snapshot_has_each_entry_once(void **state) {
    ledger *l = with_snapshot(state);
    l->saved.data[SECOND_ID] = l->saved.data[FIRST_ID];
    assert_false(loads(l, l->saved.len));
}

static void a_snapshot_of_the_wrong_length_is_refused(void **state) {
    ledger *l = with_snapshot(state);
    assert_false(loads_with(l, LISTED_COUNT, UINT64_MAX / 2));
    for (size_t length = 0; length < l->saved.len; length++)
        assert_false(loads(l, length));
    qof_buf_put_u32(&l->saved, 0);
    assert_false(loads(l, l->saved.len));
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(f_passes_drop_a_transaction_and_one_more_logs_it),
        TEST(an_entry_is_forced_from_f_plus_one_lists_on),
        TEST(only_the_open_attempt_is_taken),
        TEST(a_batch_from_more_than_a_window_ago_is_void),
        TEST(a_rejoin_voids_the_members_passes_from_version_2_on),
        TEST(an_earlier_position_is_never_that_of_a_dropped_attempt),
        TEST(a_stale_entry_is_skipped_while_any_output_of_its_id_is_in_the_window),
        TEST(a_record_that_the_pool_holds_outlasts_the_window_blank),
        TEST(an_entry_expires_after_a_window_unless_it_is_forced),
        TEST(a_snapshots_window_must_fit_its_counts_and_the_committee),
        TEST(a_snapshots_entry_is_in_some_lists_of_members_and_passed_only_by_those),
        TEST(a_snapshots_entry_refers_only_to_the_past),
        TEST(a_snapshot_has_each_entry_once),
        TEST(a_snapshot_of_the_wrong_length_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
