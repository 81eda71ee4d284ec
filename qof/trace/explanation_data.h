/* What an explanation is asked, and what it holds. */
#ifndef QOF_TRACE_EXPLANATION_DATA_H
#define QOF_TRACE_EXPLANATION_DATA_H

#include "qof/trace/round_graph.h"

/* A transaction that is asked about. With no attempt named, it is the last one logged, or else the last. */
typedef struct qof_query {
    qof_hash id;
    bool names_attempt;
    uint32_t number, again;
} qof_query;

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

#endif
