/* Step 4 of a round: the order inside a component of more than one vertex.
 *
 * Overlapping cycles can join a whole cut into one component, so here too predecessors are counted only
 * within a front. Every dominant vertex is a predecessor of every vertex outside it. So a vertex of the front
 * with fewer predecessors than there are dominant vertices beats all that are outside. */
#ifndef QOF_ORDER_CYCLE_H
#define QOF_ORDER_CYCLE_H

#include "qof/order/state.h"

/* Starts on the component that begins at `first`. No other may be in progress. */
void qof_cycle_begin(qof_graph *graph, qof_vertex first);
/* Finds the vertex with the fewest undelivered predecessors, under its number in the cycle. One must be left.
 * False if the budget ran out first: call it again in the next step. */
bool qof_cycle_choose(qof_graph *graph, qof_score *chosen);
/* Takes out the vertex that was just chosen. Its undelivered predecessors become owed. */
void qof_cycle_take(qof_graph *graph, qof_score chosen);
/* Ends the cycle at a blocked vertex, and gives what is left back to the graph's front. */
void qof_cycle_abandon(qof_graph *graph);

#endif
