/* Finds, among the components that nothing undelivered has an edge to, the one that holds the vertex which
 * became stable first. It looks no deeper into the graph than that takes. */
#include "qof/order/state.h"

/* The window is rewound when scanning it has cost this many times as much as filling it again would. So one
 * that a stray vertex made wide does not stay wide, and one that must be wide loses little. */
#define REWIND_RATIO 32
#define REWIND_MIN_WORK 4096
/* How much longer than the window the chain of stable vertices may be, and still be the one to scan. */
#define CHAIN_SLACK 64
/* So many unstable vertices at the front are worth asking whether they block all the rest. */
#define UNSTABLE_FRONT 32

static uint64_t rank_of(const qof_graph *graph, qof_vertex vertex) {
    return qof_state_of(graph, vertex)->rank;
}

/* Comes before each scan of the window, and before moving the cursors for it. */
static void charge_scan(qof_graph *graph) {
    size_t *work = &graph->components.work;
    *work += graph->lists.window.count;
    graph->work += graph->lists.window.count + graph->components.found.count;
    if (*work > REWIND_MIN_WORK && *work / REWIND_RATIO > qof_window_depth(&graph->lists)) {
        qof_window_rewind(&graph->lists);
        *work = 0;
    }
}

static bool has_edge(const qof_graph *graph, const qof_component *from, const qof_component *to) {
    for (qof_vertex b = to->first; b != QOF_NO_VERTEX; b = qof_state_of(graph, b)->sibling) {
        for (qof_vertex a = from->first; a != QOF_NO_VERTEX; a = qof_state_of(graph, a)->sibling) {
            if (qof_lists_edge(&graph->lists, a, b))
                return true;
        }
    }
    return false;
}

/* Makes a component of the search's stack from `at` up. */
static void collapse(qof_graph *graph, size_t at) {
    qof_components *components = &graph->components;
    qof_component component = {.first = QOF_NO_VERTEX, .eldest = components->stack.items[at]};
    while (components->stack.count > at) {
        qof_vertex vertex = components->stack.items[--components->stack.count];
        qof_state_of(graph, vertex)->sibling = component.first;
        component.first = vertex;
        if (rank_of(graph, vertex) < rank_of(graph, component.eldest))
            component.eldest = vertex;
    }
    for (size_t i = 0; i < components->found.count; i++)
        component.waits += has_edge(graph, &components->found.items[i], &component);
    QOF_MAKE_ROOM(components->found);
    components->found.items[components->found.count++] = component;
}

static void enter(qof_graph *graph, qof_vertex vertex) {
    qof_components *components = &graph->components;
    struct qof_search_frame frame = {.at = components->stack.count};
    while (frame.low < frame.at && !qof_lists_edge(&graph->lists, components->stack.items[frame.low], vertex))
        frame.low++;
    QOF_MAKE_ROOM(components->path);
    components->path.items[components->path.count++] = frame;
    qof_vertices_push(&components->stack, vertex);
    qof_window_hide(&graph->lists, vertex);
    qof_state_of(graph, vertex)->blocked = false;
}

static void leave(qof_graph *graph) {
    qof_components *components = &graph->components;
    struct qof_search_frame frame = components->path.items[--components->path.count];
    if (frame.low == frame.at) {
        collapse(graph, frame.at);
        return;
    }
    struct qof_search_frame *parent = &components->path.items[components->path.count - 1];
    parent->low = QOF_MIN(parent->low, frame.low);
}

/* A stable predecessor that no search has entered. If there is none, `blocked` is now right. */
static qof_vertex new_predecessor(qof_graph *graph, qof_vertex vertex) {
    const qof_vertices *window = &graph->lists.window;
    charge_scan(graph);
    qof_window_reach(&graph->lists, vertex);
    for (size_t i = 0; i < window->count; i++) {
        if (!qof_lists_edge(&graph->lists, window->items[i], vertex))
            continue;
        if (rank_of(graph, window->items[i]))
            return window->items[i];
        qof_state_of(graph, vertex)->blocked = true;
    }
    return QOF_NO_VERTEX;
}

/* Tarjan's search, against the edges: finds the vertex's component, after all that have a path to it. */
static void search(qof_graph *graph, qof_vertex root) {
    const qof_components *components = &graph->components;
    enter(graph, root);
    while (components->path.count) {
        size_t at = components->path.items[components->path.count - 1].at;
        qof_vertex predecessor = new_predecessor(graph, components->stack.items[at]);
        if (predecessor == QOF_NO_VERTEX)
            leave(graph);
        else
            enter(graph, predecessor);
    }
}

/* Of the stable vertices in the window from *scanned on, one that is near the front, if there is any. */
static qof_vertex scan_for_front(const qof_graph *graph, size_t *scanned) {
    const qof_vertices *window = &graph->lists.window;
    qof_vertex front = QOF_NO_VERTEX;
    for (; *scanned < window->count; ++*scanned) {
        qof_vertex vertex = window->items[*scanned];
        if ((front == QOF_NO_VERTEX || qof_lists_edge(&graph->lists, vertex, front)) &&
            rank_of(graph, vertex))
            front = vertex;
    }
    return front;
}

/* A stable vertex with few ancestors, or none if all are blocked. The eldest will not do: a faulty list can
 * make a late one stable first. */
static qof_vertex front_vertex(qof_graph *graph) {
    size_t scanned = 0;
    charge_scan(graph);
    qof_vertex front = scan_for_front(graph, &scanned);
    while (front == QOF_NO_VERTEX && scanned < UNSTABLE_FRONT) {
        qof_window_step(&graph->lists);
        front = scan_for_front(graph, &scanned);
    }
    if (front != QOF_NO_VERTEX)
        return front;
    /* This one is unstable, and so blocks whatever stays outside. */
    qof_window_surround(&graph->lists, graph->lists.window.items[scanned - 1]);
    return scan_for_front(graph, &scanned);
}

/* A vertex outside the found components cannot be next while one of them has an edge to it. Trying one vertex
 * of each is enough to keep the search near the front. */
static bool must_wait(const qof_graph *graph, qof_vertex vertex) {
    for (size_t i = 0; i < graph->components.found.count; i++) {
        if (qof_lists_edge(&graph->lists, graph->components.found.items[i].eldest, vertex))
            return true;
    }
    return false;
}

/* Leaves outside the window only vertices that must wait. */
static void surround_cheapest(qof_graph *graph) {
    qof_vertex cheapest = QOF_NO_VERTEX;
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < graph->components.found.count && least; i++) {
        qof_vertex vertex = graph->components.found.items[i].eldest;
        size_t price = qof_window_price(&graph->lists, vertex);
        if (price < least) {
            cheapest = vertex;
            least = price;
        }
    }
    qof_window_surround(&graph->lists, cheapest);
}

static qof_vertex rival_in_window(qof_graph *graph, qof_vertex leader) {
    const qof_vertices *window = &graph->lists.window;
    qof_vertex eldest = leader;
    charge_scan(graph);
    surround_cheapest(graph);
    for (size_t i = 0; i < window->count; i++) {
        uint64_t rank = rank_of(graph, window->items[i]);
        if (rank && rank < rank_of(graph, eldest) && !must_wait(graph, window->items[i]))
            eldest = window->items[i];
    }
    return eldest == leader ? QOF_NO_VERTEX : eldest;
}

/* A vertex that might yet go before the leader: in no found component, stable sooner, and not known to wait.
 * Few vertices are stable sooner, unless a faulty list sees to it. */
static qof_vertex rival(qof_graph *graph, qof_vertex leader) {
    size_t budget = graph->lists.window.count + graph->components.found.count + CHAIN_SLACK;
    for (qof_vertex vertex = graph->eldest; vertex != leader; vertex = qof_state_of(graph, vertex)->later) {
        if (budget-- == 0)
            return rival_in_window(graph, leader);
        if (!graph->lists.vertices[vertex].hidden && !must_wait(graph, vertex))
            return vertex;
    }
    return QOF_NO_VERTEX;
}

/* The found component that would go first. The found ones form no cycle, so one of them waits for nothing. */
static qof_component *leading(const qof_graph *graph) {
    qof_component *best = NULL;
    for (size_t i = 0; i < graph->components.found.count; i++) {
        qof_component *component = &graph->components.found.items[i];
        if (!component->waits && (!best || rank_of(graph, component->eldest) < rank_of(graph, best->eldest)))
            best = component;
    }
    QOF_ASSERT(best);
    return best;
}

qof_vertex qof_components_next(qof_graph *graph) {
    qof_components *components = &graph->components;
    if (!components->found.count) {
        qof_vertex front = graph->eldest == QOF_NO_VERTEX ? QOF_NO_VERTEX : front_vertex(graph);
        if (front == QOF_NO_VERTEX)
            return QOF_NO_VERTEX;
        search(graph, front);
    }
    for (qof_vertex other; (other = rival(graph, leading(graph)->eldest)) != QOF_NO_VERTEX;)
        search(graph, other);

    qof_component *best = leading(graph);
    qof_component taken = *best;
    *best = components->found.items[--components->found.count];
    for (size_t i = 0; i < components->found.count; i++) {
        qof_component *other = &components->found.items[i];
        other->waits -= other->waits && has_edge(graph, &taken, other);
    }
    return taken.first;
}

void qof_components_drop(qof_graph *graph) {
    for (size_t i = 0; i < graph->components.found.count; i++) {
        qof_vertex vertex = graph->components.found.items[i].first;
        for (; vertex != QOF_NO_VERTEX; vertex = qof_state_of(graph, vertex)->sibling)
            qof_window_show(&graph->lists, vertex);
    }
    graph->components.found.count = 0;
}
