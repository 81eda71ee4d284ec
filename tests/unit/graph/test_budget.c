/* The costliest rounds known, taken in steps: each step stays near its budget, and the result is the same. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "tests/unit/graph/cases.h"

#define MEMBERS 4
#define TXS 2400
#define HALF (TXS / 2)
#define BUDGET 1000
/* The largest operation that cannot be split is the sorting of a cycle, at 16 for each entry. */
#define MAX_OVERRUN (17 * MEMBERS * TXS)

typedef struct lists {
    unsigned of[MEMBERS][TXS];
    unsigned length[MEMBERS];
} lists;

typedef struct result {
    qof_vertex vertices[TXS];
    bool delivered[TXS];
    qof_buf outputs, saved;
    uint64_t work, spent, longest_step;
} result;

static void record(void *context, void *tag, uint64_t set) {
    result *out = context;
    *(bool *)tag = true;
    qof_buf_put_u64(&out->outputs, (uint64_t)((bool *)tag - out->delivered));
    qof_buf_put_u64(&out->outputs, set);
}

static void order(const lists *input, uint64_t budget, result *out) {
    qof_graph *graph = qof_graph_new(MEMBERS, 1, 0);
    for (unsigned tx = 0; tx < TXS; tx++)
        out->vertices[tx] = qof_graph_add(graph, &out->delivered[tx]);
    for (unsigned member = 0; member < MEMBERS; member++) {
        for (unsigned i = 0; i < input->length[member]; i++)
            qof_graph_list(graph, member, out->vertices[input->of[member][i]]);
    }
    for (qof_graph_progress step = {0}; !step.finished;) {
        step = qof_graph_step(graph, budget, record, out);
        assert_true(step.finished || step.spent >= budget);
        out->work = step.work;
        out->spent += step.spent;
        out->longest_step = QOF_MAX(out->longest_step, step.spent);
    }
    size_t left = 0;
    for (unsigned tx = 0; tx < TXS; tx++) {
        if (!out->delivered[tx])
            out->vertices[left++] = out->vertices[tx];
    }
    qof_graph_save(graph, out->vertices, left, &out->saved);
    qof_graph_free(graph);
}

/* Returns how many transactions were delivered. */
static size_t expect_short_steps(const lists *input) {
    result *runs = qof_alloc(2, sizeof *runs), *whole = &runs[0], *stepped = &runs[1];
    order(input, UINT64_MAX, whole);
    order(input, BUDGET, stepped);
    assert_true(qof_bytes_equal(qof_buf_bytes(&stepped->outputs), qof_buf_bytes(&whole->outputs)));
    assert_true(qof_bytes_equal(qof_buf_bytes(&stepped->saved), qof_buf_bytes(&whole->saved)));
    assert_int_equal(stepped->work, whole->work);
    assert_int_equal(stepped->spent, whole->spent);
    assert_in_range(whole->spent, 10 * MAX_OVERRUN, UINT64_MAX);
    assert_in_range(stepped->longest_step, BUDGET, BUDGET + MAX_OVERRUN);
    size_t delivered = whole->outputs.len / (2 * sizeof(uint64_t));
    for (size_t i = 0; i < 2; i++) {
        qof_buf_free(&runs[i].outputs);
        qof_buf_free(&runs[i].saved);
    }
    free(runs);
    return delivered;
}

/* Appends the transactions [first, first + count), rotated by a quarter for each member: one large cycle. */
static void append_rotated(lists *input, unsigned member, unsigned first, unsigned count) {
    for (unsigned i = 0; i < count; i++)
        input->of[member][input->length[member]++] = first + (i + member * count / MEMBERS) % count;
}

static void one_large_cycle(void **state) {
    (void)state;
    lists input = {0};
    for (unsigned member = 0; member < MEMBERS; member++)
        append_rotated(&input, member, 0, TXS);
    assert_int_equal(expect_short_steps(&input), TXS);
}

static void remove_entry(lists *input, unsigned member, unsigned tx) {
    unsigned kept = 0;
    for (unsigned i = 0; i < input->length[member]; i++) {
        if (input->of[member][i] != tx)
            input->of[member][kept++] = input->of[member][i];
    }
    input->length[member] = kept;
}

static void a_large_cycle_that_ends_at_a_blocked_transaction(void **state) {
    (void)state;
    lists input = {0};
    for (unsigned member = 0; member < MEMBERS; member++)
        append_rotated(&input, member, 0, TXS);
    /* One transaction is in two lists only. It blocks its successor, which the third list lacks too. */
    remove_entry(&input, 2, 2000);
    remove_entry(&input, 3, 2000);
    remove_entry(&input, 2, 2001);
    assert_in_range(expect_short_steps(&input), 1, TXS - 2);
}

static void shuffled_lists(void **state) {
    (void)state;
    lists input = {0};
    uint64_t rng = 1;
    for (unsigned member = 0; member < MEMBERS; member++) {
        for (unsigned tx = 0; tx < TXS; tx++) {
            unsigned at = case_random(&rng, ++input.length[member]);
            input.of[member][tx] = input.of[member][at];
            input.of[member][at] = tx;
        }
    }
    assert_int_equal(expect_short_steps(&input), TXS);
}

/* No edge joins the two cycles, and showing that compares every pair. */
static void two_cycles_on_whose_order_the_lists_are_split(void **state) {
    (void)state;
    lists input = {0};
    for (unsigned member = 0; member < MEMBERS; member++) {
        append_rotated(&input, member, member % 2 * HALF, HALF);
        append_rotated(&input, member, HALF - member % 2 * HALF, HALF);
    }
    assert_int_equal(expect_short_steps(&input), TXS);
}

/* There is no edge at all, so every transaction is a component. */
static void two_lists_reversed(void **state) {
    (void)state;
    lists input = {0};
    for (unsigned member = 0; member < MEMBERS; member++) {
        for (unsigned i = 0; i < TXS; i++)
            input.of[member][input.length[member]++] = member % 2 ? TXS - 1 - i : i;
    }
    assert_int_equal(expect_short_steps(&input), TXS);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_large_cycle),
        cmocka_unit_test(a_large_cycle_that_ends_at_a_blocked_transaction),
        cmocka_unit_test(shuffled_lists),
        cmocka_unit_test(two_cycles_on_whose_order_the_lists_are_split),
        cmocka_unit_test(two_lists_reversed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
