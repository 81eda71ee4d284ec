#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "qof/trace/explanation.h"
#include "tests/unit/graph/stored.h"

#define SEEDS 400
#define PAIRS 12 /* for each seed */

typedef struct fixture {
    trace_case trace;
    stored *store;
    qof_explanation answer;
    qof_error error;
    char *printed;
} fixture;

static int set_up(void **state) {
    *state = QOF_NEW(fixture);
    return 0;
}

static int tear_down(void **state) {
    fixture *self = *state;
    if (self->store)
        stored_free(self->store);
    qof_explanation_free(&self->answer);
    free(self->printed);
    free(self);
    return 0;
}

static fixture *store_rows(void **state, const char *const rows[4], const stored_tx *txs) {
    fixture *self = *state;
    case_write(&self->trace, rows);
    self->store = stored_new(&self->trace, txs);
    return self;
}

static bool ask(fixture *self, const qof_query queries[2]) {
    qof_history history;
    qof_explanation_free(&self->answer);
    assert_true(qof_history_open(&history, &self->store->disk, self->trace.n, &self->error));
    bool ok = qof_explanation_find(&self->answer, &self->store->committee, &history, queries, &self->error);
    qof_history_close(&history);
    return ok;
}

/* Each is a letter, and perhaps the ending of a name. */
static bool explain(fixture *self, const char *a, const char *b) {
    qof_query queries[2];
    for (size_t i = 0; i < 2; i++) {
        const char *asked = i ? b : a;
        qof_hash id = stored_id((unsigned)(asked[0] - 'a'));
        char *text = qof_format("%s%s", qof_hash_hex(&id).text, asked + 1);
        assert_true(qof_query_parse(&queries[i], text));
        free(text);
    }
    return ask(self, queries);
}

static const char *print(fixture *self, void (*printer)(const qof_explanation *, FILE *)) {
    size_t len;
    free(self->printed);
    FILE *file = open_memstream(&self->printed, &len);
    printer(&self->answer, file);
    assert_int_equal(fclose(file), 0);
    return self->printed;
}

static void expect_part(const char *text, const char *part) {
    if (!strstr(text, part))
        fail_msg("\"%s\" is not in:\n%s", part, text);
}

static void expect_text(fixture *self, const char *part) {
    expect_part(print(self, qof_explanation_print), part);
}

static unsigned tx_of(const qof_explanation *answer, size_t vertex) {
    return stored_number(&qof_round_graph_at(&answer->graph, vertex)->attempt.id);
}

static void expect_cause(const fixture *self, qof_reason reason, const char *path) {
    const qof_cause *cause = &self->answer.cause;
    assert_int_equal(cause->reason, reason);
    assert_int_equal(cause->path.count, strlen(path));
    for (size_t i = 0; i < cause->path.count; i++)
        assert_int_equal('a' + tx_of(&self->answer, qof_cause_step(cause, i)), path[i]);
}

static void an_edge(void **state) {
    fixture *self = store_rows(state, (const char *[]){"ab", "ab", "ab", "ba"}, NULL);
    assert_true(explain(self, "b", "a"));
    expect_cause(self, QOF_REASON_EDGE, "");
    expect_text(self, "A is ahead in 1 of the 4 lists, and B in 3.");
    expect_text(self, "B came out before A, by an edge, B -> A.");
    expect_part(print(self, qof_explanation_print_json), "\"reason\": \"edge\"");
    expect_part(print(self, qof_explanation_print_dot), "[label=\"3:1\", color=red");
}

static void a_tie(void **state) {
    fixture *self = store_rows(state, (const char *[]){"ab", "ab", "ba", "ba"}, NULL);
    assert_true(explain(self, "a", "b"));
    expect_cause(self, QOF_REASON_TIE, "");
    expect_text(self, "A is ahead in 2 of the 4 lists, and B in 2.");
    expect_text(self, "B came out before A, by a tie. No edge joins the two, and B became stable first");
    expect_part(print(self, qof_explanation_print_json), "\"reason\": \"tie\"");
    assert_null(strstr(print(self, qof_explanation_print_dot), "->"));
}

static void a_cycle(void **state) {
    fixture *self = store_rows(state, (const char *[]){"abc", "bca", "cab", ""}, NULL);
    assert_true(explain(self, "b", "c"));
    expect_cause(self, QOF_REASON_CYCLE, "cabc");
    expect_text(self, "B came out before A, by a cycle.");
    expect_text(self, "  -> A  (2 lists for, 1 against)\n  -> B  (2 lists for, 1 against)\n");
    expect_text(self, "Each had 1, and B became stable first.");
    expect_part(print(self, qof_explanation_print_json), "\"reason\": \"cycle\"");
}

static void different_rounds(void **state) {
    fixture *self = store_rows(state, (const char *[]){"a||b", "a||b", "a||b", "|c|ba"}, NULL);
    assert_true(explain(self, "a", "b"));
    expect_cause(self, QOF_REASON_EDGE, "");
    expect_text(self, "As of round 0, A is ahead in 3 of the 4 lists, and B in 0.");
    expect_text(self, "logged in round 2, at position 1, set 1\n");
    expect_text(self, "in round 2 (later)");
    expect_text(self, "When A came out, B was in too few lists to be stable.");
}

static void pending_and_unknown(void **state) {
    fixture *self = store_rows(state, (const char *[]){"abc", "abc", "ac", ""}, NULL);
    assert_true(explain(self, "b", "c"));
    expect_cause(self, QOF_REASON_UNDECIDED, "");
    expect_text(self, "pending: in 2 of the 3 decided lists that it needs");
    expect_text(self, "pending: stable, but its turn has not come");
    expect_part(print(self, qof_explanation_print_json), "\"first\": null");
    assert_true(explain(self, "c", "a"));
    expect_text(self, "B came out before A, by an edge");
    assert_false(explain(self, "a", "z"));
    expect_part(self->error.message, "00 is unknown");
    assert_false(explain(self, "a", "a"));
    assert_string_equal(self->error.message, "both name the same transaction");
}

static void several_attempts(void **state) {
    const stored_tx txs[] = {
        {.id = 0, .refused = 0xe}, {.id = 1}, {.id = 0, .attempt = 1}, {.id = 0, .attempt = 2}};
    fixture *self = store_rows(state, (const char *[]){"ab|c|d", "ab|c|", "ab|c|", "ab|c|"}, txs);
    stored_put(self->store, QOF_TABLE_FAILURES, 1, (qof_bytes){(const uint8_t *)"", 1});
    assert_true(explain(self, "a", "b"));
    expect_text(self, "/1\n   logged in round 1, at position 1, set 2; failed in its block\n");
    expect_text(self, "HASH/0: dropped in round 0, set 0");
    expect_text(self, "HASH/2: pending");
    expect_text(self, "B came out before A");
    assert_true(explain(self, "a/0", "b"));
    expect_text(self, "A came out before B");
    expect_text(self, "in round 0, refused");
    assert_false(explain(self, "a/7", "b"));
    expect_part(self->error.message, "no such attempt");
}

static void pruned(void **state) {
    fixture *self = store_rows(state, (const char *[]){"abc|d", "abc|d", "ab|cd", "|b"}, NULL);
    stored_prune(self->store, 0);
    assert_true(explain(self, "c", "d"));
    expect_text(self, "logged in round 1, at position 2, set 2\n");
    assert_false(explain(self, "a", "d"));
    expect_part(self->error.message, "is at log position 0, but this member has pruned");
    stored_erase(self->store, QOF_TABLE_LOG, 0, 2);
    assert_false(explain(self, "b", "d"));
    expect_part(self->error.message, "came out before log position 2");
    assert_false(explain(self, "a", "d"));
    assert_int_equal(self->error.code, QOF_PRUNED);
    expect_part(self->error.message, "is unknown: no list has it from log position 2 on");
}

static void lists_that_contradict_the_log(void **state) {
    fixture *self = store_rows(state, (const char *[]){"ab", "ab", "ab", "ab"}, NULL);
    qof_bytes other;
    assert_true(qof_disk_get(&self->store->disk, QOF_TABLE_LOG, 1, &other));
    stored_put(self->store, QOF_TABLE_LOG, 0, other);
    assert_false(explain(self, "a", "b"));
    assert_string_equal(self->error.message, "the stored lists do not give the stored log at position 0");
}

static unsigned ahead_by_definition(const trace_case *trace, unsigned round, unsigned a, unsigned b) {
    unsigned lists = 0;
    for (unsigned member = 0; member < trace->n; member++) {
        const unsigned *at = trace->lists[member];
        const unsigned *end = at + trace->cuts[round + 1][member];
        while (at < end && *at != a && *at != b)
            at++;
        lists += at < end && *at == a;
    }
    return lists;
}

static bool is_edge(const fixture *self, unsigned round, size_t from, size_t to) {
    const qof_explanation *answer = &self->answer;
    return ahead_by_definition(&self->trace, round, tx_of(answer, to), tx_of(answer, from)) <
           answer->graph.veto;
}

/* Whether all that it says of outputs a and b, the later one, is so. */
static bool is_true(const fixture *self, const struct case_output *a, const struct case_output *b) {
    const qof_explanation *answer = &self->answer;
    const qof_cause *cause = &answer->cause;
    bool forward = is_edge(self, a->round, cause->first, cause->second);
    bool backward = is_edge(self, a->round, cause->second, cause->first);
    bool holds = tx_of(answer, cause->first) == a->tx && tx_of(answer, cause->second) == b->tx &&
                 answer->sides[0].chosen->set == a->set && answer->sides[1].chosen->set == b->set &&
                 answer->ahead[0] == ahead_by_definition(&self->trace, a->round, a->tx, b->tx) &&
                 answer->ahead[1] == ahead_by_definition(&self->trace, a->round, b->tx, a->tx) &&
                 (cause->reason == QOF_REASON_EDGE) == (forward && !backward) &&
                 (!backward || cause->reason == QOF_REASON_CYCLE) &&
                 (cause->reason != QOF_REASON_HELD || is_edge(self, a->round, cause->witness, cause->second));
    for (size_t i = 1; i < cause->path.count; i++)
        holds = holds && is_edge(self, a->round, qof_cause_step(cause, i - 1), qof_cause_step(cause, i));
    return holds;
}

static void check_pairs(fixture *self, unsigned seed, unsigned *reasons) {
    case_order order;
    uint64_t rng = seed;
    case_order_by_definition(&self->trace, &order);
    for (unsigned pair = 0; pair < PAIRS && order.count > 1; pair++) {
        unsigned first = case_random(&rng, order.count - 1);
        const struct case_output *a = &order.outputs[first];
        const struct case_output *b = a + 1 + case_random(&rng, QOF_MIN(order.count - first - 1, 4));
        /* What came before a's round must make no difference. */
        if (pair == PAIRS - 1 && a->round)
            stored_prune(self->store, a->round - 1);
        if (!ask(self, (qof_query[]){{.id = stored_id(a->tx)}, {.id = stored_id(b->tx)}}))
            fail_msg("seed %u: %s", seed, self->error.message);
        if (!is_true(self, a, b))
            fail_msg("seed %u: this is false:\n%s", seed, print(self, qof_explanation_print));
        expect_part(print(self, qof_explanation_print_json), "\"edges\": [");
        expect_part(print(self, qof_explanation_print_dot), "}\n");
        expect_text(self, "A came out before B");
        reasons[self->answer.cause.reason]++;
    }
}

static void every_pair_has_a_true_reason(void **state) {
    fixture *self = *state;
    unsigned reasons[QOF_REASON_HELD + 1] = {0};
    for (unsigned seed = 0; seed < SEEDS; seed++) {
        case_generate(&self->trace, seed);
        self->store = stored_new(&self->trace, NULL);
        check_pairs(self, seed, reasons);
        stored_free(self->store);
        self->store = NULL;
    }
    for (size_t reason = QOF_REASON_EDGE; reason < QOF_COUNT(reasons); reason++)
        assert_true(reasons[reason] > 0);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(an_edge),
        TEST(a_tie),
        TEST(a_cycle),
        TEST(different_rounds),
        TEST(pending_and_unknown),
        TEST(several_attempts),
        TEST(pruned),
        TEST(lists_that_contradict_the_log),
        TEST(every_pair_has_a_true_reason),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
