/* A node that is no member, and hands its transactions to the members as their client. */
#ifndef QOF_NODE_FOLLOWER_H
#define QOF_NODE_FOLLOWER_H

#include <ev.h>

#include "qof/node/chain.h"
#include "qof/os/logger.h"

/* Hands transactions to every member at once, in order, until f + 1 of them have answered. The chain is told
 * of each one that they refuse. */
typedef struct qof_follower qof_follower;

/* What it points to is borrowed until qof_follower_close. */
typedef struct qof_follower_config {
    struct ev_loop *loop;
    qof_logger *logger;
    const qof_committee *committee;
    const qof_chain *chain; /* may be NULL */
    qof_limits limits;      /* only those on pending transactions count */
} qof_follower_config;

/* Copies the configuration, and begins to connect to the members. */
qof_follower *qof_follower_open(const qof_follower_config *config);
/* Drops what is unsettled, and tells nobody. */
void qof_follower_close(qof_follower *follower);

/* These stand behind the node's functions of the same names. */
qof_admission qof_follower_screen(const qof_follower *follower, const qof_hash *id, size_t size);
qof_admission qof_follower_screen_waiting(const qof_follower *follower, const qof_hash *id, size_t size,
                                          qof_load ahead);
qof_admission qof_follower_submit(qof_follower *follower, const qof_hash *id, qof_bytes tx,
                                  qof_limiting limiting);
/* Whether the members have yet to answer it. */
bool qof_follower_holds(const qof_follower *follower, const qof_hash *id);
/* Fills in what a follower knows: its links, what is pending, and since when. */
void qof_follower_status(const qof_follower *follower, qof_status *status);

/* A transaction has become durable, or was refused (`refusal` is then untrusted text). */
typedef void qof_settled_fn(void *context, const qof_hash *id, const char *refusal);
/* Sets the one function that is told of each settlement. NULL removes it. */
void qof_follower_watch(qof_follower *follower, qof_settled_fn *settled, void *context);

#endif
