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
    qof_deque names;                  /* const char *: the opening quote of a valid JSON string */
    qof_arena arena;                  /* the names of a trace that was loaded from a history */
} qof_trace;

/* Starts an empty trace. */
void qof_trace_init(qof_trace *trace);
/* Frees what the trace owns, also after a failure to fill it. */
void qof_trace_free(qof_trace *trace);

/* Fills an empty trace from untrusted JSON, which a NUL must follow. The trace borrows its names from the
 * text, so the text must outlive it. An error names the line, or the number that is wrong. */
bool qof_trace_parse(qof_trace *trace, qof_bytes text, qof_error *error);
/* Fills an empty trace from a history that stands at its start. If that is not the origin, what was
 * undelivered there is the first cut. Fails if the history cannot be read. */
bool qof_trace_load(qof_trace *trace, const qof_committee *committee, qof_history *history, qof_error *error);

/* Writes the trace as the JSON that qof_trace_parse reads. The caller checks `to` for errors. */
void qof_trace_print(const qof_trace *trace, FILE *to);
/* Writes a name as a JSON string in ASCII, which is the same however the trace spelled it. */
void qof_trace_print_name(const char *name, FILE *to);
/* Orders two names as strcmp orders what qof_trace_print_name writes. */
int qof_trace_compare_names(const char *a, const char *b);

/* Adds a transaction, and returns its number. The name is borrowed. */
uint32_t qof_trace_add_name(qof_trace *trace, const char *name);
/* Appends to one of the trace's lists, or to its cuts. */
void qof_trace_append(qof_deque *numbers, uint32_t number);

/* Returns the number of cuts. */
static inline size_t qof_trace_rounds(const qof_trace *trace) {
    QOF_ASSERT(trace->n > 0);
    return trace->cuts.count / trace->n;
}

/* Returns how much of a member's list the rounds before this one have taken. */
static inline uint32_t qof_trace_taken(const qof_trace *trace, size_t round, unsigned member) {
    return round ? *(const uint32_t *)qof_deque_at(&trace->cuts, (round - 1) * trace->n + member) : 0;
}

/* Returns the transaction at a place, from 0, of a member's list. */
static inline uint32_t qof_trace_entry(const qof_trace *trace, unsigned member, size_t place) {
    return *(const uint32_t *)qof_deque_at(&trace->lists[member], place);
}

/* Returns the opening quote of the transaction's name. A NUL need not follow the closing one. */
static inline const char *qof_trace_name(const qof_trace *trace, uint32_t tx) {
    return *(const char *const *)qof_deque_at(&trace->names, tx);
}

/* Receives each transaction that comes out, in order. The name is as from qof_trace_name. */
typedef void qof_trace_output(void *context, size_t round, uint64_t set, const char *name);
/* Orders it as the daemon does. */
void qof_trace_order(const qof_trace *trace, qof_trace_output *output, void *context);
/* Orders it by the rule that the paper prints. The cost grows with the square of what waits at one time. */
void qof_trace_order_by_paper(const qof_trace *trace, qof_trace_output *output, void *context);

#endif
