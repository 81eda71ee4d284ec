#include "qof/order/components.h"

/* The front is rewound when scanning it has cost this many times as much as filling it again would. So one
 * that a stray vertex made wide does not stay wide, and one that must be wide loses little. */
#define REWIND_RATIO 32
#define REWIND_MIN_WORK 4096
/* The stable vertices are scanned in place of the front, unless they outnumber it by more than this. */
#define STABLE_SCAN_SLACK 64
/* With this many unstable vertices in the front and no stable one, it pays to check whether they block all
 * the rest. */
#define UNSTABLE_FRONT 32

static uint64_t rank_of(const qof_graph *graph, qof_vertex vertex) {
    return qof_state_of(graph, vertex)->rank;
}

/* Counts a scan of the front as work. It may rewind the front, so it comes before any cursor is moved for the
 * scan. */
static void count_scan(qof_graph *graph) {
    size_t *work = &graph->components.work;
    *work += graph->lists.front.count;
    graph->work += graph->lists.front.count + graph->components.found.count;
    graph->spent += graph->lists.front.count + graph->components.found.count + 1;
    if (*work > REWIND_MIN_WORK && *work / REWIND_RATIO > qof_front_depth(&graph->lists)) {
        qof_front_rewind(&graph->lists);
        *work = 0;
    }
}

static inline bool has_edge_to(const qof_graph *graph, const qof_component *from, qof_vertex to) {
    for (qof_vertex a = from->first; a != QOF_NO_VERTEX; a = qof_state_of(graph, a)->sibling) {
        if (qof_lists_edge(&graph->lists, a, to))
            return true;
    }
    return false;
}

/* Sets *edge to whether any vertex of `from` has an edge to one of `to`. False if the budget ran out. */
static inline bool find_edge(qof_graph *graph, const qof_component *from, const qof_component *to,
                             bool *edge) {
    qof_vertex *resume_at = &graph->components.resume_at;
    qof_vertex b = *resume_at == QOF_NO_VERTEX ? to->first : *resume_at;
    for (; b != QOF_NO_VERTEX; b = qof_state_of(graph, b)->sibling) {
        if (qof_budget_is_spent(graph)) {
            *resume_at = b;
            return false;
        }
        graph->spent += from->size;
        if (has_edge_to(graph, from, b))
            break;
    }
    *edge = b != QOF_NO_VERTEX;
    *resume_at = QOF_NO_VERTEX;
    return true;
}

/* Counts the found components that the new one waits for, and adds it to them. It has no edge to any, since
 * each was found after all of its ancestors. False if the budget ran out. */
static bool finish_joining(qof_graph *graph) {
    qof_components *components = &graph->components;
    for (bool edge; components->compared < components->found.count; components->compared++) {
        if (!find_edge(graph, &components->found.items[components->compared], &components->changing, &edge))
            return false;
        components->changing.waits += edge;
    }
    QOF_RESERVE_ONE(components->found);
    components->found.items[components->found.count++] = components->changing;
    components->change = QOF_COMPONENT_NONE;
    return true;
}

/* Releases the found components that waited for the one taken out. False if the budget ran out. */
static bool finish_leaving(qof_graph *graph) {
    qof_components *components = &graph->components;
    for (; components->compared < components->found.count; components->compared++) {
        qof_component *other = &components->found.items[components->compared];
        bool edge = false;
        if (other->waits && !find_edge(graph, &components->changing, other, &edge))
            return false;
        other->waits -= edge;
    }
    components->change = QOF_COMPONENT_NONE;
    return true;
}

/* Makes a component of the search's stack from `at` up. */
static void collapse(qof_graph *graph, size_t at) {
    qof_components *components = &graph->components;
    qof_component component = {.first = QOF_NO_VERTEX, .oldest = components->stack.items[at]};
    while (components->stack.count > at) {
        qof_vertex vertex = components->stack.items[--components->stack.count];
        qof_state_of(graph, vertex)->sibling = component.first;
        component.first = vertex;
        component.size++;
        if (rank_of(graph, vertex) < rank_of(graph, component.oldest))
            component.oldest = vertex;
    }
    components->changing = component;
    components->change = QOF_COMPONENT_JOINING;
    components->compared = 0;
}

/* Pushes a vertex on the search's path. It is hidden from the front, so that no search enters it again. */
static void enter(qof_graph *graph, qof_vertex vertex) {
    qof_components *components = &graph->components;
    struct qof_search_frame frame = {.at = components->stack.count};
    while (frame.low < frame.at && !qof_lists_edge(&graph->lists, components->stack.items[frame.low], vertex))
        frame.low++;
    graph->spent += frame.low;
    QOF_RESERVE_ONE(components->path);
    components->path.items[components->path.count++] = frame;
    qof_vertices_push(&components->stack, vertex);
    qof_front_hide(&graph->lists, vertex);
    qof_state_of(graph, vertex)->blocked = false;
}

/* Pops a vertex all of whose stable predecessors have been entered. */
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
    const qof_vertices *front = &graph->lists.front;
    count_scan(graph);
    qof_front_add_predecessors(&graph->lists, vertex);
    for (size_t i = 0; i < front->count; i++) {
        if (!qof_lists_edge(&graph->lists, front->items[i], vertex))
            continue;
        if (rank_of(graph, front->items[i]))
            return front->items[i];
        qof_state_of(graph, vertex)->blocked = true;
    }
    return QOF_NO_VERTEX;
}

/* Runs Tarjan's search against the edges until its path is empty, so a component is found after all that have
 * a path to it. False if the budget ran out. */
static bool finish_search(qof_graph *graph) {
    const qof_components *components = &graph->components;
    for (;;) {
        if (components->change == QOF_COMPONENT_JOINING && !finish_joining(graph))
            return false;
        if (!components->path.count)
            return true;
        if (qof_budget_is_spent(graph))
            return false;
        size_t at = components->path.items[components->path.count - 1].at;
        qof_vertex predecessor = new_predecessor(graph, components->stack.items[at]);
        if (predecessor == QOF_NO_VERTEX)
            leave(graph);
        else
            enter(graph, predecessor);
    }
}

/* Of the stable vertices in the front from *scanned on, one with few ancestors, if there is any. */
static qof_vertex scan_for_root(const qof_graph *graph, size_t *scanned) {
    const qof_vertices *front = &graph->lists.front;
    qof_vertex root = QOF_NO_VERTEX;
    for (; *scanned < front->count; ++*scanned) {
        qof_vertex vertex = front->items[*scanned];
        if ((root == QOF_NO_VERTEX || qof_lists_edge(&graph->lists, vertex, root)) && rank_of(graph, vertex))
            root = vertex;
    }
    return root;
}

/* Where a search starts: a stable vertex with few ancestors, or none if all are blocked. The oldest stable
 * vertex would be a poor root, since a faulty list can make a late one stable first. */
static qof_vertex choose_root(qof_graph *graph) {
    size_t scanned = 0;
    count_scan(graph);
    qof_vertex root = scan_for_root(graph, &scanned);
    while (root == QOF_NO_VERTEX && scanned < UNSTABLE_FRONT) {
        qof_front_step(&graph->lists);
        root = scan_for_root(graph, &scanned);
    }
    if (root != QOF_NO_VERTEX)
        return root;
    /* This vertex is unstable, so it blocks every vertex that stays outside the front. */
    qof_front_add_nonsuccessors(&graph->lists, graph->lists.front.items[scanned - 1]);
    return scan_for_root(graph, &scanned);
}

/* A vertex outside the found components cannot be next while one of them has an edge to it. Trying one vertex
 * of each is enough to keep the search near the front. */
static bool must_wait(qof_graph *graph, qof_vertex vertex) {
    size_t i = 0;
    while (i < graph->components.found.count &&
           !qof_lists_edge(&graph->lists, graph->components.found.items[i].oldest, vertex))
        i++;
    graph->spent += i + 1;
    return i < graph->components.found.count;
}

/* Leaves outside the front only vertices that must wait. */
static void widen_front_cheaply(qof_graph *graph) {
    qof_vertex cheapest = QOF_NO_VERTEX;
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < graph->components.found.count && least; i++) {
        qof_vertex vertex = graph->components.found.items[i].oldest;
        size_t cost = qof_front_nonsuccessors_cost(&graph->lists, vertex);
        if (cost < least) {
            cheapest = vertex;
            least = cost;
        }
    }
    qof_front_add_nonsuccessors(&graph->lists, cheapest);
}

/* Like competitor, for when too many vertices became stable before the candidate to scan them all. */
static qof_vertex competitor_in_front(qof_graph *graph, qof_vertex candidate) {
    const qof_vertices *front = &graph->lists.front;
    qof_vertex oldest = candidate;
    count_scan(graph);
    widen_front_cheaply(graph);
    for (size_t i = 0; i < front->count; i++) {
        uint64_t rank = rank_of(graph, front->items[i]);
        if (rank && rank < rank_of(graph, oldest) && !must_wait(graph, front->items[i]))
            oldest = front->items[i];
    }
    return oldest == candidate ? QOF_NO_VERTEX : oldest;
}

/* A vertex that might yet go before the candidate: in no found component, stable sooner, and not known to
 * wait. Few vertices are stable sooner, unless a faulty list sees to it. */
static qof_vertex competitor(qof_graph *graph, qof_vertex candidate) {
    size_t scan_limit = graph->lists.front.count + graph->components.found.count + STABLE_SCAN_SLACK;
    for (qof_vertex vertex = graph->oldest; vertex != candidate;
         vertex = qof_state_of(graph, vertex)->later) {
        if (scan_limit-- == 0)
            return competitor_in_front(graph, candidate);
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
        if (!component->waits && (!best || rank_of(graph, component->oldest) < rank_of(graph, best->oldest)))
            best = component;
    }
    QOF_ASSERT(best);
    return best;
}

bool qof_components_next(qof_graph *graph, qof_vertex *first) {
    qof_components *components = &graph->components;
    while (components->change != QOF_COMPONENT_LEAVING) {
        if (!finish_search(graph))
            return false;
        qof_component *best = components->found.count ? leading(graph) : NULL;
        qof_vertex root = QOF_NO_VERTEX;
        if (best)
            root = competitor(graph, best->oldest);
        else if (graph->oldest != QOF_NO_VERTEX)
            root = choose_root(graph);
        graph->spent += components->found.count;

        if (root != QOF_NO_VERTEX) {
            enter(graph, root);
        } else if (best) {
            components->changing = *best;
            components->change = QOF_COMPONENT_LEAVING;
            components->compared = 0;
            *best = components->found.items[--components->found.count];
        } else {
            *first = QOF_NO_VERTEX;
            return true;
        }
    }
    *first = components->changing.first;
    return finish_leaving(graph);
}

void qof_components_drop(qof_graph *graph) {
    QOF_ASSERT(!graph->components.path.count && graph->components.change == QOF_COMPONENT_NONE);
    for (size_t i = 0; i < graph->components.found.count; i++) {
        qof_vertex vertex = graph->components.found.items[i].first;
        for (; vertex != QOF_NO_VERTEX; vertex = qof_state_of(graph, vertex)->sibling)
            qof_front_show(&graph->lists, vertex);
    }
    graph->components.found.count = 0;
}
