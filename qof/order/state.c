#include "qof/order/state.h"

void qof_state_stabilize(qof_graph *graph, qof_vertex vertex) {
    qof_vertex_state *state = qof_state_of(graph, vertex);
    QOF_ASSERT(!state->rank);
    state->rank = ++graph->last_rank;
    state->earlier = graph->newest;
    state->later = QOF_NO_VERTEX;
    *(state->earlier == QOF_NO_VERTEX ? &graph->oldest : &qof_state_of(graph, state->earlier)->later) =
        vertex;
    graph->newest = vertex;
}

void qof_state_owe(qof_graph *graph, qof_vertex vertex) {
    qof_vertex_state *state = qof_state_of(graph, vertex);
    QOF_ASSERT(state->rank);
    graph->owed += !state->owed;
    state->owed = true;
}

void qof_state_retire(qof_graph *graph, qof_vertex vertex) {
    const qof_vertex_state *state = qof_state_of(graph, vertex);
    QOF_ASSERT(state->rank && graph->owed >= state->owed);
    graph->owed -= state->owed;
    graph->set += graph->owed == 0;
    qof_vertex earlier = state->earlier;
    qof_vertex later = state->later;
    *(earlier == QOF_NO_VERTEX ? &graph->oldest : &qof_state_of(graph, earlier)->later) = later;
    *(later == QOF_NO_VERTEX ? &graph->newest : &qof_state_of(graph, later)->earlier) = earlier;
}
