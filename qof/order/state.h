/* What the graph's files share.
 *
 *   graph.c             the vertices, when they become stable, and the round
 *   graph_lists.c       the lists, edges, and the window that spares most comparisons
 *   graph_components.c  which component comes next
 *   graph_cycle.c       the order inside a component
 *   graph_scores.c      the counts of predecessors that decide it
 *   graph_save.c        saving and loading */
#ifndef QOF_ORDER_STATE_H
#define QOF_ORDER_STATE_H

#include "qof/order/scores.h"

typedef struct qof_vertex_state {
    void *tag;
    uint64_t rank;             /* rises in the order of becoming stable; 0 until then */
    qof_vertex earlier, later; /* its neighbours in that order */
    qof_vertex sibling;        /* the next vertex of its component */
    uint8_t support;           /* how many lists hold it within the cut */
    bool owed;
    bool blocked; /* known once its component is */
} qof_vertex_state;

typedef struct qof_component {
    qof_vertex first;  /* follow `sibling` from here */
    qof_vertex eldest; /* the one that became stable first */
    size_t waits;      /* how many undelivered components have an edge to it */
} qof_component;

/* The components found in this round and not yet delivered. With each come all that have a path to it. Their
 * vertices are hidden from the window. */
typedef struct qof_components {
    struct {
        qof_component *items;
        size_t count, capacity;
    } found;
    struct {
        struct qof_search_frame {
            size_t at, low; /* in `stack`: the vertex, and the lowest that has a path to it */
        } * items;
        size_t count, capacity;
    } path;
    qof_vertices stack;
    size_t work; /* spent on the window since it was last rewound */
} qof_components;

/* One component being delivered. Its vertices are numbered from 0 in the order of becoming stable, in lists
 * of their own. */
typedef struct qof_cycle {
    qof_lists lists;
    struct {
        struct qof_cycle_vertex {
            uint64_t rank;
            qof_vertex vertex; /* in the graph */
            bool surrounded;
        } * items;
        size_t count, capacity;
    } vertices;
    qof_scores scores; /* of the window, but for its newest vertices */
    qof_vertices passed_over;
    size_t surrounded; /* how many undelivered vertices have an edge to all outside the window */
} qof_cycle;

struct qof_graph {
    qof_lists lists;
    unsigned f;
    struct {
        qof_vertex_state *items;
        size_t count, capacity;
    } states;
    qof_vertices unused;
    qof_vertex eldest, youngest; /* the ends of the chain of stable vertices */
    uint64_t last_rank;
    uint64_t set;
    size_t owed;
    uint64_t work; /* in this round */
    qof_components components;
    qof_cycle cycle;
};

static inline qof_vertex_state *qof_state_of(const qof_graph *graph, qof_vertex vertex) {
    return &graph->states.items[vertex];
}

/* Puts a vertex at the end of the chain of stable ones. */
void qof_graph_stabilize(qof_graph *graph, qof_vertex vertex);
void qof_graph_owe(qof_graph *graph, qof_vertex vertex);

/* Takes out the next component in topological order, and returns its first vertex; QOF_NO_VERTEX if it is
 * plain that nothing more can come out. The component before must have been delivered. */
qof_vertex qof_components_next(qof_graph *graph);
/* Ends the round: what was found may not hold at the next cut. */
void qof_components_drop(qof_graph *graph);

void qof_cycle_begin(qof_graph *graph, qof_vertex first);
/* The vertex with the fewest undelivered predecessors, by the cycle's own number. One must be left. */
qof_score qof_cycle_choose(qof_cycle *cycle);
/* Takes out the chosen vertex. Its predecessors are now owed. */
void qof_cycle_take(qof_graph *graph, qof_score chosen);
/* Gives what is left back to the graph's window. */
void qof_cycle_abandon(qof_graph *graph);

#endif
