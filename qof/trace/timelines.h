/* The first half of an explanation: where the two transactions were listed. */
#ifndef QOF_TRACE_TIMELINES_H
#define QOF_TRACE_TIMELINES_H

#include "qof/trace/explanation_data.h"

/* Reads the whole history, and gives each side its timelines, all still pending. Appends the height of each
 * round to `heights`. Fails if a side has none. */
bool qof_timelines_gather(qof_explanation *explanation, qof_history *history, const qof_query queries[2],
                          qof_deque *heights, qof_error *error);

/* Returns one of a side's timelines, oldest first. */
static inline qof_timeline *qof_timeline_at(const struct qof_side *side, size_t index) {
    return qof_deque_at(&side->timelines, index);
}

/* The timeline of this id and attempt number that was in the graph at the height, or NULL. */
qof_timeline *qof_timeline_of(const struct qof_side *side, const qof_hash *id, uint32_t number,
                              uint64_t height);

#endif
