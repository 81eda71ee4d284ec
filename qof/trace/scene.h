/* The graph of one round, and the reason that it gives for the order of two of its vertices.
 *
 * Edges and paths are worked out here from their definitions, apart from the code that made the order. */
#ifndef QOF_TRACE_SCENE_H
#define QOF_TRACE_SCENE_H

#include "qof/trace/attempts.h"

#define QOF_NOT_PLACED UINT64_MAX

typedef struct qof_figure {
    qof_attempt attempt;
    uint64_t rank; /* 0 if it is not stable */
    uint64_t set;
    uint64_t places[]; /* for each member */
} qof_figure;

typedef struct qof_scene {
    unsigned n, veto;
    qof_deque figures; /* those that came out, in order, and then the others */
    size_t outputs;
} qof_scene;

typedef enum qof_reason {
    QOF_REASON_UNDECIDED,
    QOF_REASON_EDGE,  /* the first has an edge to the second, and none back */
    QOF_REASON_PATH,  /* no edge, but `path` leads from the first to the second, and nothing leads back */
    QOF_REASON_CYCLE, /* `path` leads from the first through the second, and back */
    QOF_REASON_TIE,   /* no edge, and the first became stable first */
    /* No edge, and the second became stable first. But the first is on the cycle `path` with `witness`, which
     * did so sooner still; or else `witness` had an edge to the second, and had not come out. */
    QOF_REASON_CARRIED,
    QOF_REASON_HELD,
} qof_reason;

/* Figures are given by their index. */
typedef struct qof_cause {
    qof_reason reason;
    size_t first, second, witness;
    qof_deque path;         /* size_t */
    size_t predecessors[2]; /* on a cycle: the undelivered ones of each, as the first came out */
} qof_cause;

void qof_scene_init(qof_scene *scene, const qof_committee *committee);
/* Appends a figure that is in no list. Pointers to the others become invalid. */
qof_figure *qof_scene_add(qof_scene *scene, const qof_attempt *attempt);

static inline const qof_figure *qof_scene_at(const qof_scene *scene, size_t index) {
    return qof_deque_at(&scene->figures, index);
}

/* How many lists hold a, and either lack b or hold it later. */
unsigned qof_scene_ahead(const qof_scene *scene, size_t a, size_t b);
/* Whether too few lists have b ahead of a. That is an edge, once b is stable. */
bool qof_scene_edge(const qof_scene *scene, size_t a, size_t b);

/* Fills in the rest from `first`, which came out, and `second`, which did not before it. False if the rule
 * gives no reason for that order. */
bool qof_scene_judge(const qof_scene *scene, qof_cause *cause);

static inline size_t qof_cause_step(const qof_cause *cause, size_t index) {
    return *(const size_t *)qof_deque_at(&cause->path, index);
}

#endif
