/* The app's verdicts on the transactions that are not yet in a block, and the order in which it is asked.
 *
 * CheckTx may have side effects until the next Commit, as the SDK's has on sequence numbers. So the app sees
 * a transaction as new once, and between two Commits it is asked in this order:
 *
 *   1. the log from the chain's position on, in the log's order, as rechecks;
 *   2. the other transactions that it has passed, in the order of passing, as rechecks;
 *   3. new transactions, in the order of arrival.
 *
 * A Commit starts this over, unless it must wait for step 3 (see pacing.h). The work at a Commit does not
 * grow with the number of transactions held. */
#ifndef ABCI_PROXY_POOL_POOL_H
#define ABCI_PROXY_POOL_POOL_H

#include <ev.h>

#include "abci/proxy/pool/host.h"
#include "abci/rules/rules.h"
#include "qof/os/logger.h"

typedef struct abci_pool abci_pool;

/* The loop, the logger and the rules are borrowed until abci_pool_close. */
typedef struct abci_pool_config {
    struct ev_loop *loop;
    qof_logger *logger;
    uint32_t window; /* the committee's */
    bool recheck;    /* false leaves out steps 1 and 2 */
    abci_pool_host host;
    const abci_rules *rules; /* for the limit on the backlog's gas */
} abci_pool_config;

/* How far the app's verdicts can be believed. */
typedef enum abci_app_state {
    ABCI_APP_UNREADY, /* it must not be asked: CometBFT has yet to shake hands with it */
    /* It has committed nothing since it started or took an app snapshot. An SDK app then verifies signatures
     * against account number 0, so it refuses valid transactions and passes forged ones. */
    ABCI_APP_RESTARTED,
    /* It has had InitChain, and no Commit. An SDK app then knows no account, and refuses everything. */
    ABCI_APP_AT_GENESIS,
    ABCI_APP_RELIABLE,
} abci_app_state;

/* Never fails. The pool takes abci_pool_judge at once, and does nothing else before abci_pool_start. */
abci_pool *abci_pool_open(const abci_pool_config *config);
/* `node` is borrowed until abci_pool_close. */
void abci_pool_start(abci_pool *pool, qof_node *node);
/* Tells the service's askers that the node is not ready; CometBFT's get no answer. Takes NULL. */
void abci_pool_close(abci_pool *pool);

/* The state starts as UNREADY, and each abci_pool_resume makes it RELIABLE. */
abci_app_state abci_pool_app_state(const abci_pool *pool);
void abci_pool_set_app_state(abci_pool *pool, abci_app_state state);

/* Why a client's transaction cannot be taken now (a "busy" code), or ABCI_CODE_OK. */
abci_code abci_pool_screen(const abci_pool *pool, const qof_hash *id, qof_bytes tx);
/* Takes a client's transaction that abci_pool_screen allows. Ends in one call of the host's `settle` or
 * `refuse`, during this call or later. The asker is copied. */
void abci_pool_ask(abci_pool *pool, const abci_asker *asker, const abci_candidate *candidate);
/* Takes a transaction that the node has from a peer or from its store, and later calls qof_node_verdict. A
 * refusal that may be wrong is not reported: the app is asked again after its first Commit. */
void abci_pool_judge(abci_pool *pool, const qof_hash *id, qof_bytes tx);
/* The node has let go of a transaction. Does not call into the node. */
void abci_pool_abandon(abci_pool *pool, const qof_hash *id);
/* The app's response to the oldest unanswered `check_tx`. */
void abci_pool_answer(abci_pool *pool, qof_bytes result);

/* For CometBFT's recheck: the app's latest result, valid until the next call into the pool. False if there is
 * none. A refusal is forgotten at the Commit after it was taken. */
bool abci_pool_take_result(abci_pool *pool, const qof_hash *id, qof_bytes *result);
/* When the transaction that is first in the order of rechecks arrived, or 0 if there is none. */
qof_time abci_pool_oldest(const abci_pool *pool);

/* A block that the app has committed. */
typedef struct abci_pool_block {
    uint64_t position; /* the chain's, after it */
    bool empty;
    bool catching_up; /* this node did not vote on it, so the next block may follow at once */
} abci_pool_block;

/* Call before a Commit. `idle` is called from the loop, once the app has no CheckTx
 * to answer; it then gets none until abci_pool_resume. */
void abci_pool_pause(abci_pool *pool, void (*idle)(void *context), void *context);
/* Forgets a transaction of the block. Call only between `idle` and abci_pool_resume. */
void abci_pool_remove(abci_pool *pool, const qof_hash *id, bool failed);
/* Call after the Commit. */
void abci_pool_resume(abci_pool *pool, const abci_pool_block *block);

#endif
