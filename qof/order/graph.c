#include "qof/order/state.h"

qof_graph *qof_graph_new(unsigned n, unsigned f, unsigned kappa) {
    QOF_ASSERT(n >= 1 && n <= QOF_MAX_MEMBERS && f <= (n - 1) / 3 && kappa < n - f);
    qof_graph *graph = QOF_NEW(qof_graph);
    unsigned veto = (n - f - kappa + 1) / 2;
    qof_lists_init(&graph->lists, n, f, veto);
    qof_lists_init(&graph->cycle.lists, n, f, veto);
    graph->f = f;
    graph->eldest = graph->youngest = QOF_NO_VERTEX;
    return graph;
}

void qof_graph_free(qof_graph *graph) {
    if (!graph)
        return;
    qof_lists_free(&graph->lists);
    free(graph->states.items);
    free(graph->unused.items);
    free(graph->components.found.items);
    free(graph->components.path.items);
    free(graph->components.stack.items);
    qof_lists_free(&graph->cycle.lists);
    free(graph->cycle.vertices.items);
    free(graph->cycle.scores.quads.items);
    free(graph->cycle.passed_over.items);
    free(graph);
}

unsigned qof_graph_stable_at(const qof_graph *graph) {
    return graph->lists.veto + graph->f;
}

static qof_vertex unused_vertex(qof_graph *graph) {
    if (graph->unused.count)
        return graph->unused.items[--graph->unused.count];
    QOF_ASSERT(graph->states.count < QOF_NO_VERTEX);
    QOF_MAKE_ROOM(graph->states);
    return (qof_vertex)graph->states.count++;
}

qof_vertex qof_graph_add(qof_graph *graph, void *tag) {
    qof_vertex vertex = unused_vertex(graph);
    *qof_state_of(graph, vertex) = (qof_vertex_state){.tag = tag};
    qof_lists_add(&graph->lists, vertex);
    return vertex;
}

static void remove_vertex(qof_graph *graph, qof_vertex vertex) {
    qof_lists_remove(&graph->lists, vertex);
    qof_vertices_push(&graph->unused, vertex);
}

void qof_graph_list(qof_graph *graph, unsigned member, qof_vertex vertex) {
    QOF_ASSERT(member < graph->lists.n && vertex < graph->states.count);
    qof_lists_append(&graph->lists, member, vertex);
}

void qof_graph_forget(qof_graph *graph, qof_vertex vertex) {
    QOF_ASSERT(qof_members_count(qof_graph_holders(graph, vertex)) <= graph->f);
    remove_vertex(graph, vertex);
}

qof_members qof_graph_holders(const qof_graph *graph, qof_vertex vertex) {
    return graph->lists.vertices[vertex].holders;
}

uint64_t qof_graph_place(const qof_graph *graph, qof_vertex vertex, unsigned member) {
    QOF_ASSERT(qof_graph_holders(graph, vertex) & qof_only(member));
    return graph->lists.of[member].items[qof_lists_slot(&graph->lists, vertex, member)].place;
}

uint64_t qof_graph_rank(const qof_graph *graph, qof_vertex vertex) {
    return qof_state_of(graph, vertex)->rank;
}

void qof_graph_stabilize(qof_graph *graph, qof_vertex vertex) {
    qof_vertex_state *state = qof_state_of(graph, vertex);
    state->rank = ++graph->last_rank;
    state->earlier = graph->youngest;
    state->later = QOF_NO_VERTEX;
    *(state->earlier == QOF_NO_VERTEX ? &graph->eldest : &qof_state_of(graph, state->earlier)->later) =
        vertex;
    graph->youngest = vertex;
}

static void unchain(qof_graph *graph, const qof_vertex_state *state) {
    qof_vertex earlier = state->earlier;
    qof_vertex later = state->later;
    *(earlier == QOF_NO_VERTEX ? &graph->eldest : &qof_state_of(graph, earlier)->later) = later;
    *(later == QOF_NO_VERTEX ? &graph->youngest : &qof_state_of(graph, later)->earlier) = earlier;
}

void qof_graph_owe(qof_graph *graph, qof_vertex vertex) {
    qof_vertex_state *state = qof_state_of(graph, vertex);
    graph->owed += !state->owed;
    state->owed = true;
}

/* Takes a list's next entry into the cut. False if it has none. */
static bool read_entry(qof_graph *graph, qof_list *list) {
    while (list->cut < list->count) {
        qof_vertex vertex = list->items[list->cut++].vertex;
        if (vertex == QOF_NO_VERTEX)
            continue;
        if (++qof_state_of(graph, vertex)->support == qof_graph_stable_at(graph))
            qof_graph_stabilize(graph, vertex);
        return true;
    }
    return false;
}

/* One entry from each list in turn: this alone decides ties. */
static void read_cut(qof_graph *graph) {
    qof_members unread = UINT64_MAX >> (QOF_MAX_MEMBERS - graph->lists.n);
    while (unread) {
        QOF_EACH_MEMBER (member, unread) {
            if (!read_entry(graph, &graph->lists.of[member]))
                unread &= ~qof_only(member);
        }
    }
}

typedef struct receiver {
    qof_graph_deliver *deliver;
    void *context;
} receiver;

static void deliver_vertex(qof_graph *graph, qof_vertex vertex, const receiver *to) {
    const qof_vertex_state *state = qof_state_of(graph, vertex);
    to->deliver(to->context, state->tag, graph->set);
    graph->owed -= state->owed;
    graph->set += graph->owed == 0;
    unchain(graph, state);
    remove_vertex(graph, vertex);
}

/* Like deliver_component. */
static bool deliver_cycle(qof_graph *graph, qof_vertex first, const receiver *to) {
    qof_cycle_begin(graph, first);
    for (size_t left = graph->cycle.vertices.count; left; left--) {
        qof_score chosen = qof_cycle_choose(&graph->cycle);
        qof_vertex vertex = graph->cycle.vertices.items[chosen.vertex].vertex;
        if (qof_state_of(graph, vertex)->blocked) {
            qof_cycle_abandon(graph);
            return false;
        }
        qof_cycle_take(graph, chosen);
        deliver_vertex(graph, vertex, to);
    }
    return true;
}

/* False if it stopped at a blocked vertex. */
static bool deliver_component(qof_graph *graph, qof_vertex first, const receiver *to) {
    const qof_vertex_state *state = qof_state_of(graph, first);
    if (state->sibling != QOF_NO_VERTEX)
        return deliver_cycle(graph, first, to);
    if (state->blocked) {
        qof_window_show(&graph->lists, first);
        return false;
    }
    deliver_vertex(graph, first, to);
    return true;
}

uint64_t qof_graph_round(qof_graph *graph, qof_graph_deliver *deliver, void *context) {
    const receiver to = {deliver, context};
    graph->work = 0;
    read_cut(graph);
    for (qof_vertex first; (first = qof_components_next(graph)) != QOF_NO_VERTEX;) {
        if (!deliver_component(graph, first, &to))
            break;
    }
    qof_components_drop(graph);
    return graph->work;
}
