/* Makes a trace of what a member has stored. */
#include "qof/trace/attempts.h"
#include "qof/trace/trace.h"

static void add_name(qof_trace *trace, const qof_attempt *attempt) {
    qof_attempt_name name = qof_attempt_name_of(attempt);
    size_t size = strlen(name.text) + sizeof "\"\"";
    char *quoted = qof_arena_alloc(&trace->arena, size, 1);
    snprintf(quoted, size, "\"%s\"", name.text);
    qof_trace_add_name(trace, quoted);
}

static void add_round(qof_trace *trace, qof_attempts *attempts, const qof_history *history) {
    for (size_t i = 0; i < history->entries.count; i++) {
        const qof_history_entry *entry = qof_history_at(history, i);
        const qof_attempt *attempt = qof_attempts_take(attempts, entry);
        /* With nothing to show that it came out, a late repeat would pass for a new entry. */
        if (!attempt)
            continue;
        if (entry->fresh)
            add_name(trace, attempt);
        qof_trace_append(&trace->lists[entry->member], attempt->index);
    }
    for (unsigned member = 0; member < trace->n; member++)
        qof_trace_append(&trace->cuts, (uint32_t)trace->lists[member].count);
}

bool qof_trace_load(qof_trace *trace, const qof_committee *committee, qof_history *history,
                    qof_error *error) {
    qof_attempts attempts;
    qof_attempts_init(&attempts);
    trace->n = committee->n;
    trace->f = committee->f;
    trace->kappa = committee->kappa;
    if (history->start)
        add_round(trace, &attempts, history);
    bool ok = true;
    while (qof_history_has_next(history) && (ok = qof_history_next(history, error)))
        add_round(trace, &attempts, history);
    qof_attempts_free(&attempts);
    return ok;
}
