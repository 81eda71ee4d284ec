/* A node's life, and what the service sees of it. "qof/node/chain.h" has what the ABCI layer sees. */
#ifndef QOF_NODE_NODE_H
#define QOF_NODE_NODE_H

#include "qof/link/links.h"
#include "qof/node/chain.h"
#include "qof/store/store.h"

/* What it points to is borrowed until qof_node_close. */
typedef struct qof_node_config {
    struct ev_loop *loop;
    qof_logger *logger;
    const qof_committee *committee;
    const qof_chain *chain; /* NULL for a stand-alone service */
    qof_limits limits;
    const qof_key *key;     /* NULL for a follower, which needs none of the rest */
    const char *store_path; /* a folder, made if it is missing */
    const char *p2p;        /* where to listen for the other members */
    bool rejoin;
} qof_node_config;

/* Either function may be NULL. */
typedef struct qof_subscriber {
    void *context;
    /* Each event of the core, from inside the core: it must not call into the node. */
    void (*event)(void *context, const qof_event *event);
    /* The core has run, and its messages have left. `synced` says that a sync finished since the last call,
     * so more transactions may be durable. This one may call into the node. */
    void (*ran)(void *context, bool synced);
} qof_subscriber;

/* Recovers from the store, and binds the port. The chain may be called from inside this call. */
qof_node *qof_node_open(const qof_node_config *config, qof_error *error);
/* There is one subscriber, which is copied; NULL removes it. It does not see the events of the recovery. */
void qof_node_subscribe(qof_node *node, const qof_subscriber *subscriber);
/* NULL for a member. */
struct qof_follower *qof_node_follower(const qof_node *node);
const qof_limits *qof_node_limits(const qof_node *node);
/* A node that cannot go on breaks the loop. This is the cause, or NULL. */
const qof_error *qof_node_failure(const qof_node *node);
/* Calls neither the chain nor the subscriber. Takes NULL. */
void qof_node_close(qof_node *node);

/* ---- Reports. Counters start at zero with the process. */

/* Times are on qof_now's clock. */
void qof_node_status(const qof_node *node, qof_status *status);

typedef struct qof_refusal_count {
    const char *cause;
    uint64_t count;
} qof_refusal_count;

#define QOF_MAX_REFUSAL_CAUSES 32

/* What qof_node_count_refusal was told. The node counts nothing by itself: whoever answers the client does.
 */
const qof_refusal_count *qof_node_refusals(const qof_node *node, size_t *count);

/* All zeros for the node itself, and on a follower. */
void qof_node_link_status(const qof_node *node, unsigned member, qof_link_status *status);

/* All zeros on a follower. */
void qof_node_store_status(const qof_node *node, qof_store_status *status);

#endif
