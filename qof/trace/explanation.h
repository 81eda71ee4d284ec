/* Why one transaction came out before another, worked out from a member's stored history. */
#ifndef QOF_TRACE_EXPLANATION_H
#define QOF_TRACE_EXPLANATION_H

#include <stdio.h>

#include "qof/trace/explanation_data.h"

/* Takes a hash in either case, with or without 0x, and perhaps the ending of an attempt's name. */
bool qof_query_parse(qof_query *query, const char *text);

/* Explains the order of two transactions from a history that stands at its start. Fails if one is not in the
 * history, or if that is damaged. Free the explanation even after a failure. */
bool qof_explanation_find(qof_explanation *explanation, const qof_committee *committee, qof_history *history,
                          const qof_query queries[2], qof_error *error);
/* Frees what it holds. The committee was borrowed. */
void qof_explanation_free(qof_explanation *explanation);

/* Whether the member's listing was within the cut that the explanation rests on. */
static inline bool qof_explanation_counts(const qof_explanation *explanation, const qof_timeline *timeline,
                                          unsigned member) {
    return timeline->lists & qof_only(member) && timeline->listings[member].round <= explanation->round;
}

/* The side that the member's list has ahead in that cut; 2 if it has neither. */
unsigned qof_explanation_ahead_in(const qof_explanation *explanation, unsigned member);

/* These write it as prose, as JSON, and as a graph for Graphviz. The caller checks `to` for errors. */
void qof_explanation_print(const qof_explanation *explanation, FILE *to);
void qof_explanation_print_json(const qof_explanation *explanation, FILE *to);
void qof_explanation_print_dot(const qof_explanation *explanation, FILE *to);

#endif
