/* Runs the daemon's ordering rule over a trace. */
#include "qof/order/graph.h"
#include "qof/trace/trace.h"

/* A transaction's state is one of these or, while it waits in the graph, its vertex plus 1. */
#define UNLISTED 0
#define DELIVERED UINT32_MAX
typedef uint32_t tx_state;

typedef struct run {
    const qof_trace *trace;
    qof_graph *graph;
    tx_state *txs;
    size_t round;
    qof_trace_output *output;
    void *context;
} run;

static void take_entry(run *self, unsigned member, tx_state *tx) {
    if (*tx == DELIVERED)
        return;
    if (*tx == UNLISTED)
        *tx = qof_graph_add(self->graph, tx) + 1;
    if (!(qof_graph_holders(self->graph, *tx - 1) & qof_only(member)))
        qof_graph_list(self->graph, member, *tx - 1);
}

static void deliver(void *context, void *tag, uint64_t set) {
    const run *self = context;
    tx_state *tx = tag;
    *tx = DELIVERED;
    self->output(self->context, self->round, set, qof_trace_name(self->trace, (uint32_t)(tx - self->txs)));
}

void qof_trace_order(const qof_trace *trace, qof_trace_output *output, void *context) {
    run self = {.trace = trace, .output = output, .context = context};
    self.graph = qof_graph_new(trace->n, trace->f, trace->kappa);
    self.txs = qof_alloc(trace->names.count, sizeof *self.txs);
    for (; self.round < qof_trace_rounds(trace); self.round++) {
        for (unsigned member = 0; member < trace->n; member++) {
            uint32_t end = qof_trace_taken(trace, self.round + 1, member);
            for (uint32_t place = qof_trace_taken(trace, self.round, member); place < end; place++)
                take_entry(&self, member, &self.txs[qof_trace_entry(trace, member, place)]);
        }
        qof_graph_round(self.graph, deliver, &self);
    }
    qof_graph_free(self.graph);
    free(self.txs);
}
