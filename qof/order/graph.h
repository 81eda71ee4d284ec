/* The ordering rule: from the members' lists to a sequence of fair sets. docs/ordering.md defines it. */
#ifndef QOF_ORDER_GRAPH_H
#define QOF_ORDER_GRAPH_H

#include "qof/proof/committee.h"

typedef struct qof_graph qof_graph;

/* An undelivered transaction. The number is used again once it is delivered or forgotten. */
typedef uint32_t qof_vertex;

/* Needs 1 <= n <= QOF_MAX_MEMBERS, n > 3f and kappa < n - f. */
qof_graph *qof_graph_new(unsigned n, unsigned f, unsigned kappa);
void qof_graph_free(qof_graph *graph);

/* In how many lists a transaction must be to come out: veto + f. */
unsigned qof_graph_stable_at(const qof_graph *graph);

/* A transaction that is in no list yet. The tag is the caller's, and never affects the order. */
qof_vertex qof_graph_add(qof_graph *graph, void *tag);
/* Appends to a member's list, for the next round. A list takes each vertex once. */
void qof_graph_list(qof_graph *graph, unsigned member, qof_vertex vertex);
/* Between rounds, removes a vertex that is in at most f lists. */
void qof_graph_forget(qof_graph *graph, qof_vertex vertex);

qof_members qof_graph_holders(const qof_graph *graph, qof_vertex vertex);
/* How many vertices the member listed before this one, which it must have listed. */
uint64_t qof_graph_place(const qof_graph *graph, qof_vertex vertex, unsigned member);
/* Rises in the order in which vertices became stable; 0 for one that is not. A load may renumber it. */
uint64_t qof_graph_rank(const qof_graph *graph, qof_vertex vertex);

/* Takes what was listed since the last round as one cut, and delivers all that the rule allows. During
 * `deliver`, only the three above may be called; after it the vertex is gone. Returns about how many pairs it
 * compared. */
typedef void qof_graph_deliver(void *context, void *tag, uint64_t set);
uint64_t qof_graph_round(qof_graph *graph, qof_graph_deliver *deliver, void *context);

/* Between rounds, appends the whole state. `vertices` holds each undelivered vertex once. The bytes depend
 * on that order and on the calls so far, never on vertex numbers or on a save and load in between. */
void qof_graph_save(const qof_graph *graph, const qof_vertex *vertices, size_t count, qof_buf *out);
/* Restores it into a new graph, to which only `vertices` were added. After a failure, free the graph. */
bool qof_graph_load(qof_graph *graph, const qof_vertex *vertices, size_t count, qof_bytes saved);

#endif
