/* A node's state: driver.c drives the core, and node.c answers the layers above. */
#ifndef QOF_NODE_STATE_H
#define QOF_NODE_STATE_H

#include "qof/core/core.h"
#include "qof/link/links.h"
#include "qof/node/follower.h"
#include "qof/node/state_fetch.h"
#include "qof/node/types.h"
#include "qof/store/store.h"

struct qof_node {
    qof_node_config config;
    qof_subscriber subscriber;
    qof_error failure;
    qof_refusal_count refusals[QOF_MAX_REFUSAL_CAUSES];
    size_t refusal_causes;
    qof_state_fetch *fetch;

    qof_follower *follower; /* a follower has this, and a member the rest */

    qof_store *store;
    qof_links *links;
    qof_core *core;
    qof_successor successor; /* all zeros unless the core is ending */
    ev_prepare run;
    ev_idle due; /* active while the core has something to do, which also keeps the loop from blocking */
    ev_timer alarm;
    qof_time alarm_at;
    bool synced; /* since the subscriber last heard */
};

#endif
