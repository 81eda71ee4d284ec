#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "tests/unit/graph/cases.h"

/* QOF_SEEDS in the environment asks for another number. */
#define SEEDS 1500

/* A graph being fed a trace, as the core feeds it. */
typedef struct run {
    const trace_case *trace;
    qof_graph *graph;
    unsigned round;
    struct run_tx {
        enum {
            NEW,
            WAITING,
            GONE
        } state;
        qof_vertex vertex;
        qof_members lists;
        uint64_t places[QOF_MAX_MEMBERS];
    } txs[CASE_MAX_TXS];
    uint64_t listed[QOF_MAX_MEMBERS];
    case_order order;
} run;

static unsigned seeds(void) {
    const char *text = getenv("QOF_SEEDS");
    return text ? (unsigned)strtoul(text, NULL, 10) : SEEDS;
}

static run *start(const trace_case *trace) {
    run *fresh = QOF_NEW(run);
    fresh->trace = trace;
    fresh->graph = qof_graph_new(trace->n, trace->f, trace->kappa);
    return fresh;
}

static void finish(run *done) {
    qof_graph_free(done->graph);
    free(done);
}

static void record(void *context, void *tag, uint64_t set) {
    run *self = context;
    struct run_tx *tx = tag;
    assert_int_equal(tx->state, WAITING);
    QOF_EACH_MEMBER (member, tx->lists)
        assert_int_equal(qof_graph_place(self->graph, tx->vertex, member), tx->places[member]);
    tx->state = GONE;
    self->order.outputs[self->order.count++] =
        (struct case_output){(unsigned)(tx - self->txs), self->round, (unsigned)set};
}

static void list_cut(run *self) {
    const trace_case *trace = self->trace;
    for (unsigned member = 0; member < trace->n; member++) {
        for (unsigned i = trace->cuts[self->round][member]; i < trace->cuts[self->round + 1][member]; i++) {
            struct run_tx *tx = &self->txs[trace->lists[member][i]];
            if (tx->state == GONE)
                continue;
            if (tx->state == NEW)
                *tx = (struct run_tx){.state = WAITING, .vertex = qof_graph_add(self->graph, tx)};
            tx->lists |= qof_only(member);
            tx->places[member] = self->listed[member]++;
            qof_graph_list(self->graph, member, tx->vertex);
        }
    }
}

static void apply_cut(run *self) {
    qof_graph_round(self->graph, record, self);
    self->round++;
}

static size_t waiting(const run *self, qof_vertex *vertices) {
    size_t count = 0;
    for (unsigned tx = 0; tx < self->trace->txs; tx++) {
        if (self->txs[tx].state == WAITING)
            vertices[count++] = self->txs[tx].vertex;
    }
    return count;
}

static void save(const run *self, qof_buf *out) {
    qof_vertex vertices[CASE_MAX_TXS];
    size_t count = waiting(self, vertices);
    out->len = 0;
    qof_graph_save(self->graph, vertices, count, out);
}

/* Into a new graph, whose vertices have other numbers. */
static bool load(run *self, qof_bytes saved) {
    qof_graph_free(self->graph);
    self->graph = qof_graph_new(self->trace->n, self->trace->f, self->trace->kappa);
    for (unsigned tx = self->trace->txs; tx--;) {
        if (self->txs[tx].state == WAITING)
            self->txs[tx].vertex = qof_graph_add(self->graph, &self->txs[tx]);
    }
    qof_vertex vertices[CASE_MAX_TXS];
    size_t count = waiting(self, vertices);
    return qof_graph_load(self->graph, vertices, count, saved);
}

static void expect_order(const case_order *got, const case_order *expected, unsigned seed) {
    if (got->count != expected->count ||
        memcmp(got->outputs, expected->outputs, got->count * sizeof *got->outputs) != 0)
        fail_msg("seed %u: the orders differ", seed);
}

static void the_order_is_the_one_defined(void **state) {
    trace_case *trace = *state;
    unsigned in_cycles = 0;
    for (unsigned seed = 0; seed < seeds(); seed++) {
        case_order expected;
        case_generate(trace, seed);
        case_order_by_definition(trace, &expected);
        run *self = start(trace);
        while (self->round < trace->rounds) {
            list_cut(self);
            apply_cut(self);
        }
        expect_order(&self->order, &expected, seed);
        in_cycles += expected.count && expected.outputs[expected.count - 1].set + 1 < expected.count;
        finish(self);
    }
    assert_true(in_cycles > seeds() / 10);
}

/* One run goes straight through. The other is saved and loaded now and then, also with a cut half taken. */
static void compare_with_reloads(const trace_case *trace, unsigned seed) {
    run *runs[] = {start(trace), start(trace)};
    qof_buf saved[2] = {0};
    uint64_t rng = seed;
    for (unsigned step = 0; step < 2 * trace->rounds; step++) {
        for (size_t i = 0; i < 2; i++) {
            (step % 2 ? apply_cut : list_cut)(runs[i]);
            save(runs[i], &saved[i]);
        }
        if (!qof_bytes_equal(qof_buf_bytes(&saved[0]), qof_buf_bytes(&saved[1])))
            fail_msg("seed %u: the saved bytes differ at step %u", seed, step);
        if (case_random(&rng, 2))
            assert_true(load(runs[1], qof_buf_bytes(&saved[1])));
    }
    expect_order(&runs[1]->order, &runs[0]->order, seed);
    for (size_t i = 0; i < 2; i++) {
        finish(runs[i]);
        qof_buf_free(&saved[i]);
    }
}

static void a_save_and_load_changes_nothing(void **state) {
    for (unsigned seed = 0; seed < seeds(); seed++) {
        case_generate(*state, seed);
        compare_with_reloads(*state, seed);
    }
}

/* One run takes whole rounds, and the other takes steps of at most `most`. Returns how often it stopped. */
static unsigned compare_with_steps(const trace_case *trace, unsigned seed, unsigned most) {
    run *whole = start(trace), *stepped = start(trace);
    qof_buf saved[2] = {0};
    uint64_t rng = seed;
    unsigned stops = 0;
    for (; whole->round < trace->rounds; whole->round++, stepped->round++) {
        list_cut(whole);
        list_cut(stepped);
        uint64_t work = qof_graph_round(whole->graph, record, whole);
        qof_graph_progress step;
        while (
            !(step = qof_graph_step(stepped->graph, 1 + case_random(&rng, most), record, stepped)).finished)
            stops++;
        save(whole, &saved[0]);
        save(stepped, &saved[1]);
        if (step.work != work || !qof_bytes_equal(qof_buf_bytes(&saved[0]), qof_buf_bytes(&saved[1])))
            fail_msg("seed %u: the work or the saved bytes differ in round %u", seed, whole->round);
    }
    expect_order(&stepped->order, &whole->order, seed);
    finish(whole);
    finish(stepped);
    qof_buf_free(&saved[0]);
    qof_buf_free(&saved[1]);
    return stops;
}

/* A budget of 1 stops at every place where a step can. */
static void a_budget_changes_nothing(void **state) {
    unsigned stops = 0;
    for (unsigned seed = 0; seed < seeds(); seed++) {
        case_generate(*state, seed);
        stops += compare_with_steps(*state, seed, 1);
        compare_with_steps(*state, seed, 8U << seed % 10);
    }
    assert_true(stops > 100 * seeds());
}

static unsigned lists_in_the_end(const trace_case *trace, unsigned tx) {
    unsigned lists = 0;
    for (unsigned member = 0; member < trace->n; member++) {
        for (unsigned i = 0; i < trace->cuts[trace->rounds][member]; i++)
            lists += trace->lists[member][i] == tx;
    }
    return lists;
}

/* Forgets each entry that has reached all of the at most f lists that it ever will. Returns how many. */
static unsigned forget_junk(run *self) {
    unsigned count = 0;
    for (unsigned tx = 0; tx < self->trace->txs; tx++) {
        unsigned lists = qof_members_count(self->txs[tx].lists);
        if (self->txs[tx].state != WAITING || lists > self->trace->f ||
            lists < lists_in_the_end(self->trace, tx))
            continue;
        qof_graph_forget(self->graph, self->txs[tx].vertex);
        self->txs[tx].state = GONE;
        count++;
    }
    return count;
}

static void forgetting_junk_changes_nothing(void **state) {
    trace_case *trace = *state;
    unsigned forgotten = 0;
    for (unsigned seed = 0; seed < seeds(); seed++) {
        case_generate(trace, seed);
        /* What the first list has of every third transaction becomes junk that no other list has. */
        for (unsigned i = 0, txs = trace->txs; i < txs && trace->txs < CASE_MAX_TXS; i += 3)
            trace->lists[0][i] = trace->txs++;
        case_order expected;
        case_order_by_definition(trace, &expected);
        run *self = start(trace);
        while (self->round < trace->rounds) {
            list_cut(self);
            apply_cut(self);
            forgotten += forget_junk(self);
        }
        expect_order(&self->order, &expected, seed);
        finish(self);
    }
    assert_true(forgotten > seeds());
}

static void count_output(void *context, void *tag, uint64_t set) {
    (void)set;
    assert_non_null(tag);
    ++*(unsigned *)context;
}

static void expect_refused_or_usable(run *self, qof_bytes damaged, unsigned *refused) {
    unsigned outputs = 0;
    if (load(self, damaged))
        qof_graph_round(self->graph, count_output, &outputs);
    else
        ++*refused;
    assert_true(outputs <= self->trace->txs - self->order.count);
}

static void damaged_bytes_are_refused_or_harmless(void **state) {
    trace_case *trace = *state;
    qof_buf saved = {0};
    unsigned refused = 0;
    for (unsigned seed = 0; seed < seeds() / 5; seed++) {
        uint64_t rng = seed;
        case_generate(trace, seed);
        run *self = start(trace);
        list_cut(self);
        apply_cut(self);
        save(self, &saved);
        assert_false(load(self, (qof_bytes){saved.data, case_random(&rng, (unsigned)saved.len)}));
        for (unsigned i = 0; i < 20; i++) {
            uint8_t *byte = &saved.data[case_random(&rng, (unsigned)saved.len)];
            uint8_t flip = (uint8_t)(1U << case_random(&rng, 8));
            *byte ^= flip;
            expect_refused_or_usable(self, qof_buf_bytes(&saved), &refused);
            *byte ^= flip;
        }
        qof_buf_put_u8(&saved, 0);
        assert_false(load(self, qof_buf_bytes(&saved)));
        finish(self);
    }
    assert_true(refused > seeds());
    qof_buf_free(&saved);
}

static void stable_means_veto_plus_f_lists(void **state) {
    (void)state;
    static const unsigned rows[][4] = {{1, 0, 0, 1}, {3, 0, 0, 2}, {4, 1, 0, 3},   {4, 1, 2, 2},
                                       {5, 1, 0, 3}, {7, 2, 0, 5}, {64, 21, 0, 43}};
    for (size_t i = 0; i < QOF_COUNT(rows); i++) {
        qof_graph *graph = qof_graph_new(rows[i][0], rows[i][1], rows[i][2]);
        assert_int_equal(qof_graph_stable_at(graph), rows[i][3]);
        qof_graph_free(graph);
    }
}

int main(void) {
    trace_case *trace = QOF_NEW(trace_case);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(stable_means_veto_plus_f_lists),
        cmocka_unit_test_prestate(the_order_is_the_one_defined, trace),
        cmocka_unit_test_prestate(a_save_and_load_changes_nothing, trace),
        cmocka_unit_test_prestate(a_budget_changes_nothing, trace),
        cmocka_unit_test_prestate(forgetting_junk_changes_nothing, trace),
        cmocka_unit_test_prestate(damaged_bytes_are_refused_or_harmless, trace),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    free(trace);
    return failed;
}
