/* A node that is no member, and what any node asks of the members as their client. */
#ifndef QOF_NODE_FOLLOWER_H
#define QOF_NODE_FOLLOWER_H

#include "qof/node/types.h"

/* Hands transactions to every member at once, in order, until f + 1 of them have answered. The chain is told
 * of each one that they refuse. */
typedef struct qof_follower qof_follower;

/* The configuration is borrowed. */
qof_follower *qof_follower_open(const qof_node_config *config);
void qof_follower_close(qof_follower *follower);

/* These stand behind qof_node_screen and qof_node_submit. */
qof_admission qof_follower_screen(const qof_follower *follower, const qof_hash *id, size_t size);
qof_admission qof_follower_submit(qof_follower *follower, const qof_hash *id, qof_bytes tx);
/* Whether the members have yet to answer it. */
bool qof_follower_holds(const qof_follower *follower, const qof_hash *id);
/* Fills in what a follower knows: its links, what is pending, and since when. */
void qof_follower_status(const qof_follower *follower, qof_status *status);

/* Tells `settled` when a transaction has become durable, or was refused (`refusal` is then untrusted text).
 * There is one such watcher; NULL removes it. */
typedef void qof_settled_fn(void *context, const qof_hash *id, const char *refusal);
void qof_follower_watch(qof_follower *follower, qof_settled_fn *settled, void *context);

/* One request of qof_node_fetch_chain_state, for a member or a follower. It has links of its own until it has
 * the answer. `done` is called at most once, from the loop, and may close it. */
typedef struct qof_state_fetch qof_state_fetch;

qof_state_fetch *qof_state_fetch_open(const qof_node_config *config, uint64_t height,
                                      void (*done)(void *context, qof_bytes state), void *context);
void qof_state_fetch_close(qof_state_fetch *fetch); /* takes NULL too */

#endif
