/* A node that is no member, and what any node asks of the members as their client. */
#ifndef QOF_NODE_FOLLOWER_H
#define QOF_NODE_FOLLOWER_H

#include <ev.h>

#include <qof/internal/node.h>

/* Hands transactions to every member at once, in order, until f + 1 of them have answered. */
typedef struct qof_follower qof_follower;

/* The committee is borrowed. `abandoned` may be NULL; it is told of each transaction that the members
 * refused. */
qof_follower *qof_follower_open(struct ev_loop *loop, const qof_committee *committee, const qof_limits *limits,
                                void (*abandoned)(void *context, const qof_hash *id), void *context);
void qof_follower_close(qof_follower *follower);

/* These stand behind qof_node_screen and qof_node_submit. */
qof_admission qof_follower_screen(const qof_follower *follower, const qof_hash *id, size_t size);
qof_admission qof_follower_submit(qof_follower *follower, const qof_hash *id, qof_bytes tx);
/* Fills in what a follower knows: its links, what is pending, and since when. */
void qof_follower_status(const qof_follower *follower, qof_status *status);

/* Tells `settled` when a transaction has become durable, or was refused (`refusal` is then untrusted text).
 * There is one such watcher; NULL removes it. */
typedef void qof_settled_fn(void *context, const qof_hash *id, const char *refusal);
void qof_follower_watch(qof_follower *follower, qof_settled_fn *settled, void *context);

/* One request of qof_node_fetch_chain_state, for a member or a follower. It has links of its own, until it is
 * closed. `done` is called at most once, from the loop, and may close it. */
typedef struct qof_state_fetch qof_state_fetch;

qof_state_fetch *qof_state_fetch_open(struct ev_loop *loop, const qof_committee *committee, uint64_t height,
                                      void (*done)(void *context, qof_bytes state), void *context);
void qof_state_fetch_close(qof_state_fetch *fetch); /* takes NULL too */

#endif
