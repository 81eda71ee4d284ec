/* Reads back, round by round, the lists that a member's graph was given. */
#ifndef QOF_TRACE_HISTORY_H
#define QOF_TRACE_HISTORY_H

#include "qof/base/deque.h"
#include "qof/base/proto.h"
#include "qof/core/io/records.h"
#include "store.pb-c.h"

typedef struct qof_history_entry {
    qof_list_entry listed;
    unsigned member;
    /* It made a new vertex. Any other entry joins the newest vertex of its id and attempt, or repeats it. */
    bool fresh;
} qof_history_entry;

/* A reader stands at a mark, or at a round after it. The fields are for reading only. */
typedef struct qof_history {
    qof_disk disk;
    unsigned n;
    uint64_t start; /* the height of the oldest mark that has no gap after it; 0 if history is whole */
    const Qof__Mark *mark;
    uint64_t height;
    uint64_t cut[QOF_MAX_MEMBERS]; /* in batches */
    qof_deque entries;             /* qof_history_entry, member after member: the round's, or the mark's */
    qof_members voided;            /* their passes of what the round left undelivered count no longer */
    qof_arena mark_arena, round_arena;
} qof_history;

/* Stands at the start. The disk must not change while it is read. Close it even after a failure. */
bool qof_history_open(qof_history *history, const qof_disk *disk, unsigned n, qof_error *error);
/* Frees what the reader holds. The disk stays open. */
void qof_history_close(qof_history *history);

/* The height of the newest mark below this one, or the start if there is none. */
uint64_t qof_history_mark_before(const qof_history *history, uint64_t height);
/* Stands at such a mark. `entries` gets what was undelivered there, in each list's order. */
bool qof_history_seek(qof_history *history, uint64_t mark_height, qof_error *error);

/* Returns whether a round is stored after the one at which the reader stands. */
bool qof_history_has_next(const qof_history *history);
/* Moves to the next round. `entries` gets its new entries, without those that were void or of a wrong
 * attempt. */
bool qof_history_next(qof_history *history, qof_error *error);

/* Returns one of `entries`, which is valid until the reader moves. */
static inline const qof_history_entry *qof_history_at(const qof_history *history, size_t index) {
    return qof_deque_at(&history->entries, index);
}

#endif
