/* Runs the graph over a stored history again, from one of its marks. */
#ifndef QOF_TRACE_REPLAY_H
#define QOF_TRACE_REPLAY_H

#include "qof/order/graph.h"
#include "qof/trace/attempts.h"

typedef struct qof_replayed {
    const qof_attempt *attempt; /* its `again` counts from the mark */
    qof_members lists, passes;
    qof_vertex vertex;
    bool out;
    bool logged;
    uint64_t set, position;
} qof_replayed;

typedef struct qof_replay qof_replay;
/* Told of each output while its vertex is still in the graph. */
typedef void qof_replay_watcher(void *context, const qof_replay *replay, const qof_replayed *output);

struct qof_replay {
    const qof_committee *committee;
    qof_history *history;
    qof_graph *graph;
    qof_attempts attempts;
    qof_deque vertices; /* qof_replayed *, by the attempt's index */
    qof_arena arena;
    uint64_t position; /* the length of the log */
    qof_replay_watcher *watch;
    void *context;
};

/* Borrows the committee and the history. Seek before the first round. */
void qof_replay_init(qof_replay *replay, const qof_committee *committee, qof_history *history);
/* Frees the graph and its vertices. The history stays open. */
void qof_replay_free(qof_replay *replay);
/* Rebuilds the graph as it was at a mark. Fails if the history is damaged. */
bool qof_replay_seek(qof_replay *replay, uint64_t mark_height, qof_error *error);
/* Applies the history's next round. `watch` may be NULL. */
bool qof_replay_round(qof_replay *replay, qof_replay_watcher *watch, void *context, qof_error *error);

/* Returns the state of the attempt with this index. The replay owns it until the next seek. */
static inline qof_replayed *qof_replay_at(const qof_replay *replay, size_t index) {
    return *(qof_replayed **)qof_deque_at(&replay->vertices, index);
}

#endif
