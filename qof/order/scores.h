/* How many predecessors each vertex of a cycle has, among those that were added. Private to the graph.
 *
 * A flood can make this the square of a whole pool, so the vertices lie side by side, and four are compared
 * at once. */
#ifndef QOF_ORDER_SCORES_H
#define QOF_ORDER_SCORES_H

#include "qof/order/lists.h"

/* All zeros is empty. Each call takes the same lists, in which all added vertices are stable. */
typedef struct qof_scores {
    size_t count;
    struct {
        qof_quad *items;
        size_t count, capacity;
    } quads;
} qof_scores;

typedef struct qof_score {
    qof_vertex vertex;
    uint32_t predecessors;
    size_t at; /* holds until the next change */
} qof_score;

/* Removes every vertex, and keeps the memory. The owner frees `quads.items`. */
void qof_scores_clear(qof_scores *scores);
/* Adds a vertex, counts its predecessors, and counts it for its successors. */
void qof_scores_add(qof_scores *scores, const qof_lists *lists, qof_vertex vertex);
/* The vertex with the fewest predecessors, and among equals the lowest. There must be one. */
qof_score qof_scores_best(const qof_scores *scores, const qof_lists *lists);
/* Removes the vertex that qof_scores_best has just returned. Appends each of its predecessors to
 * `passed_over`, unless an earlier call has. */
void qof_scores_take(qof_scores *scores, const qof_lists *lists, qof_score taken, qof_vertices *passed_over);

#endif
