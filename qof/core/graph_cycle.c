/* The order inside one component. Overlapping cycles can join a whole cut into one, so predecessors are
 * counted in a window here too: a vertex outside it has every surrounded vertex as a predecessor. */
#include "qof/core/graph_state.h"

static int compare_keys(const void *a, const void *b) {
    uint64_t first = *(const uint64_t *)a;
    uint64_t second = *(const uint64_t *)b;
    return (first > second) - (first < second);
}

/* Copies what a member's list holds of the component. `keys` has room for all of it. */
static void copy_list(qof_graph *graph, unsigned member, uint64_t *keys) {
    qof_cycle *cycle = &graph->cycle;
    size_t count = 0;
    for (size_t i = 0; i < cycle->vertices.count; i++) {
        int32_t slot = qof_lists_slot(&graph->lists, cycle->vertices.items[i].vertex, member);
        if (slot != QOF_UNLISTED)
            keys[count++] = (uint64_t)slot << 32 | i;
    }
    qsort(keys, count, sizeof *keys, compare_keys);
    for (size_t i = 0; i < count; i++)
        qof_lists_append(&cycle->lists, member, (qof_vertex)keys[i]);
}

void qof_cycle_begin(qof_graph *graph, qof_vertex first) {
    qof_cycle *cycle = &graph->cycle;
    qof_lists_clear(&cycle->lists);
    cycle->vertices.count = cycle->counted = cycle->surrounded = 0;
    for (qof_vertex vertex = first; vertex != QOF_NO_VERTEX; vertex = qof_state_of(graph, vertex)->sibling) {
        qof_lists_add(&cycle->lists, (qof_vertex)cycle->vertices.count);
        QOF_MAKE_ROOM(cycle->vertices);
        cycle->vertices.items[cycle->vertices.count++] =
            (struct qof_cycle_vertex){.rank = qof_state_of(graph, vertex)->rank, .vertex = vertex};
    }
    uint64_t *keys = qof_alloc(cycle->vertices.count, sizeof *keys);
    for (unsigned member = 0; member < cycle->lists.n; member++)
        copy_list(graph, member, keys);
    free(keys);
}

static void count_newcomers(qof_cycle *cycle) {
    const qof_vertices *window = &cycle->lists.window;
    for (; cycle->counted < window->count; cycle->counted++) {
        qof_vertex newcomer = window->items[cycle->counted];
        uint32_t predecessors = 0;
        for (size_t i = 0; i < cycle->counted; i++) {
            qof_vertex other = window->items[i];
            predecessors += qof_lists_edge(&cycle->lists, other, newcomer);
            cycle->vertices.items[other].predecessors += qof_lists_edge(&cycle->lists, newcomer, other);
        }
        cycle->vertices.items[newcomer].predecessors = predecessors;
    }
}

static void widen(qof_cycle *cycle) {
    while (cycle->lists.window.count == cycle->counted)
        qof_window_step(&cycle->lists);
}

static qof_vertex best_in_window(const qof_cycle *cycle) {
    const qof_vertices *window = &cycle->lists.window;
    const struct qof_cycle_vertex *best = &cycle->vertices.items[window->items[0]];
    for (size_t i = 1; i < window->count; i++) {
        const struct qof_cycle_vertex *other = &cycle->vertices.items[window->items[i]];
        if (other->predecessors < best->predecessors ||
            (other->predecessors == best->predecessors && other->rank < best->rank))
            best = other;
    }
    return (qof_vertex)(best - cycle->vertices.items);
}

/* Works towards `wanted` surrounded vertices. One that some list lacks could pull all the rest into the
 * window, so a price is paid only once the window has cost as much, and until then the window just grows. */
static void surround_more(qof_cycle *cycle, size_t wanted) {
    size_t before = cycle->surrounded;
    size_t affordable = cycle->counted * (cycle->counted + cycle->lists.n);
    for (size_t i = 0; i < cycle->counted && cycle->surrounded < wanted; i++) {
        qof_vertex vertex = cycle->lists.window.items[i];
        if (cycle->vertices.items[vertex].surrounded || qof_window_price(&cycle->lists, vertex) > affordable)
            continue;
        qof_window_surround(&cycle->lists, vertex);
        cycle->vertices.items[vertex].surrounded = true;
        cycle->surrounded++;
    }
    /* With all in the window, the cursors alone may have some way to go. */
    if (cycle->surrounded == before)
        qof_window_step(&cycle->lists);
}

qof_vertex qof_cycle_choose(qof_cycle *cycle) {
    if (!cycle->lists.window.count)
        widen(cycle);
    for (;;) {
        count_newcomers(cycle);
        qof_vertex best = best_in_window(cycle);
        if (qof_window_reach(&cycle->lists, best))
            continue; /* its count was only a lower bound */
        size_t predecessors = cycle->vertices.items[best].predecessors;
        if (predecessors < cycle->surrounded)
            return best;
        surround_more(cycle, predecessors + 1);
    }
}

void qof_cycle_take(qof_graph *graph, qof_vertex chosen) {
    qof_cycle *cycle = &graph->cycle;
    const qof_vertices *window = &cycle->lists.window;
    qof_window_hide(&cycle->lists, chosen);
    cycle->counted--;
    graph->work += 4 * window->count; /* each pair is compared both ways, on entering and on leaving */
    cycle->surrounded -= cycle->vertices.items[chosen].surrounded;
    for (size_t i = 0; i < window->count; i++) {
        struct qof_cycle_vertex *other = &cycle->vertices.items[window->items[i]];
        other->predecessors -= qof_lists_edge(&cycle->lists, chosen, window->items[i]);
        if (qof_lists_edge(&cycle->lists, window->items[i], chosen))
            qof_graph_owe(graph, other->vertex);
    }
    qof_lists_remove(&cycle->lists, chosen);
}

void qof_cycle_abandon(qof_graph *graph) {
    const qof_cycle *cycle = &graph->cycle;
    for (size_t i = 0; i < cycle->vertices.count; i++) {
        if (!cycle->lists.vertices[i].hidden)
            qof_window_show(&graph->lists, cycle->vertices.items[i].vertex);
    }
}
