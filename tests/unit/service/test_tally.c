#include "tests/unit/net/loop.h"

#include "qof/service/tally.h"

static void output(qof_tally *tally, uint64_t position, uint64_t set, qof_time now) {
    const qof_event event = {.kind = QOF_EVENT_OUTPUT,
                             .logged = true,
                             .position = position,
                             .set = set,
                             .arrived = QOF_SECOND,
                             .listed = 2 * QOF_SECOND};
    qof_tally_event(tally, &event, now);
}

static void certify(qof_tally *tally, uint64_t position, qof_time now) {
    qof_tally_event(tally, &(qof_event){.kind = QOF_EVENT_CERTIFIED, .position = position}, now);
}

static void assert_counted(const qof_histogram *histogram, uint64_t count, uint64_t sum) {
    uint64_t total = 0;
    for (size_t i = 0; i <= QOF_BUCKETS; i++)
        total += histogram->counts[i];
    assert_int_equal(total, count);
    assert_true(histogram->sum == (double)sum);
}

static void each_entry_is_timed_through_each_stage(void **state) {
    (void)state;
    qof_tally tally;
    qof_tally_init(&tally, true);
    output(&tally, 0, 0, 4 * QOF_SECOND);
    output(&tally, 1, 0, 4 * QOF_SECOND);
    output(&tally, 2, 5, 5 * QOF_SECOND);
    certify(&tally, 1, 6 * QOF_SECOND);
    certify(&tally, 3, 10 * QOF_SECOND);
    qof_tally_committed(&tally, 2, 100 * QOF_SECOND);
    qof_tally_close_set(&tally);
    assert_counted(&tally.seconds[QOF_LATENCY_LIST], 3, 1 + 1 + 1);
    assert_counted(&tally.seconds[QOF_LATENCY_ORDER], 3, 2 + 2 + 3);
    assert_counted(&tally.seconds[QOF_LATENCY_CERTIFY], 3, 2 + 6 + 5);
    assert_counted(&tally.seconds[QOF_LATENCY_COMMIT], 2, 94 + 90);
    assert_int_equal(tally.seconds[QOF_LATENCY_COMMIT].counts[QOF_BUCKETS], 2);
    assert_counted(&tally.set_sizes, 2, 2 + 1);
    assert_true(tally.set_sizes.counts[0] == 1 && tally.set_sizes.counts[1] == 1);
    qof_tally_free(&tally);
}

static void what_was_dropped_or_skipped_is_not_counted(void **state) {
    (void)state;
    qof_tally tally;
    qof_tally_init(&tally, false);
    qof_tally_event(&tally, &(qof_event){.kind = QOF_EVENT_OUTPUT}, QOF_SECOND);
    output(&tally, 0, 0, 3 * QOF_SECOND);
    output(&tally, 5000, 9, 3 * QOF_SECOND);
    certify(&tally, 5001, 4 * QOF_SECOND);
    assert_counted(&tally.seconds[QOF_LATENCY_ORDER], 2, 2);
    assert_counted(&tally.seconds[QOF_LATENCY_CERTIFY], 2, 2);
    assert_int_equal(tally.uncommitted.count, 0);
    qof_tally_free(&tally);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_entry_is_timed_through_each_stage),
        cmocka_unit_test(what_was_dropped_or_skipped_is_not_counted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
