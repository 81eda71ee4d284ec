#include "qof/order/cycle.h"

/* About how many comparisons it takes to sort one vertex into one list. */
#define SORT_COST 16

static int compare_keys(const void *a, const void *b) {
    uint64_t first = *(const uint64_t *)a;
    uint64_t second = *(const uint64_t *)b;
    return (first > second) - (first < second);
}

static int compare_ranks(const void *a, const void *b) {
    return compare_keys(&((const struct qof_cycle_vertex *)a)->rank,
                        &((const struct qof_cycle_vertex *)b)->rank);
}

/* Copies what a member's list holds of the component. `keys` has an element for each of its vertices. */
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
    QOF_ASSERT(!cycle->left);
    qof_lists_clear(&cycle->lists);
    qof_scores_clear(&cycle->scores);
    cycle->vertices.count = cycle->dominant = 0;
    for (qof_vertex vertex = first; vertex != QOF_NO_VERTEX; vertex = qof_state_of(graph, vertex)->sibling) {
        qof_lists_add(&cycle->lists, (qof_vertex)cycle->vertices.count);
        QOF_RESERVE_ONE(cycle->vertices);
        cycle->vertices.items[cycle->vertices.count++] =
            (struct qof_cycle_vertex){.rank = qof_state_of(graph, vertex)->rank, .vertex = vertex};
    }
    qsort(cycle->vertices.items, cycle->vertices.count, sizeof *cycle->vertices.items, compare_ranks);
    uint64_t *keys = qof_alloc(cycle->vertices.count, sizeof *keys);
    for (unsigned member = 0; member < cycle->lists.n; member++)
        copy_list(graph, member, keys);
    free(keys);
    cycle->left = cycle->vertices.count;
    graph->spent += SORT_COST * cycle->left * cycle->lists.n;
}

/* Scores the vertices that have entered the front. This is where a large cycle's quadratic cost lies, so the
 * budget is checked for each. False if it ran out. */
static bool score_front(qof_graph *graph) {
    qof_cycle *cycle = &graph->cycle;
    const qof_vertices *front = &cycle->lists.front;
    while (!qof_budget_is_spent(graph)) {
        if (cycle->scores.count == front->count)
            return true;
        qof_scores_add(&cycle->scores, &cycle->lists, front->items[cycle->scores.count]);
        graph->spent += 2 * cycle->scores.count;
    }
    return false;
}

/* Works towards `wanted` dominant vertices. Making a vertex dominant that some list lacks could pull the
 * whole cycle into the front. So that is done only once the front has cost as much, and until then the front
 * grows by single steps. */
static void add_dominant(qof_cycle *cycle, size_t wanted) {
    size_t before = cycle->dominant;
    size_t counted = cycle->scores.count;
    size_t affordable = counted * (counted + cycle->lists.n);
    for (size_t i = 0; i < counted && cycle->dominant < wanted; i++) {
        qof_vertex vertex = cycle->lists.front.items[i];
        if (cycle->vertices.items[vertex].dominant ||
            qof_front_nonsuccessors_cost(&cycle->lists, vertex) > affordable)
            continue;
        qof_front_add_nonsuccessors(&cycle->lists, vertex);
        cycle->vertices.items[vertex].dominant = true;
        cycle->dominant++;
    }
    /* Even with every vertex in the front, the cursors may have to move on before one is dominant. */
    if (cycle->dominant == before)
        qof_front_step(&cycle->lists);
}

bool qof_cycle_choose(qof_graph *graph, qof_score *chosen) {
    qof_cycle *cycle = &graph->cycle;
    QOF_ASSERT(cycle->left);
    while (!cycle->lists.front.count)
        qof_front_step(&cycle->lists);
    while (score_front(graph)) {
        *chosen = qof_scores_best(&cycle->scores, &cycle->lists);
        graph->spent += cycle->scores.count;
        if (qof_front_add_predecessors(&cycle->lists, chosen->vertex))
            continue; /* its count was only a lower bound */
        if (chosen->predecessors < cycle->dominant)
            return true;
        add_dominant(cycle, chosen->predecessors + 1);
    }
    return false;
}

void qof_cycle_take(qof_graph *graph, qof_score chosen) {
    qof_cycle *cycle = &graph->cycle;
    cycle->passed_over.count = 0;
    qof_scores_take(&cycle->scores, &cycle->lists, chosen, &cycle->passed_over);
    for (size_t i = 0; i < cycle->passed_over.count; i++)
        qof_state_owe(graph, cycle->vertices.items[cycle->passed_over.items[i]].vertex);
    graph->work += 4 * cycle->scores.count; /* each pair is compared both ways, on entering and on leaving */
    graph->spent += 2 * cycle->scores.count;
    cycle->left--;
    cycle->dominant -= cycle->vertices.items[chosen.vertex].dominant;
    qof_lists_remove(&cycle->lists, chosen.vertex);
}

void qof_cycle_abandon(qof_graph *graph) {
    qof_cycle *cycle = &graph->cycle;
    cycle->left = 0;
    for (size_t i = 0; i < cycle->vertices.count; i++) {
        if (!cycle->lists.vertices[i].hidden)
            qof_front_show(&graph->lists, cycle->vertices.items[i].vertex);
    }
}
