/* The saved graph is a sequence of varints. A vertex is named by its index in the caller's array.
 *
 *   FORMAT, the current set
 *   for each list: how many it ever listed, how many it holds, and for each of those
 *       2 * vertex + (1 if it is within the cut), the places left out before it
 *   for each stable vertex, oldest first: 2 * vertex + (1 if it is owed) */
#include "qof/order/graph.h"
#include "qof/order/state.h"

#define FORMAT 1
#define MAX_COUNTER (UINT64_MAX / 2) /* so far below the top that counting on never wraps */

static void save_list(const qof_list *list, const uint32_t *indexes, qof_buf *out) {
    uint64_t next_place = 0;
    qof_buf_put_varint(out, list->listed);
    qof_buf_put_varint(out, list->count - list->gaps);
    for (size_t slot = 0; slot < list->count; slot++) {
        const struct qof_list_slot *entry = &list->items[slot];
        if (entry->vertex == QOF_NO_VERTEX)
            continue;
        qof_buf_put_varint(out, 2 * (uint64_t)indexes[entry->vertex] + (slot < list->cut));
        qof_buf_put_varint(out, entry->place - next_place);
        next_place = entry->place + 1;
    }
}

void qof_graph_save(const qof_graph *graph, const qof_vertex *vertices, size_t count, qof_buf *out) {
    QOF_ASSERT(graph->phase == QOF_GRAPH_IDLE && count == graph->states.count - graph->unused.count);
    uint32_t *indexes = qof_alloc(graph->states.count, sizeof *indexes);
    for (size_t i = 0; i < count; i++)
        indexes[vertices[i]] = (uint32_t)i;
    qof_buf_put_varint(out, FORMAT);
    qof_buf_put_varint(out, graph->set);
    for (unsigned member = 0; member < graph->lists.n; member++)
        save_list(&graph->lists.of[member], indexes, out);
    for (qof_vertex at = graph->oldest; at != QOF_NO_VERTEX; at = qof_state_of(graph, at)->later)
        qof_buf_put_varint(out, 2 * (uint64_t)indexes[at] + qof_state_of(graph, at)->owed);
    free(indexes);
}

typedef struct loader {
    qof_graph *graph;
    const qof_vertex *vertices;
    size_t count;
    qof_reader reader;
    size_t stable; /* how many vertices the lists so far make stable */
} loader;

static bool read_vertex(loader *from, qof_vertex *vertex, bool *flag) {
    uint64_t value = qof_read_varint(&from->reader);
    if (from->reader.failed || value / 2 >= from->count)
        return false;
    *vertex = from->vertices[value / 2];
    *flag = value % 2;
    return true;
}

static bool load_entry(loader *from, unsigned member, uint64_t listed) {
    qof_graph *graph = from->graph;
    qof_list *list = &graph->lists.of[member];
    qof_vertex vertex;
    bool in_cut;
    if (!read_vertex(from, &vertex, &in_cut) || graph->lists.vertices[vertex].holders & qof_only(member))
        return false;
    uint64_t left_out = qof_read_varint(&from->reader);
    if (left_out >= listed - list->listed || (in_cut && list->cut != list->count))
        return false;
    list->listed += left_out;
    qof_lists_append(&graph->lists, member, vertex);
    if (in_cut) {
        list->cut++;
        from->stable += ++qof_state_of(graph, vertex)->support == qof_graph_stable_at(graph);
    }
    return true;
}

static bool load_list(loader *from, unsigned member) {
    uint64_t listed = qof_read_varint(&from->reader);
    for (uint64_t left = qof_read_varint(&from->reader); left; left--) {
        if (!load_entry(from, member, listed))
            return false;
    }
    from->graph->lists.of[member].listed = listed;
    return listed <= MAX_COUNTER;
}

static bool load_stable_vertex(loader *from) {
    qof_vertex vertex;
    bool owed;
    if (!read_vertex(from, &vertex, &owed))
        return false;
    const qof_vertex_state *state = qof_state_of(from->graph, vertex);
    if (state->rank || state->support < qof_graph_stable_at(from->graph))
        return false;
    qof_state_stabilize(from->graph, vertex);
    if (owed)
        qof_state_owe(from->graph, vertex);
    return true;
}

bool qof_graph_load(qof_graph *graph, const qof_vertex *vertices, size_t count, qof_bytes saved) {
    QOF_ASSERT(graph->phase == QOF_GRAPH_IDLE && count == graph->states.count);
    loader from = {.graph = graph, .vertices = vertices, .count = count, .reader = {.rest = saved}};
    if (qof_read_varint(&from.reader) != FORMAT)
        return false;
    graph->set = qof_read_varint(&from.reader);
    for (unsigned member = 0; member < graph->lists.n; member++) {
        if (!load_list(&from, member))
            return false;
    }
    for (size_t i = 0; i < from.stable; i++) {
        if (!load_stable_vertex(&from))
            return false;
    }
    return graph->set <= MAX_COUNTER && qof_read_all(&from.reader);
}
