#include "abci/proxy/pool/entries.h"

#include <sodium.h>

#include "abci/wire/message.h"
#include "qof/os/net.h"

qof_bytes abci_entry_tx(const abci_entry *e) {
    return (qof_bytes){e->bytes, e->tx_len};
}

static size_t size_of(const abci_entry *e) {
    return e->tx_len + e->extra_len + e->result.len;
}

void abci_entries_set_passed(abci_entries *entries, abci_entry *e, bool passed) {
    if (!passed)
        abci_backlog_release(&entries->backlog, &e->charge);
    else if (!e->passed)
        e->charge = abci_backlog_charge(&entries->backlog, entries->rules, abci_entry_tx(e));
    e->passed = passed;
}

void abci_entries_move(abci_entries *entries, abci_entry *e, struct abci_entry_list *list,
                       abci_entry *before) {
    QOF_ASSERT(!before || (before != e && before->list == list));
    if (entries->next_recheck == e)
        entries->next_recheck = TAILQ_NEXT(e, link);
    if (entries->next_swept == e)
        entries->next_swept = TAILQ_NEXT(e, link);
    entries->checked_count -= e->list == &entries->checked;
    entries->checked_count += list == &entries->checked;
    if (e->list)
        TAILQ_REMOVE(e->list, e, link);
    if (before)
        TAILQ_INSERT_BEFORE(before, e, link);
    else if (list)
        TAILQ_INSERT_TAIL(list, e, link);
    e->list = list;
}

abci_entry *abci_entries_add(abci_entries *entries, const abci_candidate *candidate,
                             struct abci_entry_list *list) {
    qof_bytes tx = candidate->tx, extra = candidate->extra;
    abci_entry *e = qof_resize(NULL, 1, sizeof *e + tx.len + extra.len);
    *e = (abci_entry){.id = candidate->id, .arrived = qof_now(), .tx_len = tx.len, .extra_len = extra.len};
    if (tx.len)
        memcpy(e->bytes, tx.data, tx.len);
    if (extra.len)
        memcpy(e->bytes + tx.len, extra.data, extra.len);
    STAILQ_INIT(&e->waiters);
    qof_map_add(&entries->by_id, e);
    entries->bytes += size_of(e);
    entries->added_since_commit++;
    abci_entries_move(entries, e, list, NULL);
    return e;
}

bool abci_entries_is_refused(const abci_entries *entries, const abci_entry *e) {
    return e->list == &entries->checked && !e->in_flight && !e->passed;
}

void abci_entries_set_result(abci_entries *entries, abci_entry *e, qof_bytes result) {
    entries->bytes = entries->bytes - e->result.len + result.len;
    e->result.len = 0;
    qof_buf_put(&e->result, result);
    abci_entries_set_passed(entries, e, abci_get_number(result, ABCI_RESULT_CODE) == 0);
}

void abci_entry_push_waiter(abci_entry *e, const abci_asker *asker) {
    abci_waiter *w = QOF_NEW(abci_waiter);
    w->asker = *asker;
    STAILQ_INSERT_TAIL(&e->waiters, w, link);
}

bool abci_entry_pop_waiter(abci_entry *e, abci_asker *asker) {
    abci_waiter *first = STAILQ_FIRST(&e->waiters);
    if (!first)
        return false;
    STAILQ_REMOVE_HEAD(&e->waiters, link);
    *asker = first->asker;
    free(first);
    return true;
}

void abci_entries_unlink(abci_entries *entries, abci_entry *e) {
    QOF_ASSERT(!e->in_flight);
    abci_entries_set_passed(entries, e, false);
    abci_entries_move(entries, e, NULL, NULL);
    qof_map_remove(&entries->by_id, e);
    QOF_ASSERT(entries->bytes >= size_of(e));
    entries->bytes -= size_of(e);
}

void abci_entry_free(abci_entry *e) {
    QOF_ASSERT(STAILQ_EMPTY(&e->waiters));
    qof_buf_free(&e->result);
    free(e);
}

void abci_entries_init(abci_entries *entries, const abci_rules *rules) {
    *entries = (abci_entries){.rules = rules, .interval = 1};
    qof_map_key key;
    randombytes_buf(&key, sizeof key);
    qof_map_init(&entries->by_id, &key);
    abci_backlog_init(&entries->backlog, &key);
    TAILQ_INIT(&entries->fresh);
    TAILQ_INIT(&entries->deferred);
    TAILQ_INIT(&entries->checked);
}

void abci_entries_free(abci_entries *entries) {
    size_t cursor = 0;
    for (abci_entry *e; (e = qof_map_next(&entries->by_id, &cursor));)
        abci_entry_free(e);
    qof_map_free(&entries->by_id);
    abci_backlog_free(&entries->backlog);
}
