/* The ordering rule: from the members' lists to a sequence of fair sets. docs/ordering.md defines it.
 *
 * A round runs from its first step until a step reports that it has finished. Meanwhile, and inside
 * `deliver`, the graph may be read but not changed or saved. */
#ifndef QOF_ORDER_GRAPH_H
#define QOF_ORDER_GRAPH_H

#include "qof/order/vertex.h"
#include "qof/proof/committee.h"

/* An empty graph. Needs 1 <= n <= QOF_MAX_MEMBERS, n > 3f and kappa < n - f. */
qof_graph *qof_graph_new(unsigned n, unsigned f, unsigned kappa);
/* Frees the graph, even in the middle of a round. The tags stay the caller's. Takes NULL. */
void qof_graph_free(qof_graph *graph);

/* In how many lists a transaction must be before it can be delivered: veto + f. */
unsigned qof_graph_stable_at(const qof_graph *graph);

/* Between rounds, adds a transaction that is in no list yet. The tag is the caller's, and never affects the
 * order. */
qof_vertex qof_graph_add(qof_graph *graph, void *tag);
/* Between rounds, appends a vertex to a member's list, which must not hold it already. */
void qof_graph_list(qof_graph *graph, unsigned member, qof_vertex vertex);
/* Between rounds, removes a vertex that is in at most f lists. */
void qof_graph_forget(qof_graph *graph, qof_vertex vertex);

/* The members whose lists hold the vertex. */
qof_members qof_graph_holders(const qof_graph *graph, qof_vertex vertex);
/* How many vertices the member listed before this one, which it must have listed. */
uint64_t qof_graph_place(const qof_graph *graph, qof_vertex vertex, unsigned member);
/* Rises in the order in which vertices became stable; 0 for one that is not. A load may renumber it. */
uint64_t qof_graph_rank(const qof_graph *graph, qof_vertex vertex);

/* Receives the next transaction in the order, with the number of its set. Its vertex is gone afterwards. */
typedef void qof_graph_deliver(void *context, void *tag, uint64_t set);

typedef struct qof_graph_progress {
    bool finished;  /* the round is over, and the next step begins another */
    uint64_t spent; /* by this step, in the budget's unit */
    uint64_t work;  /* what qof_graph_round would return for the round so far */
} qof_graph_progress;

/* Begins or continues a round, which takes what was listed since the last one as one cut and delivers all
 * that the rule allows. The step stops once it has spent `budget`, which must be above zero. The unit is
 * about one comparison of two vertices. The order, the sets, `work` and the saved bytes never depend on the
 * budgets.
 *
 * Each step makes progress, and overruns its budget by at most one operation that cannot be split. Those are
 * passes over the undelivered vertices, one sort of a cycle for each list, and the test of which vertices
 * wait for the components found so far, which at worst compares each vertex of the front with each of them.
 */
qof_graph_progress qof_graph_step(qof_graph *graph, uint64_t budget, qof_graph_deliver *deliver,
                                  void *context);
/* The step with no budget. Returns an estimate of the pairs that the round compared, by which a member limits
 * its load in a flood. */
uint64_t qof_graph_round(qof_graph *graph, qof_graph_deliver *deliver, void *context);

/* Between rounds, appends the whole state. `vertices` holds each undelivered vertex once. The bytes depend
 * on that order and on the calls so far, never on vertex numbers or on a save and load in between. */
void qof_graph_save(const qof_graph *graph, const qof_vertex *vertices, size_t count, qof_buf *out);
/* Restores saved bytes into a new graph, to which only `vertices` were added. The bytes may be untrusted.
 * False if they are malformed, and the graph must then be freed. */
bool qof_graph_load(qof_graph *graph, const qof_vertex *vertices, size_t count, qof_bytes saved);

#endif
