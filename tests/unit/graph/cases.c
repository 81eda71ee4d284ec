#include "tests/unit/graph/cases.h"

#include <string.h>

unsigned case_random(uint64_t *state, unsigned bound) {
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return (unsigned)(*state >> 33) % bound;
}

static int compare_numbers(const void *a, const void *b) {
    return (*(const unsigned *)a > *(const unsigned *)b) - (*(const unsigned *)a < *(const unsigned *)b);
}

typedef enum habit {
    HONEST,
    ROTATED,
    REVERSED,
    SHUFFLED,
    EVERY_OTHER,
    LOSSY,
    EMPTY,
    HABIT_COUNT
} habit;

static unsigned arrival(uint64_t *rng, habit kind, unsigned tx, unsigned txs, unsigned turn) {
    switch (kind) {
    case ROTATED:
        return (tx + turn) % txs;
    case REVERSED:
        return txs - tx;
    case SHUFFLED:
        return case_random(rng, txs);
    default:
        return tx;
    }
}

/* Returns the list's length. */
static unsigned generate_list(uint64_t *rng, habit kind, unsigned spread, unsigned txs, unsigned *list) {
    unsigned turn = case_random(rng, txs);
    unsigned count = 0;
    for (unsigned tx = 0; tx < txs && kind != EMPTY; tx++) {
        if ((kind == EVERY_OTHER && tx % 2) || (kind == LOSSY && case_random(rng, 10) == 0))
            continue;
        list[count++] = (arrival(rng, kind, tx, txs, turn) + case_random(rng, spread)) * CASE_MAX_TXS + tx;
    }
    qsort(list, count, sizeof *list, compare_numbers);
    for (unsigned i = 0; i < count; i++)
        list[i] %= CASE_MAX_TXS;
    return count;
}

static void generate_cuts(uint64_t *rng, trace_case *trace, unsigned member, unsigned length) {
    unsigned ends[CASE_MAX_CUTS];
    unsigned lags = case_random(rng, 4) ? 0 : case_random(rng, trace->rounds);
    for (unsigned round = 0; round < trace->rounds; round++)
        ends[round] = round < lags ? 0 : case_random(rng, length + 1);
    ends[trace->rounds - 1] = length;
    qsort(ends, trace->rounds, sizeof *ends, compare_numbers);
    for (unsigned round = 0; round < trace->rounds; round++)
        trace->cuts[round + 1][member] = ends[round];
}

/* One correct list lags, and a faulty one uses that to make the late transactions stable before the early
 * ones. */
static void generate_overtaking(uint64_t *rng, trace_case *trace) {
    unsigned early = 1 + case_random(rng, CASE_MAX_TXS / 3);
    unsigned spread = 1 + case_random(rng, 20);
    *trace = (trace_case){.n = 4, .f = 1, .txs = CASE_MAX_TXS, .rounds = 2};
    for (unsigned member = 0; member < trace->n; member++) {
        generate_list(rng, HONEST, spread, trace->txs, trace->lists[member]);
        trace->cuts[1][member] = trace->cuts[2][member] = trace->txs;
    }
    for (unsigned i = 0; i < trace->txs; i++)
        trace->lists[0][i] = i + early < trace->txs ? i + early : trace->txs - 1 - i;
    trace->cuts[1][0] = trace->txs - early;
    trace->cuts[1][3] = 0;
}

void case_generate(trace_case *trace, uint64_t seed) {
    static const unsigned sizes[] = {1, 2, 3, 4, 4, 4, 4, 4, 5, 6, 7, 7, 10, 13};
    static const unsigned spreads[] = {1, 3, 6, 12, 30, 100};
    uint64_t rng = seed;
    if (seed % 20 == 19) {
        generate_overtaking(&rng, trace);
        return;
    }
    memset(trace, 0, sizeof *trace);
    trace->n = case_random(&rng, 50) ? sizes[case_random(&rng, QOF_COUNT(sizes))] : QOF_MAX_MEMBERS;
    trace->f = case_random(&rng, 5) ? (trace->n - 1) / 3 : case_random(&rng, (trace->n - 1) / 3 + 1);
    trace->kappa = case_random(&rng, 5) ? 0 : case_random(&rng, trace->n - trace->f);
    trace->txs = 1 + case_random(&rng, case_random(&rng, 6) ? 40 : CASE_MAX_TXS);
    trace->rounds = 1 + case_random(&rng, CASE_MAX_CUTS);
    unsigned spread = spreads[case_random(&rng, QOF_COUNT(spreads))];
    unsigned odd_in_ten = case_random(&rng, 2) ? 3 : case_random(&rng, 11);
    for (unsigned member = 0; member < trace->n; member++) {
        habit kind = case_random(&rng, 10) < odd_in_ten ? (habit)case_random(&rng, HABIT_COUNT) : HONEST;
        generate_cuts(&rng, trace, member,
                      generate_list(&rng, kind, spread, trace->txs, trace->lists[member]));
    }
}

void case_write(trace_case *trace, const char *const rows[4]) {
    memset(trace, 0, sizeof *trace);
    trace->n = 4;
    trace->f = 1;
    for (unsigned member = 0; member < trace->n; member++) {
        unsigned length = 0;
        trace->rounds = 1;
        for (const char *at = rows[member]; *at; at++) {
            if (*at == '|') {
                trace->cuts[trace->rounds++][member] = length;
                continue;
            }
            trace->lists[member][length++] = (unsigned)(*at - 'a');
            trace->txs = QOF_MAX(trace->txs, (unsigned)(*at - 'a') + 1);
        }
        trace->cuts[trace->rounds][member] = length;
    }
}
