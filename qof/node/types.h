/* The types that a node's interface shares with its parts. */
#ifndef QOF_NODE_TYPES_H
#define QOF_NODE_TYPES_H

#include "qof/core/host/host.h"
#include "qof/node/chain.h"
#include "qof/os/logger.h"
#include "qof/os/net.h"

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

/* What follows a member's core. What it points to is borrowed until the next replacement, or qof_node_close.
 */
typedef struct qof_successor {
    const qof_committee *committee;
    const char *store_path;
    /* Is given what the old core still held, once the new one runs. It may call into the node. */
    qof_pending_fn *hand_over;
    void *context;
} qof_successor;

typedef struct qof_refusal_count {
    const char *cause;
    uint64_t count;
} qof_refusal_count;

#define QOF_MAX_REFUSAL_CAUSES 32

#endif
