/* A running member or follower, as the ABCI layer and the service see it.
 *
 * Everything here runs on one libev loop. The node sends its relays from an ev_prepare watcher of the
 * highest priority, so they leave before any answer that is flushed from one of a lower priority. */
#ifndef QOF_NODE_CHAIN_H
#define QOF_NODE_CHAIN_H

#include "qof/core/host/ordering.h"

typedef struct qof_node qof_node;

/* The answer to a client's transaction. */
typedef struct qof_receipt {
    qof_admission admission; /* counts only if app_code is 0 */
    uint32_t app_code;       /* else the app, or the block rules, refused it */
    const char *message;     /* the cause of any refusal; untrusted text, valid during the call */
} qof_receipt;

typedef void qof_receipt_fn(void *context, const qof_receipt *receipt);

typedef struct qof_chain_status {
    bool healthy;
    const char *trouble; /* why not */
    uint64_t height;     /* of the last committed block */
    uint64_t position;   /* the log is committed before this one */
} qof_chain_status;

/* The chain beside a node, served by the ABCI layer. A stand-alone service has none. */
typedef struct qof_chain {
    void *context;
    /* A peer brought a transaction. Answer with qof_node_verdict, during the call or later. */
    void (*check)(void *context, const qof_hash *id, qof_bytes tx);
    /* A client of the service sent one. Treat it as CheckTx would, and call `done` exactly once, during the
     * call or later. */
    void (*admit)(void *context, const qof_hash *id, qof_bytes tx, qof_receipt_fn *done, void *done_context);
    /* The node let go of a transaction that is not in the log. Must not call into the node. */
    void (*abandoned)(void *context, const qof_hash *id);
    /* Appends what the block rules knew after `height`, the same bytes on every node. False if not stored. */
    bool (*state_at)(void *context, uint64_t height, qof_buf *state);
    void (*status)(void *context, qof_chain_status *status);
    /* A member sent an eviction statement. Its bitmap is valid, but its signature is not checked, and a
     * faulty member may send any number. May be NULL. */
    void (*statement)(void *context, unsigned member, const qof_statement *statement);
} qof_chain;

/* The committee that the node was opened with. */
const qof_committee *qof_node_committee(const qof_node *node);
/* A follower has no key, list or log: it hands what it admits to every member, is never asked to `check`,
 * knows no transaction, and reads only empty stretches. */
bool qof_node_is_follower(const qof_node *node);

/* What qof_node_submit would answer now, within the limits. Ask before troubling the app. */
qof_admission qof_node_screen(const qof_node *node, const qof_hash *id, size_t size);
/* The same for a client that can wait, which gets only qof_waiting_part of each limit. `ahead` counts as
 * admitted already. */
qof_admission qof_node_screen_waiting(const qof_node *node, const qof_hash *id, size_t size, qof_load ahead);
/* A client's transaction that the app has passed. `id` is its SHA-256. */
qof_admission qof_node_submit(qof_node *node, const qof_hash *id, qof_bytes tx, qof_limiting limiting);
/* Counts a refusal for the metrics. `cause` is a snake_case string constant. */
void qof_node_count_refusal(qof_node *node, const char *cause);
/* The app's answer to `check`. A later false withdraws a pass, so that the transaction is not retried. */
void qof_node_verdict(qof_node *node, const qof_hash *id, bool pass);
qof_tx_status qof_node_lookup(const qof_node *node, const qof_hash *id);

/* The entry at `position` failed in its block, so its transaction may be sent again. */
void qof_node_fail(qof_node *node, uint64_t position);
/* The chain has committed the log before `position`. Report a block's failures first. Call it at start too,
 * once the app's height is known. */
void qof_node_commit(qof_node *node, uint64_t position);

/* Reads certified entries from `from` on: at most `max_count`, and after the first, at most `max_bytes` of
 * transactions. The stretch is empty if none is certified yet. Its transactions are valid until control
 * returns to the loop. Fails with QOF_PRUNED. */
bool qof_node_read(qof_node *node, uint64_t from, size_t max_count, size_t max_bytes, qof_stretch *stretch,
                   qof_error *error);

/* Signs that after block `height`, which left the chain at `position`, the app refuses the entries in
 * `bitmap`, and sends that to each linked member. The node's own chain gets it during the call. Only for a
 * member of a committee that evicts. */
void qof_node_send_statement(qof_node *node, uint64_t height, uint64_t position, qof_bytes bitmap);

/* After a state sync: asks the members for their `state_at` until f + 1 signed answers match, then calls
 * `done`. A new request replaces the one before. */
void qof_node_fetch_chain_state(qof_node *node, uint64_t height, void (*done)(void *context, qof_bytes state),
                                void *context);

#endif
