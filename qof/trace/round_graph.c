#include "qof/trace/round_graph.h"

#define NONE SIZE_MAX

void qof_round_graph_init(qof_round_graph *graph, const qof_committee *committee) {
    *graph = (qof_round_graph){.n = committee->n,
                               .veto = (committee->n - committee->f - committee->kappa + 1) / 2};
    graph->vertices.item_size = sizeof(qof_round_vertex) + committee->n * sizeof(uint64_t);
}

qof_round_vertex *qof_round_graph_add(qof_round_graph *graph, const qof_attempt *attempt) {
    qof_round_vertex *vertex = qof_deque_push(&graph->vertices);
    vertex->attempt = (qof_attempt){.id = attempt->id, .number = attempt->number, .again = attempt->again};
    for (unsigned member = 0; member < graph->n; member++)
        vertex->places[member] = QOF_NOT_PLACED;
    return vertex;
}

unsigned qof_round_graph_ahead(const qof_round_graph *graph, size_t a, size_t b) {
    const uint64_t *of_a = qof_round_graph_at(graph, a)->places;
    const uint64_t *of_b = qof_round_graph_at(graph, b)->places;
    unsigned lists = 0;
    for (unsigned member = 0; member < graph->n; member++)
        lists += of_a[member] < of_b[member];
    return lists;
}

bool qof_round_graph_edge(const qof_round_graph *graph, size_t a, size_t b) {
    return a != b && qof_round_graph_ahead(graph, b, a) < graph->veto;
}

static uint64_t rank_of(const qof_round_graph *graph, size_t vertex) {
    return qof_round_graph_at(graph, vertex)->rank;
}

/* No path leads from a set into an earlier one, so a search from this vertex can leave those out. */
static size_t start_of_set(const qof_round_graph *graph, size_t vertex) {
    size_t start = vertex;
    while (start && qof_round_graph_at(graph, start - 1)->set == qof_round_graph_at(graph, vertex)->set)
        start--;
    return start;
}

/* The shortest paths among stable vertices from the root, or to it: for each, its neighbour nearer the root,
 * or NONE. The caller frees the array. */
static size_t *shortest_paths(const qof_round_graph *graph, size_t root, bool from_root) {
    size_t *nearer = qof_alloc(graph->vertices.count, sizeof *nearer);
    size_t *order = qof_alloc(graph->vertices.count, sizeof *order); /* those reached, and then the others */
    size_t count = 0;
    order[count++] = root;
    for (size_t i = 0, start = start_of_set(graph, root); i < graph->vertices.count; i++) {
        nearer[i] = i == root ? root : NONE;
        if (i >= start && i != root && rank_of(graph, i))
            order[count++] = i;
    }
    for (size_t done = 0, reached = 1; done < reached; done++) {
        for (size_t i = reached; i < count; i++) {
            size_t other = order[i];
            if (!(from_root ? qof_round_graph_edge(graph, order[done], other)
                            : qof_round_graph_edge(graph, other, order[done])))
                continue;
            nearer[other] = order[done];
            order[i] = order[reached];
            order[reached++] = other;
        }
    }
    free(order);
    return nearer;
}

/* The paths between the first vertex and the others. */
typedef struct paths {
    size_t *out, *back;
} paths;

static void lead_to(qof_cause *cause, const paths *around, size_t end) {
    size_t length = 1;
    for (size_t at = end; at != cause->first; at = around->out[at])
        length++;
    while (cause->path.count < length)
        qof_deque_push(&cause->path);
    for (size_t at = end; length; at = around->out[at])
        *(size_t *)qof_deque_at(&cause->path, --length) = at;
}

static void lead_round(qof_cause *cause, const paths *around, size_t through) {
    lead_to(cause, around, through);
    for (size_t at = through; at != cause->first; at = around->back[at])
        *(size_t *)qof_deque_push(&cause->path) = around->back[at];
}

/* Counts the stable predecessors that were undelivered as the first came out, and notes the earliest. */
static size_t predecessors(const qof_round_graph *graph, const qof_cause *cause, size_t vertex,
                           size_t *earliest) {
    size_t count = 0;
    for (size_t i = graph->vertices.count; i-- > cause->first;) {
        if (rank_of(graph, i) && qof_round_graph_edge(graph, i, vertex)) {
            *earliest = i;
            count++;
        }
    }
    return count;
}

static bool judge_cycle(const qof_round_graph *graph, qof_cause *cause, const paths *around) {
    size_t unused;
    size_t of_first = cause->predecessors[0] = predecessors(graph, cause, cause->first, &unused);
    size_t of_second = cause->predecessors[1] = predecessors(graph, cause, cause->second, &unused);
    cause->reason = QOF_REASON_CYCLE;
    lead_round(cause, around, cause->second);
    return of_first < of_second ||
           (of_first == of_second && rank_of(graph, cause->first) < rank_of(graph, cause->second));
}

/* No path joins the two, either way. */
static bool judge_tie(const qof_round_graph *graph, qof_cause *cause, const paths *around) {
    size_t eldest = cause->first;
    for (size_t i = 0; i < graph->vertices.count; i++) {
        if (around->out[i] != NONE && around->back[i] != NONE && rank_of(graph, i) < rank_of(graph, eldest))
            eldest = i;
    }
    if (rank_of(graph, cause->first) < rank_of(graph, cause->second)) {
        cause->reason = QOF_REASON_TIE;
        return true;
    }
    if (rank_of(graph, eldest) < rank_of(graph, cause->second)) {
        cause->reason = QOF_REASON_CARRIED;
        cause->witness = eldest;
        lead_round(cause, around, eldest);
        return true;
    }
    cause->reason = QOF_REASON_HELD;
    return predecessors(graph, cause, cause->second, &cause->witness) > 0;
}

static bool judge_by_paths(const qof_round_graph *graph, qof_cause *cause, const paths *around) {
    if (around->back[cause->second] != NONE)
        return around->out[cause->second] != NONE && judge_cycle(graph, cause, around);
    if (around->out[cause->second] == NONE)
        return judge_tie(graph, cause, around);
    cause->reason = QOF_REASON_PATH;
    lead_to(cause, around, cause->second);
    return true;
}

bool qof_round_graph_find_cause(const qof_round_graph *graph, qof_cause *cause) {
    bool forward = qof_round_graph_edge(graph, cause->first, cause->second);
    bool backward = qof_round_graph_edge(graph, cause->second, cause->first);
    /* An unstable second with an edge to the first would have blocked it. */
    if (!rank_of(graph, cause->second) || (forward && !backward)) {
        cause->reason = forward ? QOF_REASON_EDGE : QOF_REASON_TIE;
        return !backward;
    }
    paths around = {shortest_paths(graph, cause->first, true), shortest_paths(graph, cause->first, false)};
    bool ok = judge_by_paths(graph, cause, &around);
    free(around.out);
    free(around.back);
    return ok;
}
