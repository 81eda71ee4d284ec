#include "qof/service/metrics.h"

#include <inttypes.h>

/* Samples follow the header of their family. */
typedef struct page {
    const qof_report *report;
    qof_buf *out;
    const char *family;
    qof_buf labels; /* for the next sample */
} page;

static void family(page *self, const char *type, const char *name, const char *help) {
    self->family = name;
    qof_buf_printf(self->out, "# HELP qofd_%s %s\n# TYPE qofd_%s %s\n", name, help, name, type);
}

static void label(page *self, const char *name, const char *value) {
    qof_buf_printf(&self->labels, "%c%s=\"", self->labels.len ? ',' : '{', name);
    for (; *value; value++) {
        if (*value == '"' || *value == '\\' || *value == '\n')
            qof_buf_put_u8(&self->labels, '\\');
        qof_buf_put_u8(&self->labels, *value == '\n' ? 'n' : (uint8_t)*value);
    }
    qof_buf_put_u8(&self->labels, '"');
}

static void sample_of(page *self, const char *suffix, double value) {
    qof_buf_printf(self->out, "qofd_%s%s", self->family, suffix);
    qof_buf_put(self->out, qof_buf_bytes(&self->labels));
    qof_buf_printf(self->out, "%s %.15g\n", self->labels.len ? "}" : "", value);
    self->labels.len = 0;
}

static void sample(page *self, uint64_t value) {
    sample_of(self, "", (double)value);
}

static void labelled(page *self, const char *name, const char *text, uint64_t value) {
    label(self, name, text);
    sample(self, value);
}

static void gauge(page *self, const char *name, const char *help, uint64_t value) {
    family(self, "gauge", name, help);
    sample(self, value);
}

static void counter(page *self, const char *name, const char *help, uint64_t value) {
    family(self, "counter", name, help);
    sample(self, value);
}

static void histogram_sample(page *self, const char *stage, const char *suffix, double value) {
    if (stage)
        label(self, "stage", stage);
    sample_of(self, suffix, value);
}

static void histogram(page *self, const qof_histogram *counted, const char *stage) {
    uint64_t count = 0;
    for (size_t i = 0; i <= QOF_BUCKETS; i++) {
        char *bound = i < QOF_BUCKETS ? qof_format("%g", counted->bounds[i]) : qof_format("+Inf");
        count += counted->counts[i];
        label(self, "le", bound);
        histogram_sample(self, stage, "_bucket", (double)count);
        free(bound);
    }
    histogram_sample(self, stage, "_sum", counted->sum);
    histogram_sample(self, stage, "_count", (double)count);
}

static void write_daemon(page *self) {
    const qof_report *report = self->report;
    const qof_service_config *config = &report->service->config;
    family(self, "gauge", "info", "What this daemon is.");
    label(self, "chain_id", config->committee->chain_id);
    label(self, "fingerprint", qof_hash_hex(&config->committee->fingerprint).text);
    labelled(self, "role", qof_report_role(report), 1);
    gauge(self, "healthy", "Whether /health passes.", !report->cause);
    if (config->chain) {
        gauge(self, "chain_healthy", "Whether CometBFT and the app are connected and working.",
              report->chain.healthy);
        gauge(self, "chain_height", "The height of the last committed block.", report->chain.height);
    }
    if (config->chain && config->node) {
        gauge(self, "chain_position", "The chain has committed the log before this position.",
              report->chain.position);
    }
}

static void write_clients(page *self) {
    const qof_service *service = self->report->service;
    const qof_connections *http = &service->http_clients, *stream = &service->stream_clients;
    family(self, "gauge", "client_connections", "Open connections of clients.");
    labelled(self, "interface", "http", http->count);
    labelled(self, "interface", "stream", stream->count);
    family(self, "gauge", "client_queue_bytes", "Memory held for clients' requests and answers.");
    labelled(self, "interface", "http", http->bytes);
    labelled(self, "interface", "stream", stream->bytes);
    family(self, "counter", "client_evictions_total",
           "Clients that were disconnected at the limit of connections or memory.");
    labelled(self, "interface", "http", http->evictions);
    labelled(self, "interface", "stream", stream->evictions);
}

/* The node's own causes are there from the start, so that a rate sees the first refusal. */
static void write_refusals(page *self) {
    size_t count;
    const qof_refusal_count *refusals = qof_node_refusals(self->report->service->config.node, &count);
    family(self, "counter", "refusals_total", "Clients' transactions that were refused.");
    for (size_t i = 0; i < count; i++)
        labelled(self, "cause", refusals[i].cause, refusals[i].count);
    for (qof_admission admission = QOF_REFUSED_EMPTY; admission < QOF_ADMISSION_COUNT; admission++) {
        bool seen = false;
        for (size_t i = 0; i < count; i++)
            seen = seen || strcmp(refusals[i].cause, qof_admission_name(admission)) == 0;
        if (!seen)
            labelled(self, "cause", qof_admission_name(admission), 0);
    }
}

static void write_node(page *self) {
    const qof_report *report = self->report;
    const qof_committee *committee = report->service->config.committee;
    gauge(self, "pending_transactions", "Transactions held and not yet ordered.",
          report->node.pending_entries);
    gauge(self, "pending_bytes", "The size of those transactions.", report->node.pending_bytes);
    family(self, "gauge", "stalled_seconds", "How long work has waited with no progress.");
    sample_of(self, "", qof_seconds(report->stalled));
    gauge(self, "reachable_members", "Members with a link, this one included.", report->reachable);
    gauge(self, "needed_members", "How many members must be reachable.", report->needed);
    family(self, "gauge", "member_linked", "Whether the member has a link to this node.");
    for (unsigned i = 0; i < committee->n; i++)
        labelled(self, "member", committee->members[i].name,
                 report->node.members[i].linked || qof_report_is_self(report, i));
    write_refusals(self);
}

static void write_ordering(page *self) {
    const qof_status *status = &self->report->node;
    gauge(self, "view", "The present view of the consensus.", status->view);
    counter(self, "view_timeouts_total", "Views that timed out.", status->view_timeouts);
    gauge(self, "decided_height", "The height of the last decided vbc block.", status->decided);
    gauge(self, "applied_height", "The last decided height whose cut is applied.", status->applied);
    gauge(self, "checkpoint_height", "The height of the newest certified checkpoint.", status->checkpoint);
    gauge(self, "rejoining", "Whether this member is waiting to rejoin.", status->rejoining);
    gauge(self, "log_first_position", "The oldest position that is kept.", status->log_first);
    gauge(self, "log_certified_position", "The log can be read before this position.", status->log_certified);
    gauge(self, "log_end_position", "The length of the log.", status->log_end);
    gauge(self, "unchecked_transactions", "Transactions that wait for the app's verdict.",
          status->awaiting_verdict);
    gauge(self, "graph_transactions", "Transactions in a decided cut and not yet ordered.",
          status->graph_size);
    counter(self, "dropped_total", "Transactions that too few members' apps passed.", status->dropped);
    counter(self, "relays_shed_total", "Transactions from peers that the pool was too full to take.",
            status->relays_shed);
}

static void write_histograms(page *self) {
    static const char *const stages[QOF_LATENCY_COUNT] = {"list", "order", "certify", "commit"};
    const qof_tally *tally = &self->report->service->tally;
    family(self, "histogram", "stage_seconds", "How long a transaction spends in each stage.");
    for (size_t i = 0; i < (tally->has_chain ? QOF_LATENCY_COUNT : QOF_LATENCY_COMMIT); i++)
        histogram(self, &tally->seconds[i], stages[i]);
    family(self, "histogram", "set_size", "Transactions in each set of the log.");
    histogram(self, &tally->set_sizes, NULL);
}

static void write_store(page *self) {
    qof_store_status store;
    qof_node_store_status(self->report->service->config.node, &store);
    gauge(self, "store_bytes", "The size of the store's file.", store.file_bytes);
    gauge(self, "store_queue_bytes", "Writes that are not yet durable.", store.queued_bytes);
    family(self, "summary", "store_sync_seconds", "How long the disk takes to make writes durable.");
    sample_of(self, "_sum", qof_seconds(store.sync_time));
    sample_of(self, "_count", (double)store.syncs);
}

static const struct {
    const char *type, *name, *help;
} member_families[] = {
    {"gauge", "member_lag_entries", "Log entries that the member has yet to sign."},
    {"gauge", "member_suspected", "Whether the member is suspected of having crashed, and not waited for."},
    {"gauge", "member_incarnation", "How often the member has rejoined after losing its disk."},
    {"gauge", "member_unlisted_entries", "Undelivered entries of its list that this member has not listed."},
    {"counter", "member_listed_total", "Ordered transactions that the member's list held."},
    {"counter", "member_disagreed_total",
     "Those that it listed ahead of the transaction ordered before them."},
    {"gauge", "link_queue_bytes", "Bytes that wait to be sent to the member."},
    {"counter", "link_sent_bytes_total", "Bytes sent to the member."},
    {"counter", "link_received_bytes_total", "Bytes received from the member."},
    {"counter", "link_drops_total", "How often the link to the member went down."},
};

static uint64_t member_value(const qof_report *report, unsigned member, size_t index) {
    const qof_member_status *status = &report->node.members[member];
    qof_link_status link;
    qof_node_link_status(report->service->config.node, member, &link);
    uint64_t queued = 0;
    for (size_t lane = 0; lane < QOF_LANE_COUNT; lane++)
        queued += link.queued[lane];
    const uint64_t values[] = {status->lag,      status->suspected, status->incarnation,
                               status->unlisted, status->listed,    status->disagreed,
                               queued,           link.sent,         link.received,
                               link.drops};
    _Static_assert(QOF_COUNT(values) == QOF_COUNT(member_families), "one value for each family, in order");
    return values[index];
}

static void write_members(page *self) {
    const qof_committee *committee = self->report->service->config.committee;
    for (size_t k = 0; k < QOF_COUNT(member_families); k++) {
        family(self, member_families[k].type, member_families[k].name, member_families[k].help);
        for (unsigned i = 0; i < committee->n; i++)
            labelled(self, "member", committee->members[i].name, member_value(self->report, i, k));
    }
    family(self, "counter", "member_faults_total", "Messages that a correct member never sends.");
    for (unsigned i = 0; i < committee->n; i++) {
        for (qof_fault fault = 0; fault < QOF_FAULT_COUNT; fault++) {
            label(self, "member", committee->members[i].name);
            labelled(self, "fault", qof_fault_name(fault), self->report->node.members[i].faults[fault]);
        }
    }
}

void qof_report_metrics(const qof_report *report, qof_buf *out) {
    page self = {.report = report, .out = out};
    write_daemon(&self);
    write_clients(&self);
    if (report->service->config.node)
        write_node(&self);
    if (qof_service_is_member(report->service)) {
        write_ordering(&self);
        write_histograms(&self);
        write_store(&self);
        write_members(&self);
    }
    qof_buf_free(&self.labels);
}
