/* The way of clients' transactions into the node, for HTTP and the stream alike.
 *
 * Each connection's transactions are offered in their order. While the node is full they wait here, and what
 * it can take next is shared: equally among addresses, and then equally among an address's connections.
 *
 * A transaction that waits may be ordered meanwhile through another member, and may even leave the window.
 * The node would then take it for new. So the outputs are watched for every id that is here. */
#ifndef QOF_SERVICE_INTAKE_H
#define QOF_SERVICE_INTAKE_H

#include "qof/base/deque.h"
#include "qof/base/map.h"
#include "qof/core/host/host.h"
#include "qof/node/follower.h"
#include "qof/service/connections.h"
#include "qof/service/submission.h"

typedef struct qof_intake_config {
    struct ev_loop *loop;
    qof_node *node;         /* NULL if nothing is ever pushed */
    qof_follower *follower; /* NULL unless the node is one */
    const qof_chain *chain; /* NULL for a stand-alone service */
    uint64_t outputs;       /* the node's count of them at the start */
} qof_intake_config;

typedef struct qof_intake {
    qof_intake_config config;
    qof_fair_node shares; /* a connection is queued here while it has a transaction to offer */
    qof_map watches;
    uint64_t outputs;
    uint64_t jumps;                 /* how often the member has skipped outputs, by jumping to a checkpoint */
    size_t checking;                /* submissions of open connections that are with the app */
    const qof_submission *offering; /* the one that `admit` is being called for, or NULL */
    uint64_t pass;                  /* counts from 1 the retries of all that are busy */
    bool may_have_space;
    ev_timer retry;
} qof_intake;

/* The transactions of one connection, from the oldest that has no answer. */
typedef struct qof_flow {
    qof_intake *intake;
    qof_connection *connection;
    qof_deque queue; /* of qof_submission * */
    size_t bytes;
    uint64_t first;   /* the number of the oldest */
    uint64_t next;    /* none before this number needs an offer */
    uint64_t busy_in; /* the last pass in which the node was too busy for the one at `next`; else 0 */
    size_t checking, largest_checking;
    uint64_t jumps; /* the intake's, when the queue was last empty */
} qof_flow;

/* The intake must not move afterwards. What the configuration points to is borrowed. */
void qof_intake_init(qof_intake *intake, const qof_intake_config *config);
/* Every flow must have been cleared. */
void qof_intake_free(qof_intake *intake);
/* Takes each event of the core. It does not call into the node. */
void qof_intake_event(qof_intake *intake, const qof_event *event);
/* Prepares for work on at most QOF_MAP_GROUP ids, here and in the node, so that their waits for memory
 * overlap. */
void qof_intake_warm(const qof_intake *intake, const qof_hash *ids, size_t count);
/* Offers the transactions that have arrived, except behind one that was refused as busy. Wakes the
 * connections that have something to answer. */
void qof_intake_run(qof_intake *intake);
/* Call it after each run of the core. If space may have been freed, it offers the busy ones again. */
void qof_intake_core_ran(qof_intake *intake);
/* Offers the busy ones again in the loop's next iteration. It does not call into the node. */
void qof_intake_retry_soon(qof_intake *intake);

/* Joins an empty flow to a connection. Neither may move afterwards. */
void qof_flow_init(qof_flow *flow, qof_intake *intake, qof_connection *connection);
/* Forgets all its transactions, and frees its memory. The flow can be used again. */
void qof_flow_clear(qof_flow *flow);
/* Appends a copy of a transaction, for qof_intake_run to offer. `status` is the node's present answer to a
 * lookup of its `id`. The caller limits the length of the queue. */
void qof_flow_push(qof_flow *flow, const qof_hash *id, qof_bytes tx, qof_tx_status status);
/* Removes and frees the oldest. */
void qof_flow_pop(qof_flow *flow);
/* The submission at an index below queue.count, which stays the flow's. */
qof_submission *qof_flow_at(const qof_flow *flow, size_t index);
/* The same, after moving it on if it has become durable, or the node has let it go. */
qof_submission *qof_flow_poll(qof_flow *flow, size_t index);
/* Whether a transaction of the flow waits to be taken by the node. */
bool qof_flow_is_blocked(const qof_flow *flow);
/* Whether the member has jumped to a checkpoint while the flow held transactions. They may be among the
 * outputs that it skipped, so they are offered no more. */
bool qof_flow_missed_outputs(const qof_flow *flow);
/* Whether the newest transaction is sure not to be in the log yet. False for an empty flow. */
bool qof_flow_newest_is_unordered(const qof_flow *flow);

#endif
