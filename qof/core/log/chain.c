/* What the chain has done with the log. None of it is agreed: each member hears it from its own node. */
#include "qof/core/log/log.h"

static uint64_t failure_at(const qof_certified_log *log, size_t index) {
    return *(uint64_t *)qof_deque_at(&log->failures, index);
}

void qof_log_open_chain(qof_certified_log *log) {
    log->failures = QOF_DEQUE_OF(uint64_t);
    qof_record record;
    for (uint64_t from = 0;
         qof_io_seek(log->io, QOF_TABLE_FAILURES, from, &record) && record.key < UINT64_MAX;
         from = record.key + 1)
        *(uint64_t *)qof_deque_push(&log->failures) = record.key;
    qof_io_get_u64(log->io, QOF_TABLE_STATE, QOF_STATE_COMMITTED, &log->committed);
    qof_log_measure_backlog(log);
}

void qof_log_measure_backlog(qof_certified_log *log) {
    if (!log->has_chain) {
        log->committed = log->readable;
        return;
    }
    qof_record next;
    qof_log_record record;
    bool waits = qof_io_seek(log->io, QOF_TABLE_LOG, log->committed, &next) &&
                 qof_log_record_decode(&record, next.value);
    log->committed_bytes = waits ? record.offset : UINT64_MAX;
}

void qof_log_commit(qof_certified_log *log, uint64_t position) {
    if (position == log->committed)
        return;
    log->committed = position;
    qof_io_put_u64(log->io, QOF_TABLE_STATE, QOF_STATE_COMMITTED, position);
    qof_log_measure_backlog(log);
}

uint64_t qof_log_backlog(const qof_certified_log *log) {
    return log->has_chain ? log->end.position - QOF_MIN(log->committed, log->end.position) : 0;
}

qof_load qof_log_backlog_load(const qof_certified_log *log) {
    uint64_t entries = qof_log_backlog(log);
    return (qof_load){entries, entries ? log->end.bytes - QOF_MIN(log->end.bytes, log->committed_bytes) : 0};
}

bool qof_log_is_backlogged(const qof_certified_log *log, unsigned times) {
    QOF_ASSERT(times > 0);
    const qof_limits *limits = &log->io->limits;
    qof_load backlog = qof_log_backlog_load(log);
    return backlog.entries && (backlog.entries / times >= limits->backlog_entries ||
                               backlog.bytes / times >= limits->backlog_bytes);
}

void qof_log_fail(qof_certified_log *log, uint64_t position) {
    if (log->failures.count && position <= failure_at(log, log->failures.count - 1))
        return;
    *(uint64_t *)qof_deque_push(&log->failures) = position;
    qof_io_put(log->io, QOF_TABLE_FAILURES, position, (qof_bytes){(const uint8_t *)"", 1});
    qof_io_barrier(log->io);
    /* Only a member that is far behind its chain collects this many, and it will never look at the oldest. */
    size_t window = log->io->committee->window;
    if (log->failures.count > 3 * window)
        qof_log_forget_failures(log, failure_at(log, window));
}

bool qof_log_has_failed(const qof_certified_log *log, uint64_t position) {
    size_t low = 0, high = log->failures.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (failure_at(log, middle) < position)
            low = middle + 1;
        else
            high = middle;
    }
    return low < log->failures.count && failure_at(log, low) == position;
}

void qof_log_forget_failures(qof_certified_log *log, uint64_t before) {
    if (log->failures.count && failure_at(log, 0) < before)
        qof_io_erase(log->io, QOF_TABLE_FAILURES, 0, before);
    while (log->failures.count && failure_at(log, 0) < before)
        qof_deque_pop_front(&log->failures);
}
