/* Why one transaction came out before another, worked out from a member's stored history. */
#ifndef QOF_TRACE_EXPLANATION_H
#define QOF_TRACE_EXPLANATION_H

#include <stdio.h>

#include "qof/trace/round_graph.h"

/* A transaction that is asked about. With no attempt named, it is the last one logged, or else the last. */
typedef struct qof_query {
    qof_hash id;
    bool names_attempt;
    uint32_t number, again;
} qof_query;

/* Takes a hash in either case, with or without 0x, and perhaps the ending of an attempt's name. */
bool qof_query_parse(qof_query *query, const char *text);

typedef enum qof_outcome {
    QOF_OUTCOME_PENDING,
    QOF_OUTCOME_FORGOTTEN, /* too few lists ever held it, and it has been listed anew */
    QOF_OUTCOME_DROPPED,
    QOF_OUTCOME_LOGGED,
    QOF_OUTCOME_FAILED, /* logged, and failed in its block */
} qof_outcome;

/* What became of one attempt. Rounds and places count from the start of the history, as in its trace. */
typedef struct qof_timeline {
    qof_attempt attempt;
    uint64_t first_height;
    qof_members lists, passes;
    struct qof_listing {
        uint64_t place;
        size_t round;
    } listings[QOF_MAX_MEMBERS];
    qof_outcome outcome;
    size_t round;
    uint64_t height, set, position;
    uint64_t sequence; /* rises along the outputs of a round */
} qof_timeline;

/* Returns whether the attempt has left the graph as an output. */
static inline bool qof_timeline_is_out(const qof_timeline *timeline) {
    return timeline->outcome >= QOF_OUTCOME_DROPPED;
}

typedef struct qof_explanation {
    const qof_committee *committee;
    bool whole; /* nothing was pruned */
    size_t rounds;
    struct qof_side {
        qof_deque timelines; /* qof_timeline, oldest first */
        const qof_timeline *chosen;
    } sides[2];     /* as they were asked for */
    unsigned first; /* the side that came out first; 0 if neither has */

    /* The rest is as of the round in which it did, or else of the last round. */
    size_t round;
    unsigned ahead[2]; /* for each side, the lists that have it ahead of the other */
    bool stable[2];
    qof_round_graph graph; /* empty if neither has come out, like the cause */
    qof_cause cause;
} qof_explanation;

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
