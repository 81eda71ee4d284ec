#include "abci/proxy/pool/log_reader.h"

#define PAGE_ENTRIES 128
#define PAGE_BYTES (4 * QOF_MIB)

void abci_log_reader_start(abci_log_reader *log, uint64_t position, size_t max_entries, size_t max_bytes) {
    abci_log_reader_free(log);
    *log = (abci_log_reader){QOF_DEQUE_OF(qof_hash), position, position + max_entries, max_bytes};
}

void abci_log_reader_free(abci_log_reader *log) {
    qof_deque_free(&log->page);
}

static bool read_page(abci_log_reader *log, qof_node *node, abci_entries *entries) {
    qof_stretch stretch = {0};
    qof_error error;
    size_t count = QOF_MIN(log->end - log->next, PAGE_ENTRIES);
    if (count == 0 || log->bytes_left == 0 ||
        !qof_node_read(node, log->next, count, PAGE_BYTES, &stretch, &error) || stretch.count == 0)
        log->end = log->next;
    for (size_t i = 0; i < stretch.count; i++, log->next++) {
        const qof_entry *logged = &stretch.entries[i];
        *(qof_hash *)qof_deque_push(&log->page) = logged->id;
        log->bytes_left -= QOF_MIN(log->bytes_left, logged->size);
        if (qof_map_get(&entries->by_id, &logged->id))
            continue;
        abci_entry *e = abci_entries_add(
            entries, &(abci_candidate){logged->id, {logged->tx, logged->size}, {0}, true}, &entries->checked);
        abci_entries_set_passed(entries, e, true);
        e->seen = true;
        if (!entries->next_recheck)
            entries->next_recheck = e;
    }
    qof_stretch_free(&stretch);
    return log->page.count > 0;
}

/* A logged transaction is a recheck even to an app that has yet to see it: a correct member's passed it. */
abci_entry *abci_log_reader_next(abci_log_reader *log, qof_node *node, abci_entries *entries,
                                 uint64_t *position) {
    while (log->page.count || read_page(log, node, entries)) {
        uint64_t at = log->next - log->page.count;
        abci_entry *e = qof_map_get(&entries->by_id, qof_deque_at(&log->page, 0));
        qof_deque_pop_front(&log->page);
        /* A node that is behind may find one transaction twice: it failed in a block, and was sent again. */
        if (!e || e->asked_in == entries->interval)
            continue;
        e->seen = true;
        *position = at;
        return e;
    }
    return NULL;
}

bool abci_log_reader_is_done(const abci_log_reader *log) {
    return log->next == log->end && log->page.count == 0;
}

bool abci_log_reader_has_over(const abci_log_reader *log, qof_node *node, uint64_t count) {
    QOF_ASSERT(log->next <= log->end);
    return log->end - log->next > count && abci_log_has_entry(node, log->next + count);
}

bool abci_log_has_entry(qof_node *node, uint64_t position) {
    qof_stretch stretch = {0};
    qof_error error;
    bool found = qof_node_read(node, position, 1, 0, &stretch, &error) && stretch.count > 0;
    qof_stretch_free(&stretch);
    return found;
}
