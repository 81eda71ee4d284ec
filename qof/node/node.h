/* A node's life, and what the service sees of it. "qof/node/chain.h" has what the ABCI layer sees. */
#ifndef QOF_NODE_NODE_H
#define QOF_NODE_NODE_H

#include "qof/link/links.h"
#include "qof/node/types.h"
#include "qof/store/store.h"

/* Recovers from the store, and binds the port. The chain may be called from inside this call. Returns NULL
 * if the store or the port cannot be used. */
qof_node *qof_node_open(const qof_node_config *config, qof_error *error);
/* There is one subscriber, which is copied; NULL removes it. It does not see the events of the recovery. */
void qof_node_subscribe(qof_node *node, const qof_subscriber *subscriber);
/* The node's follower, which it owns, or NULL for a member. */
struct qof_follower *qof_node_follower(const qof_node *node);
/* The limits that the node was opened with. */
const qof_limits *qof_node_limits(const qof_node *node);
/* A node that cannot go on breaks the loop. This is the cause, or NULL. */
const qof_error *qof_node_failure(const qof_node *node);
/* Calls neither the chain nor the subscriber. Takes NULL. */
void qof_node_close(qof_node *node);

/* Ends a member's core. Once all that it wrote is durable, opens the successor's links, store and core in its
 * place. Clients are told NOT_READY meanwhile. If that fails, so does the node, and it may then only be
 * closed. */
void qof_node_replace_core(qof_node *node, const qof_successor *successor);

/* See qof_core_warm. It does nothing on a follower. */
void qof_node_warm(const qof_node *node, const qof_hash *ids, size_t count);

/* ---- Reports. Counters start at zero with the process. */

/* Fills in the core's status, or the follower's. Times are on qof_now's clock. */
void qof_node_status(const qof_node *node, qof_status *status);

/* What qof_node_count_refusal was told. The node counts nothing by itself: whoever answers the client does.
 */
const qof_refusal_count *qof_node_refusals(const qof_node *node, size_t *count);

/* The link to a member. All zeros for the node itself, and on a follower. */
void qof_node_link_status(const qof_node *node, unsigned member, qof_link_status *status);

/* The store's size and counters. All zeros on a follower. */
void qof_node_store_status(const qof_node *node, qof_store_status *status);

#endif
