#include "qof/trace/history.h"

#include <inttypes.h>

/* Unpacked, a record takes at most this many times its size, and a little more for the message itself. */
#define UNPACKED_RATIO 64
#define UNPACKED_BASE (4 * QOF_KIB)

static const Qof__Mark origin = QOF__MARK__INIT;

static void *unpack(qof_arena *arena, const ProtobufCMessageDescriptor *type, qof_bytes value) {
    qof_arena_reset(arena);
    return qof_unpack(arena, type, value, UNPACKED_RATIO * value.len + UNPACKED_BASE);
}

static bool record_after(const qof_history *history, qof_table table, uint64_t key, qof_record *record) {
    return key < UINT64_MAX && history->disk.seek(history->disk.context, table, key + 1, record);
}

static bool is_sound(const Qof__Undelivered *entry, unsigned n) {
    return entry->id.len == sizeof(qof_hash) && qof_members_next(entry->lists, n) == QOF_MAX_MEMBERS &&
           entry->n_places == qof_members_count(entry->lists);
}

/* Before the first round there need be no record, and no cut in it. */
static bool read_mark(qof_history *history, uint64_t height, qof_error *error) {
    qof_bytes value;
    history->mark = &origin;
    if (qof_disk_get(&history->disk, QOF_TABLE_CHECKPOINTS, height, &value))
        history->mark = unpack(&history->mark_arena, &qof__mark__descriptor, value);
    const Qof__Mark *mark = history->mark;
    bool sound = mark && (mark->n_cut == history->n || (height == 0 && mark->n_cut == 0));
    for (size_t i = 0; sound && i < mark->n_undelivered; i++)
        sound = is_sound(mark->undelivered[i], history->n);
    return sound || qof_fail(error, QOF_DAMAGED, "the checkpoint at height %" PRIu64 " is damaged", height);
}

bool qof_history_open(qof_history *history, const qof_disk *disk, unsigned n, qof_error *error) {
    *history = (qof_history){.disk = *disk, .n = n, .entries = QOF_DEQUE_OF(qof_history_entry)};
    qof_record record;
    bool found = disk->seek(disk->context, QOF_TABLE_CHECKPOINTS, 0, &record);
    history->start = found ? record.key : 0;
    for (; found; found = record_after(history, QOF_TABLE_CHECKPOINTS, record.key, &record)) {
        if (!read_mark(history, record.key, error))
            return false;
        if (history->mark->fetched)
            history->start = record.key;
    }
    return qof_history_seek(history, history->start, error);
}

void qof_history_close(qof_history *history) {
    qof_deque_free(&history->entries);
    qof_arena_free(&history->mark_arena);
    qof_arena_free(&history->round_arena);
}

uint64_t qof_history_mark_before(const qof_history *history, uint64_t height) {
    uint64_t newest = history->start;
    qof_record record;
    while (record_after(history, QOF_TABLE_CHECKPOINTS, newest, &record) && record.key < height)
        newest = record.key;
    return newest;
}

typedef struct placed {
    uint64_t place;
    const Qof__Undelivered *entry;
} placed;

static int compare_places(const void *a, const void *b) {
    uint64_t first = ((const placed *)a)->place;
    uint64_t second = ((const placed *)b)->place;
    return (first > second) - (first < second);
}

/* `sorted` can hold all of the mark's entries. */
static void take_undelivered(qof_history *history, unsigned member, placed *sorted) {
    qof_members earlier = qof_only(member) - 1;
    size_t count = 0;
    for (size_t i = 0; i < history->mark->n_undelivered; i++) {
        const Qof__Undelivered *entry = history->mark->undelivered[i];
        if (entry->lists & qof_only(member))
            sorted[count++] = (placed){entry->places[qof_members_count(entry->lists & earlier)], entry};
    }
    qsort(sorted, count, sizeof *sorted, compare_places);
    for (size_t i = 0; i < count; i++) {
        const Qof__Undelivered *entry = sorted[i].entry;
        qof_history_entry *taken = qof_deque_push(&history->entries);
        *taken = (qof_history_entry){.member = member, .fresh = !(entry->lists & earlier)};
        taken->listed = (qof_list_entry){.attempt = entry->attempt, .pass = entry->passes & qof_only(member)};
        QOF_PB_INTO(taken->listed.id, entry->id);
    }
}

bool qof_history_seek(qof_history *history, uint64_t mark_height, qof_error *error) {
    if (!read_mark(history, mark_height, error))
        return false;
    history->height = mark_height;
    history->entries.count = 0;
    placed *sorted = qof_alloc(history->mark->n_undelivered, sizeof *sorted);
    for (unsigned member = 0; member < history->n; member++) {
        history->cut[member] = history->mark->n_cut ? history->mark->cut[member] : 0;
        take_undelivered(history, member, sorted);
    }
    free(sorted);
    return true;
}

bool qof_history_has_next(const qof_history *history) {
    qof_record record;
    return record_after(history, QOF_TABLE_ROUNDS, history->height, &record);
}

/* How far a round has been read. */
typedef struct round_reader {
    const Qof__Round *round;
    uint64_t entries;
    size_t skipped;
} round_reader;

static void take_batch(qof_history *history, round_reader *reader, unsigned member, qof_bytes body) {
    const Qof__Round *round = reader->round;
    size_t count = qof_batch_count(body);
    for (size_t i = 0; i < count; i++) {
        uint64_t number = reader->entries++;
        if (reader->skipped < round->n_skipped && round->skipped[reader->skipped] == number) {
            reader->skipped++;
            continue;
        }
        bool fresh = number / 8 < round->fresh.len && round->fresh.data[number / 8] >> number % 8 & 1;
        *(qof_history_entry *)qof_deque_push(&history->entries) =
            (qof_history_entry){qof_batch_entry(body, i), member, fresh};
    }
}

/* A channel's batches count from 1. */
static bool take_batches(qof_history *history, round_reader *reader, unsigned member, qof_error *error) {
    while (history->cut[member] < reader->round->cut[member]) {
        uint64_t sequence = ++history->cut[member];
        qof_bytes body;
        if (!qof_disk_get(&history->disk, QOF_TABLE_BATCHES, qof_batch_key(member, sequence), &body) ||
            !qof_batch_count(body))
            return qof_fail(error, QOF_DAMAGED, "batch %" PRIu64 " of member %u is missing or damaged",
                            sequence, member);
        take_batch(history, reader, member, body);
    }
    return true;
}

bool qof_history_next(qof_history *history, qof_error *error) {
    qof_record record;
    bool found = record_after(history, QOF_TABLE_ROUNDS, history->height, &record);
    round_reader reader = {
        .round = found ? unpack(&history->round_arena, &qof__round__descriptor, record.value) : NULL};
    bool sound = reader.round && reader.round->n_cut == history->n;
    history->entries.count = 0;
    for (unsigned member = 0; sound && member < history->n; member++) {
        sound = reader.round->cut[member] >= history->cut[member];
        if (!take_batches(history, &reader, member, error))
            return false;
    }
    if (!sound || reader.skipped != reader.round->n_skipped)
        return qof_fail(error, QOF_DAMAGED, "the round after height %" PRIu64 " is damaged", history->height);
    history->height = record.key;
    history->voided = reader.round->voided;
    return true;
}
