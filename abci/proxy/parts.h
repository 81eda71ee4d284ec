/* The parts of the proxy, and what they ask of each other.
 *
 *   CometBFT -> server -> dispatch -> handshake, proposal, commit -> client -> the app
 *   the service, peers ------------> admission -> pool ------------/
 */
#ifndef ABCI_PROXY_PARTS_H
#define ABCI_PROXY_PARTS_H

#include <sys/queue.h>

#include "abci/proxy/eviction.h"
#include "abci/proxy/guard.h"
#include "abci/proxy/pool.h"
#include "abci/proxy/proxy.h"
#include "abci/proxy/recent.h"
#include "abci/proxy/store.h"
#include "abci/rules/codes.h"
#include "abci/rules/results.h"
#include "abci/wire/message.h"
#include "qof/os/net.h"

/* A request from CometBFT, from the moment that it is started until it is answered. */
typedef struct abci_call abci_call;
typedef struct abci_server abci_server;
typedef struct abci_client abci_client;

typedef enum abci_knowledge {
    ABCI_HEIGHT_UNKNOWN, /* CometBFT has yet to shake hands */
    ABCI_STATE_ASKED,    /* the members are being asked for the state at the app's height */
    ABCI_STATE_KNOWN,
} abci_knowledge;

/* A block between FinalizeBlock and Commit. */
typedef struct abci_open_block {
    bool is_open;
    bool ordered;        /* it is at or above start_height */
    uint64_t connection; /* that finalized it */
    qof_buf hash;
    abci_chain_state after;
    qof_deque outcomes; /* of abci_outcome */
    qof_buf answer;
} abci_open_block;

struct abci_proxy {
    abci_proxy_config config;
    qof_chain chain;
    qof_node *node;
    bool started, stopped;

    abci_server *server;
    abci_client *client;
    abci_guard *guard;
    abci_store *store; /* these four only if the order is fair */
    abci_pool *pool;
    abci_eviction *eviction;
    abci_recent recent;
    qof_load checking; /* what the service's clients have in the pool, without a verdict */

    /* Info and the consensus calls take turns, whatever connection they come on. */
    abci_call *turn;
    abci_knowledge knowledge;
    abci_rules rules;
    abci_chain_state genesis; /* while InitChain runs */
    abci_block block;         /* the last one read, kept so that it is proved only once */
    abci_open_block open;
    qof_buf waiting; /* the body that the turn will send next; empty between turns */

    uint64_t voted_height; /* of the last ProcessProposal; block sync and replay have none */
    qof_time last_commit;
    const char *overruled; /* how the app last tried to shape a block */
    uint64_t overruled_at;
};

/* ---- proxy.c */

void abci_stop(abci_proxy *proxy, const qof_error *cause);
/* Whether the next block is the committee's to order. */
bool abci_is_ordering(const abci_proxy *proxy);

/* ---- server.c: CometBFT's connections. Answers leave each in the order of its requests. */

abci_server *abci_server_open(abci_proxy *proxy, qof_error *error);
void abci_server_close(abci_server *server);
/* Offers the requests that were held back to abci_may_start again. */
void abci_server_wake(abci_server *server);
/* Sends what was answered now, since the loop is about to end. */
void abci_server_flush(abci_server *server);
bool abci_server_is_idle(const abci_server *server);
/* Connections are numbered from 1, and no number is used again. */
bool abci_server_has(const abci_server *server, uint64_t number);

abci_method abci_call_method(const abci_call *call);
uint64_t abci_call_connection(const abci_call *call);
/* Each call gets exactly one of these three, and is gone after it. */
void abci_answer(abci_call *call, qof_bytes body);
void abci_answer_as(abci_call *call, const abci_message *response);
void abci_answer_exception(abci_call *call, const char *text);

/* ---- client.c: the app's four connections */

/* An Exception never gets here: it goes to the turn's call, if that is what was asked, and stops the proxy.
 */
typedef void abci_response_fn(abci_proxy *proxy, void *context, const abci_message *response);

abci_client *abci_client_open(abci_proxy *proxy, qof_error *error);
void abci_client_start(abci_client *client);
void abci_client_close(abci_client *client);
bool abci_client_is_connected(const abci_client *client);
bool abci_client_is_built_in(const abci_client *client);
/* The request and its response both pass as they are. */
void abci_client_relay(abci_client *client, abci_call *call, const abci_message *request);
/* `done` gets the response. */
void abci_client_forward(abci_client *client, const abci_message *request, abci_response_fn *done);
void abci_client_ask(abci_client *client, abci_method method, qof_bytes body, abci_response_fn *done,
                     void *context);

/* ---- dispatch.c */

typedef enum abci_lane {
    ABCI_LANE_QUERY,
    ABCI_LANE_CONSENSUS,
    ABCI_LANE_MEMPOOL,
    ABCI_LANE_SNAPSHOT,
    ABCI_LANES,
} abci_lane;

/* The connection on which CometBFT itself would send it. */
abci_lane abci_lane_of(abci_method method);
/* If not, the request waits for abci_server_wake. */
bool abci_may_start(abci_proxy *proxy, const abci_message *request);
void abci_start(abci_proxy *proxy, abci_call *call, const abci_message *request);
/* Returns the call whose turn it was, to be answered. */
abci_call *abci_end_turn(abci_proxy *proxy);
/* Ends the turn, with proxy->waiting as its answer. */
void abci_answer_waiting(abci_proxy *proxy);
/* An abci_response_fn that answers the turn's call with the app's response. */
void abci_pass_back(abci_proxy *proxy, void *context, const abci_message *response);

/* ---- handshake.c, proposal.c and commit.c. Each of the handlers has the turn. */

void abci_on_info(abci_proxy *proxy, const abci_message *request);
void abci_on_init_chain(abci_proxy *proxy, const abci_message *request);
void abci_on_prepare_proposal(abci_proxy *proxy, const abci_message *request);
void abci_on_process_proposal(abci_proxy *proxy, const abci_message *request);
void abci_on_extend_vote(abci_proxy *proxy, const abci_message *request);
void abci_on_finalize_block(abci_proxy *proxy, const abci_message *request);
void abci_on_commit(abci_proxy *proxy, const abci_message *request);

/* The app is at this height: finds the state that goes with it. */
void abci_resume(abci_proxy *proxy, uint64_t height);
/* Sends the request on with the block's transactions in place of those in field `number`. */
void abci_ask_with(abci_proxy *proxy, const abci_message *request, uint32_t number, const abci_block *block,
                   abci_response_fn *done);
/* Whether the app has run a block for an earlier CometBFT than the one whose turn it is, and not committed.
 */
bool abci_is_left_open(const abci_proxy *proxy);
void abci_stop_for_open_block(abci_proxy *proxy);
/* The app has committed the open block. The pool must be idle. */
void abci_close_block(abci_proxy *proxy);

/* ---- admission.c: what may be ordered */

/* The functions through which the pool reaches the app and its askers. */
abci_pool_host abci_admission_host(abci_proxy *proxy);
/* Answers a CheckTx or an InsertTx, now or once the app has. The next block must be the committee's. */
void abci_on_check_tx(abci_proxy *proxy, abci_call *call, const abci_message *request);
/* These two are qof_chain's admit and check. */
void abci_admit(void *context, const qof_hash *id, qof_bytes tx, qof_receipt_fn *done, void *done_context);
void abci_judge(void *context, const qof_hash *id, qof_bytes tx);

#endif
