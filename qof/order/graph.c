#include "qof/order/graph.h"

#include "qof/order/components.h"
#include "qof/order/cycle.h"

qof_graph *qof_graph_new(unsigned n, unsigned f, unsigned kappa) {
    QOF_ASSERT(n >= 1 && n <= QOF_MAX_MEMBERS && f <= (n - 1) / 3 && kappa < n - f);
    qof_graph *graph = QOF_NEW(qof_graph);
    unsigned veto = (n - f - kappa + 1) / 2;
    qof_lists_init(&graph->lists, n, f, veto);
    qof_lists_init(&graph->cycle.lists, n, f, veto);
    graph->f = f;
    graph->oldest = graph->newest = graph->components.resume_at = QOF_NO_VERTEX;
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
    QOF_RESERVE_ONE(graph->states);
    return (qof_vertex)graph->states.count++;
}

qof_vertex qof_graph_add(qof_graph *graph, void *tag) {
    QOF_ASSERT(graph->phase == QOF_GRAPH_IDLE);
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
    QOF_ASSERT(graph->phase == QOF_GRAPH_IDLE && member < graph->lists.n && vertex < graph->states.count);
    qof_lists_append(&graph->lists, member, vertex);
}

void qof_graph_forget(qof_graph *graph, qof_vertex vertex) {
    QOF_ASSERT(graph->phase == QOF_GRAPH_IDLE);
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

/* Takes a list's next entry into the cut. False if it has none. */
static bool read_entry(qof_graph *graph, qof_list *list) {
    while (list->cut < list->count) {
        qof_vertex vertex = list->items[list->cut++].vertex;
        if (vertex == QOF_NO_VERTEX)
            continue;
        if (++qof_state_of(graph, vertex)->support == qof_graph_stable_at(graph))
            qof_state_stabilize(graph, vertex);
        return true;
    }
    return false;
}

/* Step 1 of a round. Each pass reads one entry from each list, and that order alone decides ties. False if
 * the budget ran out, which happens only between passes. */
static bool read_cut(qof_graph *graph) {
    qof_members unread = UINT64_MAX >> (QOF_MAX_MEMBERS - graph->lists.n);
    while (unread) {
        if (qof_budget_is_spent(graph))
            return false;
        QOF_EACH_MEMBER (member, unread) {
            if (!read_entry(graph, &graph->lists.of[member]))
                unread &= ~qof_only(member);
        }
        graph->spent += graph->lists.n;
    }
    return true;
}

typedef struct receiver {
    qof_graph_deliver *deliver;
    void *context;
} receiver;

static void deliver_vertex(qof_graph *graph, qof_vertex vertex, const receiver *to) {
    const qof_vertex_state *state = qof_state_of(graph, vertex);
    QOF_ASSERT(!state->blocked);
    to->deliver(to->context, state->tag, graph->set);
    qof_state_retire(graph, vertex);
    remove_vertex(graph, vertex);
    graph->spent += graph->lists.n;
}

typedef enum outcome {
    CONTINUED,
    OUT_OF_BUDGET,
    ROUND_OVER, /* nothing is left, or the next vertex is blocked and waits for a later cut */
} outcome;

static outcome continue_cycle(qof_graph *graph, const receiver *to) {
    qof_score chosen;
    if (!qof_cycle_choose(graph, &chosen))
        return OUT_OF_BUDGET;
    qof_vertex vertex = graph->cycle.vertices.items[chosen.vertex].vertex;
    if (qof_state_of(graph, vertex)->blocked) {
        qof_cycle_abandon(graph);
        return ROUND_OVER;
    }
    qof_cycle_take(graph, chosen);
    deliver_vertex(graph, vertex, to);
    return CONTINUED;
}

static outcome begin_component(qof_graph *graph, const receiver *to) {
    qof_vertex first;
    if (!qof_components_next(graph, &first))
        return OUT_OF_BUDGET;
    if (first == QOF_NO_VERTEX)
        return ROUND_OVER;
    const qof_vertex_state *state = qof_state_of(graph, first);
    if (state->sibling != QOF_NO_VERTEX) {
        qof_cycle_begin(graph, first);
    } else if (state->blocked) {
        qof_front_show(&graph->lists, first);
        return ROUND_OVER;
    } else {
        deliver_vertex(graph, first, to);
    }
    return CONTINUED;
}

/* Steps 2 to 5 of a round. False if the budget ran out. */
static bool deliver_all(qof_graph *graph, const receiver *to) {
    outcome last = CONTINUED;
    while (last == CONTINUED && !qof_budget_is_spent(graph))
        last = graph->cycle.left ? continue_cycle(graph, to) : begin_component(graph, to);
    return last == ROUND_OVER;
}

qof_graph_progress qof_graph_step(qof_graph *graph, uint64_t budget, qof_graph_deliver *deliver,
                                  void *context) {
    QOF_ASSERT(budget > 0);
    graph->budget = budget;
    graph->spent = 0;
    if (graph->phase == QOF_GRAPH_IDLE) {
        graph->work = 0;
        graph->phase = QOF_GRAPH_READING;
    }
    if (graph->phase == QOF_GRAPH_READING && read_cut(graph))
        graph->phase = QOF_GRAPH_DELIVERING;
    if (graph->phase == QOF_GRAPH_DELIVERING && deliver_all(graph, &(receiver){deliver, context})) {
        qof_components_drop(graph);
        graph->phase = QOF_GRAPH_IDLE;
    }
    return (qof_graph_progress){graph->phase == QOF_GRAPH_IDLE, graph->spent, graph->work};
}

uint64_t qof_graph_round(qof_graph *graph, qof_graph_deliver *deliver, void *context) {
    qof_graph_progress progress = qof_graph_step(graph, UINT64_MAX, deliver, context);
    QOF_ASSERT(progress.finished);
    return progress.work;
}
