/* The members' lists and the cuts, in memory: all that the order depends on. */
#ifndef QOF_TRACE_TRACE_H
#define QOF_TRACE_TRACE_H

#include <stdio.h>

#include "qof/trace/history.h"

/* Below this size, every count in a trace fits in 32 bits. */
#define QOF_MAX_TRACE_BYTES (8192 * QOF_MIB)

/* A transaction is known by its index in `names`. */
typedef struct qof_trace {
    unsigned n, f, kappa;
    qof_deque lists[QOF_MAX_MEMBERS]; /* uint32_t */
    qof_deque cuts;                   /* uint32_t: n for each round */
    qof_deque names;                  /* const char *: JSON strings in ASCII, with their quotes */
    qof_arena arena;
} qof_trace;

void qof_trace_init(qof_trace *trace);
void qof_trace_free(qof_trace *trace);

/* Each fills a new trace, which the caller frees even after a failure. A NUL must follow the text. */
bool qof_trace_parse(qof_trace *trace, qof_bytes text, qof_error *error);
/* The history stands at its start. If that is not the origin, what was undelivered there is the first cut. */
bool qof_trace_load(qof_trace *trace, const qof_committee *committee, qof_history *history, qof_error *error);

void qof_trace_print(const qof_trace *trace, FILE *to);

/* For those who fill a trace. The name is copied; the result is its transaction. */
uint32_t qof_trace_add_name(qof_trace *trace, qof_bytes name);
void qof_trace_append(qof_deque *numbers, uint32_t number);

static inline size_t qof_trace_rounds(const qof_trace *trace) {
    QOF_ASSERT(trace->n > 0);
    return trace->cuts.count / trace->n;
}

/* How much of a member's list the rounds before this one have taken. */
static inline uint32_t qof_trace_taken(const qof_trace *trace, size_t round, unsigned member) {
    return round ? *(const uint32_t *)qof_deque_at(&trace->cuts, (round - 1) * trace->n + member) : 0;
}

static inline uint32_t qof_trace_entry(const qof_trace *trace, unsigned member, size_t place) {
    return *(const uint32_t *)qof_deque_at(&trace->lists[member], place);
}

static inline const char *qof_trace_name(const qof_trace *trace, uint32_t tx) {
    return *(const char *const *)qof_deque_at(&trace->names, tx);
}

typedef void qof_trace_output(void *context, size_t round, uint64_t set, const char *name);
/* Orders it as the daemon does. */
void qof_trace_order(const qof_trace *trace, qof_trace_output *output, void *context);
/* Orders it by the rule that the paper prints. The cost grows with the square of what waits at one time. */
void qof_trace_order_by_paper(const qof_trace *trace, qof_trace_output *output, void *context);

#endif
