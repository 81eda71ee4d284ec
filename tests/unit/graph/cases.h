/* Seeded traces for the graph's tests, and the rule spelled out with no regard for cost. */
#ifndef TESTS_UNIT_GRAPH_CASES_H
#define TESTS_UNIT_GRAPH_CASES_H

#include "qof/order/graph.h"

#define CASE_MAX_TXS 200
#define CASE_MAX_CUTS 12

/* Transactions are numbers below `txs`. */
typedef struct trace_case {
    unsigned n, f, kappa, txs, rounds;
    unsigned lists[QOF_MAX_MEMBERS][CASE_MAX_TXS];
    unsigned cuts[CASE_MAX_CUTS + 1][QOF_MAX_MEMBERS]; /* the first is all zeros */
} trace_case;

typedef struct case_order {
    unsigned count;
    struct case_output {
        unsigned tx, round, set;
    } outputs[CASE_MAX_TXS];
} case_order;

/* A number below `bound`. */
unsigned case_random(uint64_t *state, unsigned bound);
/* No list has a repeat. */
void case_generate(trace_case *trace, uint64_t seed);
/* From a row of text for each list, with f = 1: a letter for each transaction, from a = 0, and | between
 * cuts. */
void case_write(trace_case *trace, const char *const rows[4]);
void case_order_by_definition(const trace_case *trace, case_order *order);

#endif
