/* Any bytes as a saved graph: they are refused, or the graph works, and saves what loads again. */
#include "qof/order/graph.h"
#include "tests/fuzz/fuzz.h"

#define MEMBERS 4
#define VERTICES 8

typedef struct sample {
    qof_graph *graph;
    qof_vertex vertices[VERTICES];
    bool out[VERTICES];
} sample;

static void begin(sample *self) {
    *self = (sample){.graph = qof_graph_new(MEMBERS, 1, 0)};
    for (size_t i = 0; i < VERTICES; i++)
        self->vertices[i] = qof_graph_add(self->graph, &self->out[i]);
}

static void deliver(void *context, void *tag, uint64_t set) {
    (void)context;
    (void)set;
    QOF_ASSERT(!*(bool *)tag);
    *(bool *)tag = true;
}

/* Once every list holds everything, nothing may stay. */
static void drain(sample *self) {
    qof_graph_round(self->graph, deliver, NULL);
    for (size_t i = 0; i < VERTICES; i++) {
        for (unsigned member = 0; member < MEMBERS && !self->out[i]; member++) {
            if (!(qof_graph_holders(self->graph, self->vertices[i]) & qof_only(member)))
                qof_graph_list(self->graph, member, self->vertices[i]);
        }
    }
    qof_graph_round(self->graph, deliver, NULL);
    for (size_t i = 0; i < VERTICES; i++)
        QOF_ASSERT(self->out[i]);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    sample first;
    sample second;
    qof_buf saved = {0};
    begin(&first);
    begin(&second);
    if (qof_graph_load(first.graph, first.vertices, VERTICES, (qof_bytes){data, size})) {
        qof_graph_save(first.graph, first.vertices, VERTICES, &saved);
        QOF_ASSERT(qof_graph_load(second.graph, second.vertices, VERTICES, qof_buf_bytes(&saved)));
        drain(&second);
    }
    qof_buf_free(&saved);
    qof_graph_free(first.graph);
    qof_graph_free(second.graph);
    return 0;
}

/* Vertex 0 is in two lists, and blocks the others. */
void fuzz_seeds(fuzz_corpus *corpus) {
    sample blocked;
    qof_buf saved = {0};
    begin(&blocked);
    for (unsigned member = 0; member < 3; member++) {
        for (size_t i = member / 2; i < VERTICES; i++)
            qof_graph_list(blocked.graph, member, blocked.vertices[i]);
    }
    qof_graph_round(blocked.graph, deliver, NULL);
    qof_graph_save(blocked.graph, blocked.vertices, VERTICES, &saved);
    fuzz_add_seed(corpus, qof_buf_bytes(&saved));
    qof_buf_free(&saved);
    qof_graph_free(blocked.graph);
}
