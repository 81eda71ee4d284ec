/* Steps 2 and 3 of a round: which strongly connected component is delivered next. That is the one with the
 * vertex that became stable first, among those to which no other component has an edge. The search looks no
 * deeper into the graph than it must to find it. */
#ifndef QOF_ORDER_COMPONENTS_H
#define QOF_ORDER_COMPONENTS_H

#include "qof/order/state.h"

/* Takes out the next component, and sets *first to its first vertex, or to QOF_NO_VERTEX if every stable
 * vertex is delivered or blocked. The component before must have been delivered. False if the budget ran out
 * first: call it again in the next step. */
bool qof_components_next(qof_graph *graph, qof_vertex *first);
/* Ends the round. The components are forgotten, since the next cut may change them. */
void qof_components_drop(qof_graph *graph);

#endif
