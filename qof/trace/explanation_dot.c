/* The graph around the two transactions, for Graphviz. */
#include "qof/trace/explanation.h"

#define NEIGHBOURS 3   /* drawn on each side of the two, in the order of the round */
#define LABEL_DIGITS 8 /* of a hash */

typedef struct picture {
    const qof_explanation *explanation;
    size_t *vertices; /* rising */
    size_t count;
} picture;

/* Whether the reason rests on an edge between these vertices. */
static bool is_cited(const qof_cause *cause, size_t from, size_t to) {
    for (size_t i = 1; i < cause->path.count; i++) {
        if (qof_cause_step(cause, i - 1) == from && qof_cause_step(cause, i) == to)
            return true;
    }
    if (cause->reason == QOF_REASON_HELD)
        return from == cause->witness && to == cause->second;
    return cause->reason == QOF_REASON_EDGE && from == cause->first && to == cause->second;
}

static bool is_near(size_t a, size_t b) {
    return a <= b + NEIGHBOURS && b <= a + NEIGHBOURS;
}

static bool is_shown(const qof_explanation *explanation, size_t vertex) {
    const qof_cause *cause = &explanation->cause;
    for (size_t i = 0; i < cause->path.count; i++) {
        if (qof_cause_step(cause, i) == vertex)
            return true;
    }
    if (vertex == cause->second || (cause->reason == QOF_REASON_HELD && vertex == cause->witness))
        return true;
    return qof_round_graph_at(&explanation->graph, vertex)->rank &&
           (is_near(vertex, cause->first) || is_near(vertex, cause->second));
}

static void print_node(const qof_attempt *attempt, const char *label, const char *style, FILE *to) {
    qof_attempt_name name = qof_attempt_name_of(attempt);
    fprintf(to, "  \"%s\" [label=\"%s%.*s%s\", style=\"%s\"];\n", name.text, label, LABEL_DIGITS, name.text,
            name.text + 2 * sizeof attempt->id, style);
}

static void print_side(const qof_explanation *explanation, unsigned which, FILE *to) {
    print_node(&explanation->sides[which].chosen->attempt, which ? "B\\n" : "A\\n",
               explanation->stable[which] ? "filled" : "filled,dashed", to);
}

static bool has_edge(const picture *self, size_t from, size_t to) {
    const qof_round_graph *graph = &self->explanation->graph;
    return qof_round_graph_at(graph, self->vertices[to])->rank &&
           qof_round_graph_edge(graph, self->vertices[from], self->vertices[to]);
}

/* An edge that two shorter ones imply would only clutter the picture. */
static bool is_implied(const picture *self, size_t from, size_t to) {
    for (size_t via = from + 1; via < to; via++) {
        if (has_edge(self, from, via) && has_edge(self, via, to))
            return true;
    }
    return false;
}

static void print_edge(const picture *self, size_t from, size_t onto, FILE *to) {
    const qof_round_graph *graph = &self->explanation->graph;
    size_t a = self->vertices[from];
    size_t b = self->vertices[onto];
    bool cited = is_cited(&self->explanation->cause, a, b);
    if (!cited && (!has_edge(self, from, onto) || is_implied(self, from, onto)))
        return;
    fprintf(to, "  \"%s\" -> \"%s\" [label=\"%u:%u\"%s];\n",
            qof_attempt_name_of(&qof_round_graph_at(graph, a)->attempt).text,
            qof_attempt_name_of(&qof_round_graph_at(graph, b)->attempt).text,
            qof_round_graph_ahead(graph, a, b), qof_round_graph_ahead(graph, b, a),
            cited ? ", color=red, penwidth=2" : "");
}

void qof_explanation_print_dot(const qof_explanation *explanation, FILE *to) {
    const qof_round_graph *graph = &explanation->graph;
    picture self = {.explanation = explanation, .vertices = qof_alloc(graph->vertices.count, sizeof(size_t))};
    fprintf(to, "digraph order {\n  label=\"Round %zu. On each edge: the lists for it and against it.\";\n",
            explanation->round);
    fputs("  rankdir=LR;\n  node [shape=box, fontname=monospace];\n", to);
    print_side(explanation, 0, to);
    print_side(explanation, 1, to);
    for (size_t vertex = 0; vertex < graph->vertices.count; vertex++) {
        if (!is_shown(explanation, vertex))
            continue;
        self.vertices[self.count++] = vertex;
        if (vertex != explanation->cause.first && vertex != explanation->cause.second)
            print_node(&qof_round_graph_at(graph, vertex)->attempt, "", "solid", to);
    }
    for (size_t i = 0; i < self.count * self.count; i++)
        print_edge(&self, i / self.count, i % self.count, to);
    fputs("}\n", to);
    free(self.vertices);
}
