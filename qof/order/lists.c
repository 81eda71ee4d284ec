#include "qof/order/lists.h"

#include <string.h>

/* A list is packed when it has this many more gaps than vertices. */
#define MAX_EXTRA_GAPS 32

void qof_lists_init(qof_lists *lists, unsigned n, unsigned f, unsigned veto) {
    QOF_ASSERT(n >= 1 && n <= QOF_MAX_MEMBERS && veto >= 1);
    *lists = (qof_lists){.n = n, .veto = veto, .admit_at = QOF_MIN(f + 1, veto), .quads = (n + 3) / 4};
}

void qof_lists_free(qof_lists *lists) {
    for (unsigned member = 0; member < lists->n; member++)
        free(lists->of[member].items);
    free(lists->vertices);
    free(lists->slots);
    free(lists->front.items);
}

void qof_lists_clear(qof_lists *lists) {
    for (qof_list *list = lists->of; list < lists->of + lists->n; list++)
        *list = (qof_list){.items = list->items, .capacity = list->capacity};
    lists->front.count = 0;
}

static void set_slot(qof_lists *lists, qof_vertex vertex, unsigned member, size_t slot) {
    lists->slots[vertex * lists->quads + member / 4][member % 4] = (int32_t)slot;
}

void qof_lists_add(qof_lists *lists, qof_vertex vertex) {
    QOF_ASSERT(vertex <= lists->capacity);
    if (vertex == lists->capacity) {
        lists->capacity = 2 * lists->capacity + 16;
        lists->vertices = qof_resize(lists->vertices, lists->capacity, sizeof *lists->vertices);
        lists->slots = qof_resize(lists->slots, lists->capacity, lists->quads * sizeof *lists->slots);
    }
    lists->vertices[vertex] = (qof_vertex_listing){0};
    for (size_t i = 0; i < lists->quads; i++)
        lists->slots[vertex * lists->quads + i] = (qof_quad){0} + QOF_UNLISTED;
}

void qof_lists_append(qof_lists *lists, unsigned member, qof_vertex vertex) {
    qof_list *list = &lists->of[member];
    qof_vertex_listing *listed = &lists->vertices[vertex];
    QOF_ASSERT(!(listed->holders & qof_only(member)) && list->count < QOF_UNLISTED);
    listed->holders |= qof_only(member);
    listed->behind |= qof_only(member);
    set_slot(lists, vertex, member, list->count);
    QOF_RESERVE_ONE(*list);
    list->items[list->count++] = (struct qof_list_slot){list->listed++, vertex};
}

static void close_gaps(qof_lists *lists, unsigned member) {
    qof_list *list = &lists->of[member];
    size_t kept = 0;
    size_t cursor = 0;
    size_t cut = 0;
    for (size_t slot = 0; slot < list->count; slot++) {
        if (list->items[slot].vertex == QOF_NO_VERTEX)
            continue;
        cursor += slot < list->cursor;
        cut += slot < list->cut;
        set_slot(lists, list->items[slot].vertex, member, kept);
        list->items[kept++] = list->items[slot];
    }
    list->count = kept;
    list->gaps = 0;
    list->cursor = cursor;
    list->cut = cut;
}

void qof_lists_remove(qof_lists *lists, qof_vertex vertex) {
    qof_front_hide(lists, vertex);
    QOF_EACH_MEMBER (member, lists->vertices[vertex].holders) {
        qof_list *list = &lists->of[member];
        list->items[qof_lists_slot(lists, vertex, member)].vertex = QOF_NO_VERTEX;
        if (2 * ++list->gaps > list->count + MAX_EXTRA_GAPS)
            close_gaps(lists, member);
    }
}

/* Moves one cursor past its next vertex, if there is one. */
static void pass_next(qof_lists *lists, unsigned member) {
    qof_list *list = &lists->of[member];
    while (list->cursor < list->count) {
        qof_vertex vertex = list->items[list->cursor++].vertex;
        if (vertex == QOF_NO_VERTEX)
            continue;
        qof_vertex_listing *listed = &lists->vertices[vertex];
        listed->behind &= ~qof_only(member);
        if (++listed->passes == lists->admit_at && !listed->hidden)
            qof_vertices_push(&lists->front, vertex);
        return;
    }
}

void qof_front_step(qof_lists *lists) {
    for (unsigned member = 0; member < lists->n; member++)
        pass_next(lists, member);
}

/* Once veto + admit_at - 1 cursors have passed b, at least `veto` of their lists have b ahead of any vertex
 * outside the front. The cursors move in step, so that the lists which have b nearest are the ones used. */
bool qof_front_add_predecessors(qof_lists *lists, qof_vertex vertex) {
    const qof_vertex_listing *listed = &lists->vertices[vertex];
    unsigned needed = lists->veto + lists->admit_at - 1;
    if (listed->passes >= needed)
        return false;
    while (listed->passes < needed) {
        QOF_ASSERT(listed->behind);
        QOF_EACH_MEMBER (member, listed->behind)
            pass_next(lists, member);
    }
    return true;
}

/* The first position of a member's cursor, from where it stands, at which it has passed all that the list has
 * ahead of the vertex. */
static size_t cursor_past(const qof_lists *lists, qof_vertex vertex, unsigned member) {
    size_t slot = (size_t)qof_lists_slot(lists, vertex, member);
    return QOF_MAX(lists->of[member].cursor, QOF_MIN(slot + 1, lists->of[member].count));
}

/* Afterwards, fewer than admit_at <= veto lists have anything from outside the front ahead of the vertex. */
void qof_front_add_nonsuccessors(qof_lists *lists, qof_vertex vertex) {
    for (unsigned member = 0; member < lists->n; member++) {
        size_t until = cursor_past(lists, vertex, member);
        while (lists->of[member].cursor < until)
            pass_next(lists, member);
    }
}

size_t qof_front_nonsuccessors_cost(const qof_lists *lists, qof_vertex vertex) {
    size_t cost = 0;
    for (unsigned member = 0; member < lists->n; member++)
        cost += cursor_past(lists, vertex, member) - lists->of[member].cursor;
    return cost;
}

void qof_front_hide(qof_lists *lists, qof_vertex vertex) {
    qof_vertex_listing *listed = &lists->vertices[vertex];
    if (!listed->hidden && listed->passes >= lists->admit_at) {
        qof_vertex *at = lists->front.items;
        while (*at != vertex)
            at++;
        lists->front.count--;
        memmove(at, at + 1, (size_t)(lists->front.items + lists->front.count - at) * sizeof *at);
    }
    listed->hidden = true;
}

void qof_front_show(qof_lists *lists, qof_vertex vertex) {
    qof_vertex_listing *listed = &lists->vertices[vertex];
    if (listed->hidden && listed->passes >= lists->admit_at)
        qof_vertices_push(&lists->front, vertex);
    listed->hidden = false;
}

void qof_front_rewind(qof_lists *lists) {
    for (qof_list *list = lists->of; list < lists->of + lists->n; list++) {
        while (list->cursor) {
            qof_vertex vertex = list->items[--list->cursor].vertex;
            if (vertex == QOF_NO_VERTEX)
                continue;
            lists->vertices[vertex].behind = lists->vertices[vertex].holders;
            lists->vertices[vertex].passes = 0;
        }
    }
    lists->front.count = 0;
}

size_t qof_front_depth(const qof_lists *lists) {
    size_t depth = 0;
    for (unsigned member = 0; member < lists->n; member++)
        depth += lists->of[member].cursor;
    return depth;
}
