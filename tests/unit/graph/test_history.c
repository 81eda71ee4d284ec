#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "qof/trace/attempts.h"
#include "qof/trace/trace.h"
#include "tests/unit/graph/stored.h"

#define SEEDS 300

static stored *store_rows(const char *const rows[4], const stored_tx *txs) {
    trace_case *trace = QOF_NEW(trace_case);
    case_write(trace, rows);
    stored *store = stored_new(trace, txs);
    free(trace);
    return store;
}

static bool load(const stored *store, qof_trace *trace, qof_error *error) {
    qof_history history;
    qof_trace_init(trace);
    bool ok = qof_history_open(&history, &store->disk, store->committee.n, error) &&
              qof_trace_load(trace, &store->committee, &history, error);
    qof_history_close(&history);
    return ok;
}

static unsigned number_in(const char *name) {
    char digits[] = {name[1], name[2], '\0'};
    return (unsigned)strtoul(digits, NULL, 16);
}

/* The rows are as for case_write, with the ending of each name after its letter. */
static void expect_trace(const stored *store, const char *const rows[4]) {
    qof_trace trace;
    qof_error error;
    assert_true(load(store, &trace, &error));
    for (unsigned member = 0; member < trace.n; member++) {
        qof_buf row = {0};
        for (size_t round = 0; round < qof_trace_rounds(&trace); round++) {
            qof_buf_printf(&row, "%s", round ? "|" : "");
            for (size_t i = qof_trace_taken(&trace, round, member);
                 i < qof_trace_taken(&trace, round + 1, member); i++) {
                const char *name = qof_trace_name(&trace, qof_trace_entry(&trace, member, i));
                const char *ending = name + 1 + 2 * sizeof(qof_hash);
                qof_buf_printf(&row, "%c%.*s", 'a' + number_in(name), (int)strlen(ending) - 1, ending);
            }
        }
        assert_string_equal((const char *)row.data, rows[member]);
        qof_buf_free(&row);
    }
    qof_trace_free(&trace);
}

static void expect_damage(stored *store, const char *message) {
    qof_trace trace;
    qof_error error;
    assert_false(load(store, &trace, &error));
    assert_int_equal(error.code, QOF_DAMAGED);
    assert_string_equal(error.message, message);
    qof_trace_free(&trace);
    stored_free(store);
}

static const char *const sample[] = {"acb|d|e", "ab|cd|e", "a|bcd|e", "|a|b"};

static void a_whole_history_keeps_late_repeats(void **state) {
    (void)state;
    stored *store = store_rows(sample, NULL);
    expect_trace(store, sample);
    stored_free(store);
}

static void a_pruned_history_starts_with_what_was_undelivered(void **state) {
    (void)state;
    stored *store = store_rows(sample, NULL);
    stored_prune(store, 0);
    expect_trace(store, (const char *[]){"cb|d|e", "b|cd|e", "|bcd|e", "||b"});
    stored_free(store);
}

static void history_starts_at_the_newest_fetched_mark(void **state) {
    (void)state;
    stored *store = store_rows(sample, NULL);
    for (unsigned round = 0; round < 2; round++) {
        qof_bytes value;
        qof_buf changed = {0};
        Qof__Mark fetched = QOF__MARK__INIT;
        fetched.fetched = true;
        assert_true(qof_disk_get(&store->disk, QOF_TABLE_CHECKPOINTS, STORED_HEIGHT(round), &value));
        qof_buf_put(&changed, value);
        qof_pack(&changed, &fetched.base);
        stored_put(store, QOF_TABLE_CHECKPOINTS, STORED_HEIGHT(round), qof_buf_bytes(&changed));
        qof_buf_free(&changed);
    }
    expect_trace(store, (const char *[]){"|e", "|e", "|e", "|"});
    stored_free(store);
}

static void each_passage_through_the_graph_has_its_own_name(void **state) {
    (void)state;
    const stored_tx txs[] = {{.id = 0}, {.id = 0, .attempt = 1}, {.id = 0}};
    stored *store = store_rows((const char *[]){"a|b|c", "a|b|c", "a|b|c", "|ba|"}, txs);
    expect_trace(store, (const char *[]){"a|a/1|a#2", "a|a/1|a#2", "a|a/1|a#2", "|a/1a|"});
    stored_free(store);
}

static void damage_is_named(void **state) {
    (void)state;
    const qof_bytes junk = qof_bytes_of_text("\xff\xff");
    stored *store = store_rows(sample, NULL);
    stored_erase(store, QOF_TABLE_BATCHES, qof_batch_key(2, 2), qof_batch_key(2, 3));
    expect_damage(store, "batch 2 of member 2 is missing or damaged");
    store = store_rows(sample, NULL);
    stored_put(store, QOF_TABLE_ROUNDS, STORED_HEIGHT(1), junk);
    expect_damage(store, "the round after height 1 is damaged");
    store = store_rows(sample, NULL);
    stored_put(store, QOF_TABLE_CHECKPOINTS, STORED_HEIGHT(1), junk);
    expect_damage(store, "the checkpoint at height 3 is damaged");
}

static void record(void *context, size_t round, uint64_t set, const char *name) {
    case_order *order = context;
    order->outputs[order->count++] = (struct case_output){number_in(name), (unsigned)round, (unsigned)set};
}

static void order_printed(const stored *store, case_order *order) {
    qof_trace trace;
    qof_error error;
    char *text = NULL;
    size_t len = 0;
    FILE *file = open_memstream(&text, &len);
    assert_true(load(store, &trace, &error));
    qof_trace_print(&trace, file);
    assert_int_equal(fclose(file), 0);
    qof_trace_free(&trace);
    qof_trace_init(&trace);
    assert_true(qof_trace_parse(&trace, (qof_bytes){(const uint8_t *)text, len}, &error));
    qof_trace_order(&trace, record, order);
    qof_trace_free(&trace);
    free(text);
}

static void a_printed_history_gives_the_same_order(void **state) {
    (void)state;
    trace_case *trace = QOF_NEW(trace_case);
    for (unsigned seed = 0; seed < SEEDS; seed++) {
        case_order expected = {0};
        case_order got = {0};
        case_generate(trace, seed);
        case_order_by_definition(trace, &expected);
        stored *store = stored_new(trace, NULL);
        order_printed(store, &got);
        stored_free(store);
        if (memcmp(&got, &expected, sizeof got) != 0)
            fail_msg("seed %u: the orders differ", seed);
    }
    free(trace);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_whole_history_keeps_late_repeats),
        cmocka_unit_test(a_pruned_history_starts_with_what_was_undelivered),
        cmocka_unit_test(history_starts_at_the_newest_fetched_mark),
        cmocka_unit_test(each_passage_through_the_graph_has_its_own_name),
        cmocka_unit_test(damage_is_named),
        cmocka_unit_test(a_printed_history_gives_the_same_order),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
