/* Tells which vertex each entry of a history belongs to. */
#ifndef QOF_TRACE_ATTEMPTS_H
#define QOF_TRACE_ATTEMPTS_H

#include "qof/base/map.h"
#include "qof/trace/history.h"

/* One passage of a transaction through the graph. */
typedef struct qof_attempt {
    qof_hash id;
    uint32_t number;
    /* How often this id and number came before. They can again once the window has passed, or once the few
     * entries that had them were forgotten. */
    uint32_t again;
    uint32_t index;            /* among all attempts, oldest first */
    struct qof_attempt *older; /* of the same id */
} qof_attempt;

typedef struct qof_attempts {
    qof_map newest;
    qof_arena arena;
    uint32_t count;
} qof_attempts;

/* Starts an empty table. */
void qof_attempts_init(qof_attempts *attempts);
/* Frees every attempt, and leaves an empty table that can be used again. */
void qof_attempts_free(qof_attempts *attempts);
/* Returns the entry's attempt, which the table owns; a fresh entry begins one. Returns NULL for a late repeat
 * of one that came out before the first entry given.
 */
const qof_attempt *qof_attempts_take(qof_attempts *attempts, const qof_history_entry *entry);

typedef struct qof_attempt_name {
    char text[sizeof(qof_hash_text) + 2 * sizeof "/4294967295"];
} qof_attempt_name;

/* The id in upper-case hex, with /k after a later attempt, and #2, #3... where it came again. */
qof_attempt_name qof_attempt_name_of(const qof_attempt *attempt);

#endif
