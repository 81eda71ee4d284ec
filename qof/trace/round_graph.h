/* The graph of one round, and the reason that it gives for the order of two of its vertices.
 *
 * Edges and paths are worked out here from their definitions, apart from the code that made the order. */
#ifndef QOF_TRACE_ROUND_GRAPH_H
#define QOF_TRACE_ROUND_GRAPH_H

#include "qof/trace/attempts.h"

#define QOF_NOT_PLACED UINT64_MAX

typedef struct qof_round_vertex {
    qof_attempt attempt;
    uint64_t rank; /* 0 if it is not stable */
    uint64_t set;
    uint64_t places[]; /* for each member */
} qof_round_vertex;

typedef struct qof_round_graph {
    unsigned n, veto;
    qof_deque vertices; /* those that came out, in order, and then the others */
    size_t outputs;
} qof_round_graph;

typedef enum qof_reason {
    QOF_REASON_UNDECIDED,
    QOF_REASON_EDGE,  /* the first has an edge to the second, and none back */
    QOF_REASON_PATH,  /* no edge, but `path` leads from the first to the second, and nothing leads back */
    QOF_REASON_CYCLE, /* `path` leads from the first through the second, and back */
    QOF_REASON_TIE,   /* no edge, and the first became stable first */
    /* No edge, and the second became stable first. But the first is on the cycle `path` with `witness`, which
     * did so sooner still; or else `witness` had an edge to the second, and had not come out. */
    QOF_REASON_CARRIED,
    QOF_REASON_HELD,
} qof_reason;

/* Vertices are given by their index. */
typedef struct qof_cause {
    qof_reason reason;
    size_t first, second, witness;
    qof_deque path;         /* size_t */
    size_t predecessors[2]; /* on a cycle: the undelivered ones of each, as the first came out */
} qof_cause;

/* Starts an empty graph. The caller frees its deque. */
void qof_round_graph_init(qof_round_graph *graph, const qof_committee *committee);
/* Appends a vertex that is in no list. Pointers to the others become invalid. */
qof_round_vertex *qof_round_graph_add(qof_round_graph *graph, const qof_attempt *attempt);

/* Returns a vertex, which is valid until the next is added. */
static inline const qof_round_vertex *qof_round_graph_at(const qof_round_graph *graph, size_t index) {
    return qof_deque_at(&graph->vertices, index);
}

/* How many lists hold a, and either lack b or hold it later. */
unsigned qof_round_graph_ahead(const qof_round_graph *graph, size_t a, size_t b);
/* Whether too few lists have b ahead of a. That is an edge, once b is stable. */
bool qof_round_graph_edge(const qof_round_graph *graph, size_t a, size_t b);

/* Fills in the rest from `first`, which came out, and `second`, which did not before it. False if the rule
 * gives no reason for that order. */
bool qof_round_graph_find_cause(const qof_round_graph *graph, qof_cause *cause);

/* Returns the vertex at a place on the path. */
static inline size_t qof_cause_step(const qof_cause *cause, size_t index) {
    return *(const size_t *)qof_deque_at(&cause->path, index);
}

#endif
