#include "qof/trace/timelines.h"

#include <inttypes.h>

qof_timeline *qof_timeline_of(const struct qof_side *side, const qof_hash *id, uint32_t number,
                              uint64_t height) {
    for (size_t i = side->timelines.count; i--;) {
        qof_timeline *timeline = qof_timeline_at(side, i);
        if (timeline->attempt.number == number && timeline->first_height <= height &&
            qof_hash_equal(&timeline->attempt.id, id))
            return timeline;
    }
    return NULL;
}

static qof_timeline *begin_timeline(struct qof_side *side, const qof_list_entry *entry, uint64_t height) {
    qof_timeline *before = qof_timeline_of(side, &entry->id, entry->attempt, height);
    qof_attempt attempt = {
        .id = entry->id, .number = entry->attempt, .again = before ? before->attempt.again + 1 : 0};
    if (before)
        before->outcome = QOF_OUTCOME_FORGOTTEN; /* unless it turns out to have come out */
    qof_timeline *timeline = qof_deque_push(&side->timelines);
    timeline->attempt = attempt;
    timeline->first_height = height;
    return timeline;
}

typedef struct search {
    qof_explanation *explanation;
    const qof_query *queries;
    qof_deque *heights;
    uint64_t lengths[QOF_MAX_MEMBERS];
    bool repeated[2]; /* the history has a late repeat of something from before its start */
} search;

static void note_entry(search *self, unsigned which, const qof_history_entry *entry, uint64_t height) {
    struct qof_side *side = &self->explanation->sides[which];
    const qof_list_entry *listed = &entry->listed;
    qof_timeline *timeline = entry->fresh ? begin_timeline(side, listed, height)
                                          : qof_timeline_of(side, &listed->id, listed->attempt, height);
    self->repeated[which] |= !timeline;
    if (!timeline || timeline->lists & qof_only(entry->member))
        return;
    timeline->lists |= qof_only(entry->member);
    timeline->passes |= listed->pass ? qof_only(entry->member) : 0;
    timeline->listings[entry->member] =
        (struct qof_listing){self->lengths[entry->member], self->heights->count};
}

static void search_round(search *self, const qof_history *history) {
    for (size_t i = 0; i < history->entries.count; i++) {
        const qof_history_entry *entry = qof_history_at(history, i);
        for (unsigned which = 0; which < 2; which++) {
            if (qof_hash_equal(&entry->listed.id, &self->queries[which].id))
                note_entry(self, which, entry, history->height);
        }
        self->lengths[entry->member]++;
    }
    *(uint64_t *)qof_deque_push(self->heights) = history->height;
}

/* The log may reach further back than the lists do. */
static bool find_in_log(const qof_disk *disk, const qof_hash *id, uint64_t before, uint64_t *position) {
    qof_record record;
    qof_log_record logged;
    for (*position = 0; disk->seek(disk->context, QOF_TABLE_LOG, *position, &record) && record.key < before;
         ++*position) {
        *position = record.key;
        if (qof_log_record_decode(&logged, record.value) && qof_hash_equal(&logged.entry.id, id))
            return true;
    }
    return false;
}

/* Whether the member has listed it itself, in a batch that no cut has reached. */
static bool find_own_entry(const qof_history *history, const qof_hash *id, qof_list_entry *entry) {
    const qof_disk *disk = &history->disk;
    qof_record record;
    qof_tx_record tx;
    for (uint64_t key = history->mark->first_tx;
         key < UINT64_MAX && disk->seek(disk->context, QOF_TABLE_TXS, key, &record);
         key = QOF_MAX(record.key, record.key + 1)) {
        if (qof_tx_record_decode(&tx, record.value) && qof_hash_equal(&tx.entry.id, id)) {
            *entry = tx.entry;
            return true;
        }
    }
    return false;
}

/* For a transaction that no round of the history began. The history's mark is still its first. */
static bool look_elsewhere(const search *self, unsigned which, const qof_history *history, qof_error *error) {
    const qof_hash *id = &self->queries[which].id;
    qof_hash_text name = qof_hash_hex(id);
    uint64_t start = history->mark->position;
    uint64_t position;
    qof_list_entry own;
    if (find_in_log(&history->disk, id, start, &position))
        return qof_fail(error, QOF_PRUNED,
                        "%s is at log position %" PRIu64
                        ", but this member has pruned the lists before position %" PRIu64,
                        name.text, position, start);
    if (self->repeated[which])
        return qof_fail(error, QOF_PRUNED,
                        "%s came out before log position %" PRIu64
                        ", and this member has pruned the lists before that",
                        name.text, start);
    if (find_own_entry(history, id, &own)) {
        begin_timeline(&self->explanation->sides[which], &own, UINT64_MAX);
        return true;
    }
    if (history->start)
        return qof_fail(error, QOF_PRUNED,
                        "%s is unknown: no list has it from log position %" PRIu64
                        " on, and this member has pruned "
                        "the lists before that",
                        name.text, start);
    return qof_fail(error, QOF_MALFORMED, "%s is unknown: no list that this member has stored holds it",
                    name.text);
}

bool qof_timelines_gather(qof_explanation *explanation, qof_history *history, const qof_query queries[2],
                          qof_deque *heights, qof_error *error) {
    search self = {.explanation = explanation, .queries = queries, .heights = heights};
    if (history->start)
        search_round(&self, history);
    while (qof_history_has_next(history)) {
        if (!qof_history_next(history, error))
            return false;
        search_round(&self, history);
    }
    for (unsigned which = 0; which < 2; which++) {
        if (!explanation->sides[which].timelines.count && !look_elsewhere(&self, which, history, error))
            return false;
    }
    return true;
}
