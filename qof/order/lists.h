/* The members' lists of undelivered vertices, and a window on their front. Private to the graph.
 *
 * Each list has a cursor, and a vertex enters the window once `admit_at` cursors have passed it. For any
 * committee that the daemon accepts that is f + 1, so faulty lists put nothing there by themselves, and the
 * window is as wide as the disagreement among the correct ones. It only saves work: the order never depends
 * on where the cursors stand. */
#ifndef QOF_ORDER_LISTS_H
#define QOF_ORDER_LISTS_H

#include "qof/order/graph.h"

#define QOF_NO_VERTEX UINT32_MAX
#define QOF_UNLISTED INT32_MAX /* the slot of a vertex in a list that lacks it: after all others */

/* Makes room for one more item in an array with these three fields. */
#define QOF_MAKE_ROOM(array)                                                                                 \
    ((array).count < (array).capacity                                                                        \
         ? (void)0                                                                                           \
         : (void)((array).capacity = 2 * (array).capacity + 16,                                              \
                  (array).items = qof_resize((array).items, (array).capacity, sizeof *(array).items)))

typedef struct qof_vertices {
    qof_vertex *items;
    size_t count, capacity;
} qof_vertices;

static inline void qof_vertices_push(qof_vertices *vertices, qof_vertex vertex) {
    QOF_MAKE_ROOM(*vertices);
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

typedef struct qof_standing {
    qof_members holders;
    qof_members behind; /* the holders whose cursor has yet to pass it */
    uint8_t passes;
    bool hidden; /* kept out of the window */
} qof_standing;

/* A vertex's slots in four lists, compared in one instruction. */
typedef int32_t qof_quad __attribute__((vector_size(16), aligned(4)));

typedef struct qof_lists {
    unsigned n, veto, admit_at;
    size_t quads; /* for each vertex */
    qof_list of[QOF_MAX_MEMBERS];
    qof_standing *vertices;
    qof_quad *slots;
    size_t capacity;
    qof_vertices window; /* in the order of entry */
} qof_lists;

void qof_lists_init(qof_lists *lists, unsigned n, unsigned f, unsigned veto);
void qof_lists_free(qof_lists *lists);
/* Removes every vertex, and keeps the memory. */
void qof_lists_clear(qof_lists *lists);
/* The number is at most one more than any before. */
void qof_lists_add(qof_lists *lists, qof_vertex vertex);
void qof_lists_append(qof_lists *lists, unsigned member, qof_vertex vertex);
void qof_lists_remove(qof_lists *lists, qof_vertex vertex);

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
void qof_window_step(qof_lists *lists);
/* Brings in all that has an edge to a stable vertex. False if no cursor had to move. */
bool qof_window_reach(qof_lists *lists, qof_vertex vertex);
/* Brings in all that the vertex has no edge to. The price is how far the cursors would move for that. */
void qof_window_surround(qof_lists *lists, qof_vertex vertex);
size_t qof_window_price(const qof_lists *lists, qof_vertex vertex);

void qof_window_hide(qof_lists *lists, qof_vertex vertex);
void qof_window_show(qof_lists *lists, qof_vertex vertex);
/* Empties the window and puts the cursors back at the front. The depth is what that costs. */
void qof_window_rewind(qof_lists *lists);
size_t qof_window_depth(const qof_lists *lists);

#endif
