#include "tests/unit/graph/cases.h"

#include <limits.h>
#include <string.h>

typedef struct reference {
    const trace_case *trace;
    unsigned veto, set, stable_count;
    unsigned place[CASE_MAX_TXS][QOF_MAX_MEMBERS]; /* UINT_MAX if the list lacks it */
    unsigned lists[CASE_MAX_TXS];
    unsigned stable[CASE_MAX_TXS]; /* in the order of becoming so */
    bool delivered[CASE_MAX_TXS], owed[CASE_MAX_TXS];
    bool edge[CASE_MAX_TXS][CASE_MAX_TXS], path[CASE_MAX_TXS][CASE_MAX_TXS];
} reference;

static bool waits(const reference *rule, unsigned tx) {
    return !rule->delivered[tx] && rule->lists[tx] >= rule->veto + rule->trace->f;
}

static void read_cut(reference *rule, unsigned round) {
    const trace_case *trace = rule->trace;
    unsigned next[QOF_MAX_MEMBERS];
    memcpy(next, trace->cuts[round], sizeof next);
    for (unsigned turn = 0; turn < trace->txs * trace->n; turn++) {
        unsigned member = turn % trace->n;
        unsigned end = trace->cuts[round + 1][member];
        while (next[member] < end && rule->delivered[trace->lists[member][next[member]]])
            next[member]++;
        if (next[member] == end)
            continue;
        unsigned tx = trace->lists[member][next[member]];
        rule->place[tx][member] = next[member]++;
        if (++rule->lists[tx] == rule->veto + trace->f)
            rule->stable[rule->stable_count++] = tx;
    }
}

static void draw(reference *rule) {
    unsigned txs = rule->trace->txs;
    for (unsigned a = 0; a < txs; a++) {
        for (unsigned b = 0; b < txs; b++) {
            unsigned b_ahead = 0;
            for (unsigned member = 0; member < rule->trace->n; member++)
                b_ahead += rule->place[b][member] < rule->place[a][member];
            rule->edge[a][b] = a != b && !rule->delivered[a] && waits(rule, b) && b_ahead < rule->veto;
            rule->path[a][b] = a == b || (rule->edge[a][b] && waits(rule, a));
        }
    }
    for (unsigned via = 0; via < txs; via++) {
        for (unsigned a = 0; a < txs; a++) {
            for (unsigned b = 0; b < txs && rule->path[a][via]; b++)
                rule->path[a][b] |= rule->path[via][b];
        }
    }
}

/* The first to become stable of those whose component nothing else leads to, or UINT_MAX. */
static unsigned next_component(const reference *rule) {
    for (unsigned i = 0; i < rule->stable_count; i++) {
        unsigned tx = rule->stable[i];
        bool source = waits(rule, tx);
        for (unsigned a = 0; a < rule->trace->txs && source; a++)
            source = rule->delivered[a] || !rule->path[a][tx] || rule->path[tx][a];
        if (source)
            return tx;
    }
    return UINT_MAX;
}

static unsigned next_inside(const reference *rule, unsigned root) {
    unsigned best = UINT_MAX;
    unsigned fewest = UINT_MAX;
    for (unsigned i = 0; i < rule->stable_count; i++) {
        unsigned tx = rule->stable[i];
        if (!waits(rule, tx) || !rule->path[root][tx] || !rule->path[tx][root])
            continue;
        unsigned predecessors = 0;
        for (unsigned a = 0; a < rule->trace->txs; a++)
            predecessors += waits(rule, a) && rule->edge[a][tx];
        if (predecessors < fewest) {
            best = tx;
            fewest = predecessors;
        }
    }
    return best;
}

static bool blocked(const reference *rule, unsigned tx) {
    for (unsigned a = 0; a < rule->trace->txs; a++) {
        if (rule->edge[a][tx] && !rule->delivered[a] && !waits(rule, a))
            return true;
    }
    return false;
}

static void deliver(reference *rule, unsigned tx) {
    bool anything_owed = false;
    rule->delivered[tx] = true;
    for (unsigned a = 0; a < rule->trace->txs; a++) {
        rule->owed[a] = !rule->delivered[a] && (rule->owed[a] || rule->edge[a][tx]);
        anything_owed |= rule->owed[a];
    }
    rule->set += !anything_owed;
}

static void run_round(reference *rule, unsigned round, case_order *order) {
    read_cut(rule, round);
    draw(rule);
    for (unsigned root; (root = next_component(rule)) != UINT_MAX;) {
        for (unsigned tx; (tx = next_inside(rule, root)) != UINT_MAX;) {
            if (blocked(rule, tx))
                return;
            order->outputs[order->count++] = (struct case_output){tx, round, rule->set};
            deliver(rule, tx);
        }
    }
}

void case_order_by_definition(const trace_case *trace, case_order *order) {
    reference *rule = QOF_NEW(reference);
    rule->trace = trace;
    rule->veto = (trace->n - trace->f - trace->kappa + 1) / 2;
    memset(rule->place, 0xff, sizeof rule->place);
    order->count = 0;
    for (unsigned round = 0; round < trace->rounds; round++)
        run_round(rule, round, order);
    free(rule);
}
