/* The members' lists of undelivered vertices, and their front: the vertices near the heads of the lists.
 * Private to the graph.
 *
 * Each list has a cursor, and a vertex enters the front once `admit_at` cursors have passed it. For any
 * committee that the daemon accepts that is f + 1, so faulty lists put nothing there by themselves, and the
 * front is as wide as the disagreement among the correct ones. It only saves work: the order never depends
 * on where the cursors stand. */
#ifndef QOF_ORDER_LISTS_H
#define QOF_ORDER_LISTS_H

#include "qof/order/vertex.h"
#include "qof/proof/committee.h"

#define QOF_NO_VERTEX UINT32_MAX
#define QOF_UNLISTED INT32_MAX /* the slot of a vertex in a list that lacks it: after all others */

/* Ensures capacity for one more item in an array with the fields `items`, `count` and `capacity`. */
#define QOF_RESERVE_ONE(array)                                                                               \
    ((array).count < (array).capacity                                                                        \
         ? (void)0                                                                                           \
         : (void)((array).capacity = 2 * (array).capacity + 16,                                              \
                  (array).items = qof_resize((array).items, (array).capacity, sizeof *(array).items)))

typedef struct qof_vertices {
    qof_vertex *items;
    size_t count, capacity;
} qof_vertices;

/* Appends a vertex. All zeros is an empty array, and its owner frees `items`. */
static inline void qof_vertices_push(qof_vertices *vertices, qof_vertex vertex) {
    QOF_RESERVE_ONE(*vertices);
    vertices->items[vertices->count++] = vertex;
}

typedef struct qof_list {
    struct qof_list_slot {
        uint64_t place;
        qof_vertex vertex; /* QOF_NO_VERTEX in a gap */
    } * items;
    size_t count, capacity;
    size_t gaps;
    size_t cursor;
    size_t cut;      /* the slots before this one were in the last round */
    uint64_t listed; /* the next place */
} qof_list;

typedef struct qof_vertex_listing {
    qof_members holders;
    qof_members behind; /* the holders whose cursor has yet to pass it */
    uint8_t passes;     /* how many cursors have passed it */
    bool hidden;        /* kept out of the front */
} qof_vertex_listing;

/* A vertex's slots in four lists, compared in one instruction. */
typedef int32_t qof_quad __attribute__((vector_size(16), aligned(4)));

typedef struct qof_lists {
    unsigned n, veto, admit_at;
    size_t quads; /* for each vertex */
    qof_list of[QOF_MAX_MEMBERS];
    qof_vertex_listing *vertices;
    qof_quad *slots;
    size_t capacity;
    qof_vertices front; /* in the order of entry */
} qof_lists;

/* Makes n empty lists. */
void qof_lists_init(qof_lists *lists, unsigned n, unsigned f, unsigned veto);
/* Frees the memory. The lists must be initialized before another use. */
void qof_lists_free(qof_lists *lists);
/* Removes every vertex, and keeps the memory. */
void qof_lists_clear(qof_lists *lists);
/* Adds a vertex that is in no list. Its number is at most one more than any before. */
void qof_lists_add(qof_lists *lists, qof_vertex vertex);
/* Appends a vertex to a member's list, which must not hold it already. */
void qof_lists_append(qof_lists *lists, unsigned member, qof_vertex vertex);
/* Removes a vertex from all lists and from the front. The slots of the others may change. */
void qof_lists_remove(qof_lists *lists, qof_vertex vertex);

/* The vertex's index in a member's list, or QOF_UNLISTED. */
static inline int32_t qof_lists_slot(const qof_lists *lists, qof_vertex vertex, unsigned member) {
    return lists->slots[vertex * lists->quads + member / 4][member % 4];
}

/* Whether ahead(b, a) < veto. That is the edge from a to b, if b is stable. */
static inline bool qof_lists_edge(const qof_lists *lists, qof_vertex a, qof_vertex b) {
    const qof_quad *of_a = &lists->slots[a * lists->quads];
    const qof_quad *of_b = &lists->slots[b * lists->quads];
    qof_quad ahead = {0};
    for (size_t i = 0; i < lists->quads; i++)
        ahead -= of_b[i] < of_a[i]; /* true is -1 */
    return (unsigned)(ahead[0] + ahead[1] + ahead[2] + ahead[3]) < lists->veto;
}

/* Moves each cursor on by one vertex. */
void qof_front_step(qof_lists *lists);
/* Extends the front over every vertex with an edge to this stable one. False if no cursor had to move. */
bool qof_front_add_predecessors(qof_lists *lists, qof_vertex vertex);
/* Extends the front until the vertex has an edge to every stable vertex outside it. */
void qof_front_add_nonsuccessors(qof_lists *lists, qof_vertex vertex);
/* How many slots the cursors would move for that. */
size_t qof_front_nonsuccessors_cost(const qof_lists *lists, qof_vertex vertex);

/* Keeps a vertex out of the front, wherever the cursors stand. */
void qof_front_hide(qof_lists *lists, qof_vertex vertex);
/* Undoes that. */
void qof_front_show(qof_lists *lists, qof_vertex vertex);
/* Empties the front, and puts the cursors back at the heads of the lists. */
void qof_front_rewind(qof_lists *lists);
/* How many slots the cursors have passed, which is what a rewind costs. */
size_t qof_front_depth(const qof_lists *lists);

#endif
