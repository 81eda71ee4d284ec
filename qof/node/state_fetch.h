/* One request of qof_node_fetch_chain_state, for a member or a follower. It asks all members at once, over
 * links of its own, until f + 1 have signed the same state. */
#ifndef QOF_NODE_STATE_FETCH_H
#define QOF_NODE_STATE_FETCH_H

#include <ev.h>

#include "qof/os/logger.h"
#include "qof/proof/committee.h"

typedef struct qof_state_fetch qof_state_fetch;

/* What it points to is borrowed until qof_state_fetch_close. */
typedef struct qof_state_fetch_config {
    struct ev_loop *loop;
    qof_logger *logger;
    const qof_committee *committee;
    uint64_t height;
    /* Called at most once, from the loop, and may close the request. The state is valid during the call. */
    void (*done)(void *context, qof_bytes state);
    void *context;
} qof_state_fetch_config;

/* Copies the configuration, and begins to ask. It never gives up. */
qof_state_fetch *qof_state_fetch_open(const qof_state_fetch_config *config);
/* `done` is not called afterwards. Takes NULL. */
void qof_state_fetch_close(qof_state_fetch *fetch);

#endif
