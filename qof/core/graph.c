#include "qof/core/graph_state.h"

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
    free(graph->nodes.items);
    free(graph->unused.items);
    free(graph->components.found.items);
    free(graph->components.path.items);
    free(graph->components.stack.items);
    qof_lists_free(&graph->cycle.lists);
    free(graph->cycle.vertices.items);
    free(graph);
}

unsigned qof_graph_stable_at(const qof_graph *graph) {
    return graph->lists.veto + graph->f;
}

static qof_vertex unused_vertex(qof_graph *graph) {
    if (graph->unused.count)
        return graph->unused.items[--graph->unused.count];
    QOF_ASSERT(graph->nodes.count < QOF_NO_VERTEX);
    QOF_MAKE_ROOM(graph->nodes);
    return (qof_vertex)graph->nodes.count++;
}

qof_vertex qof_graph_add(qof_graph *graph, void *tag) {
    qof_vertex vertex = unused_vertex(graph);
    *qof_graph_node(graph, vertex) = (qof_node){.tag = tag};
    qof_lists_add(&graph->lists, vertex);
    return vertex;
}

static void remove_vertex(qof_graph *graph, qof_vertex vertex) {
    qof_lists_remove(&graph->lists, vertex);
    qof_vertices_push(&graph->unused, vertex);
}

void qof_graph_list(qof_graph *graph, unsigned member, qof_vertex vertex) {
    QOF_ASSERT(member < graph->lists.n && vertex < graph->nodes.count);
    qof_lists_append(&graph->lists, member, vertex);
}

void qof_graph_forget(qof_graph *graph, qof_vertex vertex) {
    QOF_ASSERT(qof_members_count(graph->lists.vertices[vertex].holders) <= graph->f);
    remove_vertex(graph, vertex);
}

uint64_t qof_graph_place(const qof_graph *graph, qof_vertex vertex, unsigned member) {
    QOF_ASSERT(graph->lists.vertices[vertex].holders & qof_only(member));
    return graph->lists.of[member].items[qof_lists_slot(&graph->lists, vertex, member)].place;
}

void qof_graph_stabilize(qof_graph *graph, qof_vertex vertex) {
    qof_node *node = qof_graph_node(graph, vertex);
    node->rank = ++graph->last_rank;
    node->earlier = graph->youngest;
    node->later = QOF_NO_VERTEX;
    *(node->earlier == QOF_NO_VERTEX ? &graph->eldest : &qof_graph_node(graph, node->earlier)->later) =
        vertex;
    graph->youngest = vertex;
}

static void unchain(qof_graph *graph, const qof_node *node) {
    qof_vertex earlier = node->earlier;
    qof_vertex later = node->later;
    *(earlier == QOF_NO_VERTEX ? &graph->eldest : &qof_graph_node(graph, earlier)->later) = later;
    *(later == QOF_NO_VERTEX ? &graph->youngest : &qof_graph_node(graph, later)->earlier) = earlier;
}

void qof_graph_owe(qof_graph *graph, qof_vertex vertex) {
    qof_node *node = qof_graph_node(graph, vertex);
    graph->owed += !node->owed;
    node->owed = true;
}

/* Takes a list's next entry into the cut. False if it has none. */
static bool read_entry(qof_graph *graph, qof_list *list) {
    while (list->cut < list->count) {
        qof_vertex vertex = list->items[list->cut++].vertex;
        if (vertex == QOF_NO_VERTEX)
            continue;
        if (++qof_graph_node(graph, vertex)->support == qof_graph_stable_at(graph))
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
    const qof_node *node = qof_graph_node(graph, vertex);
    to->deliver(to->context, node->tag, graph->set);
    graph->owed -= node->owed;
    graph->set += graph->owed == 0;
    unchain(graph, node);
    remove_vertex(graph, vertex);
}

/* Like deliver_component. */
static bool deliver_cycle(qof_graph *graph, qof_vertex first, const receiver *to) {
    qof_cycle_begin(graph, first);
    for (size_t left = graph->cycle.vertices.count; left; left--) {
        qof_vertex chosen = qof_cycle_choose(&graph->cycle);
        qof_vertex vertex = graph->cycle.vertices.items[chosen].vertex;
        if (qof_graph_node(graph, vertex)->blocked) {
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
    const qof_node *node = qof_graph_node(graph, first);
    if (node->sibling != QOF_NO_VERTEX)
        return deliver_cycle(graph, first, to);
    if (node->blocked) {
        qof_window_show(&graph->lists, first);
        return false;
    }
    deliver_vertex(graph, first, to);
    return true;
}

void qof_graph_round(qof_graph *graph, qof_graph_deliver *deliver, void *context) {
    const receiver to = {deliver, context};
    read_cut(graph);
    while (graph->eldest != QOF_NO_VERTEX) {
        if (!deliver_component(graph, qof_components_next(graph), &to))
            break;
    }
    qof_components_drop(graph);
}
