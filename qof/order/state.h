/* The graph's private state. Each file uses only those above it:
 *
 *   lists.c       the lists, the edges, and the front that avoids most comparisons
 *   scores.c      the counts of predecessors inside a cycle
 *   state.c       the order in which vertices became stable, and which are owed
 *   components.c  which component comes next
 *   cycle.c       the order inside a component
 *   graph.c       the vertices, and the round
 *   save.c        saving and loading */
#ifndef QOF_ORDER_STATE_H
#define QOF_ORDER_STATE_H

#include "qof/order/scores.h"

typedef struct qof_vertex_state {
    void *tag;
    uint64_t rank;             /* rises in the order of becoming stable; 0 until then */
    qof_vertex earlier, later; /* its neighbours in that order */
    qof_vertex sibling;        /* the next vertex of its component */
    uint8_t support;           /* how many lists hold it within the cut */
    bool owed;                 /* a successor was delivered before it, so the current set cannot end yet */
    bool blocked;              /* an unstable vertex has an edge to it; valid once its component is found */
} qof_vertex_state;

typedef struct qof_component {
    qof_vertex first;  /* follow `sibling` from here */
    qof_vertex oldest; /* the one that became stable first */
    uint32_t size;
    size_t waits; /* how many undelivered components have an edge to it */
} qof_component;

/* The components found in this round and not yet delivered. With each come all that have a path to it. Their
 * vertices are hidden from the front. */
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
    size_t work; /* spent on the front since it was last rewound */

    /* A component that joins or leaves `found` is compared with each of the others. A step may stop midway.
     */
    enum {
        QOF_COMPONENT_NONE,
        QOF_COMPONENT_JOINING,
        QOF_COMPONENT_LEAVING,
    } change;
    qof_component changing;
    size_t compared;      /* with how many of `found` */
    qof_vertex resume_at; /* where an interrupted comparison goes on; else QOF_NO_VERTEX */
} qof_components;

/* One component being delivered. Its vertices are numbered from 0 in the order of becoming stable, in lists
 * of their own. */
typedef struct qof_cycle {
    qof_lists lists;
    struct {
        struct qof_cycle_vertex {
            uint64_t rank;
            qof_vertex vertex; /* in the graph */
            bool dominant;     /* it has an edge to every vertex outside the front */
        } * items;
        size_t count, capacity;
    } vertices;
    qof_scores scores; /* of the front, but for its newest vertices */
    qof_vertices passed_over;
    size_t dominant; /* how many undelivered vertices are dominant */
    size_t left;     /* how many are undelivered; 0 while no cycle is being delivered */
} qof_cycle;

struct qof_graph {
    qof_lists lists;
    unsigned f;
    struct {
        qof_vertex_state *items;
        size_t count, capacity;
    } states;
    qof_vertices unused;
    qof_vertex oldest, newest; /* the ends of the linked list of stable vertices */
    uint64_t last_rank;
    uint64_t set; /* of the next delivery */
    size_t owed;  /* how many undelivered vertices are */
    enum {
        QOF_GRAPH_IDLE, /* between rounds */
        QOF_GRAPH_READING,
        QOF_GRAPH_DELIVERING,
    } phase;
    uint64_t work;          /* of this round; a cycle's is counted only as it is delivered */
    uint64_t budget, spent; /* of this step; all is counted as it is done */
    qof_components components;
    qof_cycle cycle;
};

/* The pointer is valid until the next vertex is added. */
static inline qof_vertex_state *qof_state_of(const qof_graph *graph, qof_vertex vertex) {
    return &graph->states.items[vertex];
}

/* Whether the step must stop. On resuming, nothing may be spent before the place where it stopped is reached
 * again, or a small budget would never get past that place. */
static inline bool qof_budget_is_spent(const qof_graph *graph) {
    return graph->spent >= graph->budget;
}

/* Gives an unstable vertex the next rank, and makes it the newest stable one. */
void qof_state_stabilize(qof_graph *graph, qof_vertex vertex);
/* Marks a stable vertex as owed, if it is not already. */
void qof_state_owe(qof_graph *graph, qof_vertex vertex);
/* Takes a delivered vertex out of the stable ones, and ends the set if nothing is owed any more. */
void qof_state_retire(qof_graph *graph, qof_vertex vertex);

#endif
