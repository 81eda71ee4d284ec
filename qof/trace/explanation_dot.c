/* The graph around the two transactions, for Graphviz. */
#include "qof/trace/explanation.h"

#define NEIGHBOURS 3   /* drawn on each side of the two, in the order of the round */
#define LABEL_DIGITS 8 /* of a hash */

typedef struct picture {
    const qof_explanation *explanation;
    size_t *figures; /* rising */
    size_t count;
} picture;

/* Whether the reason rests on an edge between these figures. */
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

static bool is_shown(const qof_explanation *explanation, size_t figure) {
    const qof_cause *cause = &explanation->cause;
    for (size_t i = 0; i < cause->path.count; i++) {
        if (qof_cause_step(cause, i) == figure)
            return true;
    }
    if (figure == cause->second || (cause->reason == QOF_REASON_HELD && figure == cause->witness))
        return true;
    return qof_scene_at(&explanation->scene, figure)->rank &&
           (is_near(figure, cause->first) || is_near(figure, cause->second));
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
    const qof_scene *scene = &self->explanation->scene;
    return qof_scene_at(scene, self->figures[to])->rank &&
           qof_scene_edge(scene, self->figures[from], self->figures[to]);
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
    const qof_scene *scene = &self->explanation->scene;
    size_t a = self->figures[from];
    size_t b = self->figures[onto];
    bool cited = is_cited(&self->explanation->cause, a, b);
    if (!cited && (!has_edge(self, from, onto) || is_implied(self, from, onto)))
        return;
    fprintf(to, "  \"%s\" -> \"%s\" [label=\"%u:%u\"%s];\n",
            qof_attempt_name_of(&qof_scene_at(scene, a)->attempt).text,
            qof_attempt_name_of(&qof_scene_at(scene, b)->attempt).text, qof_scene_ahead(scene, a, b),
            qof_scene_ahead(scene, b, a), cited ? ", color=red, penwidth=2" : "");
}

void qof_explanation_print_dot(const qof_explanation *explanation, FILE *to) {
    const qof_scene *scene = &explanation->scene;
    picture self = {.explanation = explanation, .figures = qof_alloc(scene->figures.count, sizeof(size_t))};
    fprintf(to, "digraph order {\n  label=\"Round %zu. On each edge: the lists for it and against it.\";\n",
            explanation->round);
    fputs("  rankdir=LR;\n  node [shape=box, fontname=monospace];\n", to);
    print_side(explanation, 0, to);
    print_side(explanation, 1, to);
    for (size_t figure = 0; figure < scene->figures.count; figure++) {
        if (!is_shown(explanation, figure))
            continue;
        self.figures[self.count++] = figure;
        if (figure != explanation->cause.first && figure != explanation->cause.second)
            print_node(&qof_scene_at(scene, figure)->attempt, "", "solid", to);
    }
    for (size_t i = 0; i < self.count * self.count; i++)
        print_edge(&self, i / self.count, i % self.count, to);
    fputs("}\n", to);
    free(self.figures);
}
