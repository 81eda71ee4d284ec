/* The rule as Cachin and Mićić print it, for comparison. The daemon never runs this. */
#include "qof/trace/trace.h"

typedef struct vertex {
    uint32_t *places; /* for each list, from 1; 0 if the cut has it not in that list */
    unsigned lists;
    bool delivered;
    /* For the search. */
    size_t depth, low; /* in the stack, from 1: itself, and the lowest that leads to it */
    size_t tried;      /* how many vertices it has been compared with */
    struct vertex *caller;
} vertex;

typedef struct paper {
    const qof_trace *trace;
    vertex *vertices;
    vertex **waiting, **stack;
    const char **names;
    size_t waiting_count, stack_count;
    size_t round;
    uint64_t set;
    qof_trace_output *output;
    void *context;
} paper;

/* The paper's equation (1), where M counts the lists that hold both. */
static bool has_edge(const qof_trace *trace, const vertex *a, const vertex *b) {
    int a_first = 0;
    int b_first = 0;
    for (unsigned member = 0; member < trace->n; member++) {
        a_first += a->places[member] && a->places[member] < b->places[member];
        b_first += b->places[member] && b->places[member] < a->places[member];
    }
    int f = (int)trace->f;
    return QOF_MAX(a_first, (int)trace->n - f - b_first) > b_first - f + (int)trace->kappa;
}

static void read_cut(paper *self) {
    const qof_trace *trace = self->trace;
    for (unsigned member = 0; member < trace->n; member++) {
        uint32_t end = qof_trace_taken(trace, self->round + 1, member);
        for (uint32_t place = qof_trace_taken(trace, self->round, member); place < end; place++) {
            vertex *tx = &self->vertices[qof_trace_entry(trace, member, place)];
            if (tx->delivered || tx->places[member])
                continue;
            tx->places[member] = place + 1;
            if (tx->lists++ == 0)
                self->waiting[self->waiting_count++] = tx;
        }
    }
}

static void hold(paper *self, size_t *held, size_t index) {
    vertex *tx = self->waiting[index];
    self->waiting[index] = self->waiting[*held];
    self->waiting[(*held)++] = tx;
}

/* A source component comes out once all of it is stable, so whatever an unstable transaction leads to stays.
 * Moves those to the front of `waiting`, and returns how many they are. */
static size_t hold_back(paper *self) {
    const qof_trace *trace = self->trace;
    size_t held = 0;
    for (size_t i = 0; i < self->waiting_count; i++) {
        if (2 * self->waiting[i]->lists < trace->n + trace->f - trace->kappa)
            hold(self, &held, i);
    }
    for (size_t from = 0; from < held; from++) {
        for (size_t i = held; i < self->waiting_count; i++) {
            if (has_edge(trace, self->waiting[from], self->waiting[i]))
                hold(self, &held, i);
        }
    }
    return held;
}

static int compare_names(const void *a, const void *b) {
    return qof_trace_compare_names(*(const char *const *)a, *(const char *const *)b);
}

/* The paper leaves the order inside a set open. Here it is by name. */
static void deliver_set(paper *self, const vertex *root) {
    size_t count = 0;
    while (self->stack_count >= root->depth) {
        vertex *tx = self->stack[--self->stack_count];
        tx->delivered = true;
        self->names[count++] = qof_trace_name(self->trace, (uint32_t)(tx - self->vertices));
    }
    qsort(self->names, count, sizeof *self->names, compare_names);
    for (size_t i = 0; i < count; i++)
        self->output(self->context, self->round, self->set, self->names[i]);
    self->set++;
}

static vertex *enter(paper *self, vertex *tx, vertex *caller) {
    self->stack[self->stack_count++] = tx;
    tx->depth = tx->low = self->stack_count;
    tx->caller = caller;
    return tx;
}

static vertex *leave(paper *self, const vertex *tx) {
    if (tx->low == tx->depth)
        deliver_set(self, tx);
    else if (tx->caller)
        tx->caller->low = QOF_MIN(tx->caller->low, tx->low);
    return tx->caller;
}

/* Tarjan's search against the edges, which finishes each component after those that lead to it. */
static void deliver_with_ancestors(paper *self, vertex *root, vertex *const *ready, size_t count) {
    for (vertex *tx = enter(self, root, NULL); tx;) {
        if (tx->tried == count) {
            tx = leave(self, tx);
            continue;
        }
        vertex *other = ready[tx->tried++];
        if (other->delivered || !has_edge(self->trace, other, tx))
            continue;
        if (other->depth)
            tx->low = QOF_MIN(tx->low, other->depth);
        else
            tx = enter(self, other, tx);
    }
}

static void run_round(paper *self) {
    read_cut(self);
    size_t held = hold_back(self);
    for (size_t i = held; i < self->waiting_count; i++) {
        if (!self->waiting[i]->delivered)
            deliver_with_ancestors(self, self->waiting[i], self->waiting + held, self->waiting_count - held);
    }
    self->waiting_count = held;
}

void qof_trace_order_by_paper(const qof_trace *trace, qof_trace_output *output, void *context) {
    size_t count = trace->names.count;
    uint32_t *places = qof_alloc(count, trace->n * sizeof *places);
    paper self = {.trace = trace, .output = output, .context = context};
    self.vertices = qof_alloc(count, sizeof(vertex));
    self.waiting = qof_alloc(count, sizeof(vertex *));
    self.stack = qof_alloc(count, sizeof(vertex *));
    self.names = qof_alloc(count, sizeof(const char *));
    for (size_t tx = 0; tx < count; tx++)
        self.vertices[tx].places = places + tx * trace->n;
    for (; self.round < qof_trace_rounds(trace); self.round++)
        run_round(&self);
    free(self.names);
    free(self.stack);
    free(self.waiting);
    free(self.vertices);
    free(places);
}
