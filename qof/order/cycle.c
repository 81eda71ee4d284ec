/* The order inside one component. Overlapping cycles can join a whole cut into one, so predecessors are
 * counted in a window here too: a vertex outside it has every surrounded vertex as a predecessor. */
#include "qof/order/state.h"

static int compare_keys(const void *a, const void *b) {
    uint64_t first = *(const uint64_t *)a;
    uint64_t second = *(const uint64_t *)b;
    return (first > second) - (first < second);
}

static int compare_ranks(const void *a, const void *b) {
    return compare_keys(&((const struct qof_cycle_vertex *)a)->rank,
                        &((const struct qof_cycle_vertex *)b)->rank);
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
    qof_scores_clear(&cycle->scores);
    cycle->vertices.count = cycle->surrounded = 0;
    for (qof_vertex vertex = first; vertex != QOF_NO_VERTEX; vertex = qof_state_of(graph, vertex)->sibling) {
        qof_lists_add(&cycle->lists, (qof_vertex)cycle->vertices.count);
        QOF_MAKE_ROOM(cycle->vertices);
        cycle->vertices.items[cycle->vertices.count++] =
            (struct qof_cycle_vertex){.rank = qof_state_of(graph, vertex)->rank, .vertex = vertex};
    }
    qsort(cycle->vertices.items, cycle->vertices.count, sizeof *cycle->vertices.items, compare_ranks);
    uint64_t *keys = qof_alloc(cycle->vertices.count, sizeof *keys);
    for (unsigned member = 0; member < cycle->lists.n; member++)
        copy_list(graph, member, keys);
    free(keys);
}

static void count_newcomers(qof_cycle *cycle) {
    const qof_vertices *window = &cycle->lists.window;
    while (cycle->scores.count < window->count)
        qof_scores_add(&cycle->scores, &cycle->lists, window->items[cycle->scores.count]);
}

/* Works towards `wanted` surrounded vertices. One that some list lacks could pull all the rest into the
 * window, so a price is paid only once the window has cost as much, and until then the window just grows. */
static void surround_more(qof_cycle *cycle, size_t wanted) {
    size_t before = cycle->surrounded;
    size_t counted = cycle->scores.count;
    size_t affordable = counted * (counted + cycle->lists.n);
    for (size_t i = 0; i < counted && cycle->surrounded < wanted; i++) {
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

qof_score qof_cycle_choose(qof_cycle *cycle) {
    while (!cycle->lists.window.count)
        qof_window_step(&cycle->lists);
    for (;;) {
        count_newcomers(cycle);
        qof_score best = qof_scores_best(&cycle->scores, &cycle->lists);
        if (qof_window_reach(&cycle->lists, best.vertex))
            continue; /* its count was only a lower bound */
        if (best.predecessors < cycle->surrounded)
            return best;
        surround_more(cycle, best.predecessors + 1);
    }
}

void qof_cycle_take(qof_graph *graph, qof_score chosen) {
    qof_cycle *cycle = &graph->cycle;
    cycle->passed_over.count = 0;
    qof_scores_take(&cycle->scores, &cycle->lists, chosen, &cycle->passed_over);
    for (size_t i = 0; i < cycle->passed_over.count; i++)
        qof_graph_owe(graph, cycle->vertices.items[cycle->passed_over.items[i]].vertex);
    graph->work += 4 * cycle->scores.count; /* each pair is compared both ways, on entering and on leaving */
    cycle->surrounded -= cycle->vertices.items[chosen.vertex].surrounded;
    qof_lists_remove(&cycle->lists, chosen.vertex);
}

void qof_cycle_abandon(qof_graph *graph) {
    const qof_cycle *cycle = &graph->cycle;
    for (size_t i = 0; i < cycle->vertices.count; i++) {
        if (!cycle->lists.vertices[i].hidden)
            qof_window_show(&graph->lists, cycle->vertices.items[i].vertex);
    }
}
