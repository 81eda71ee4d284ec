#include "abci/proxy/fair_order.h"

#include <inttypes.h>

#include "abci/proxy/admission.h"
#include "abci/proxy/commit.h"
#include "abci/proxy/handshake.h"
#include "abci/proxy/pool/log_reader.h"
#include "abci/proxy/proposal.h"
#include "qof/os/net.h"

/* The chain counts as stalled when certified entries have waited this long for a block. */
#define STALL_TIME (60 * QOF_SECOND)

typedef struct fair_order {
    abci_exchange *exchange;
    abci_head head;
    abci_store *store;
    abci_pool *pool;
    abci_eviction *eviction;
    abci_recent recent;

    abci_handshake handshake;
    abci_admission admission;
    abci_proposal proposal;
    abci_commit commit;
} fair_order;

/* ---- CometBFT's requests */

/* The field that holds the height of a request about a block, or 0 for any other request. */
static uint32_t height_field(abci_method method) {
    if (method == ABCI_PREPARE_PROPOSAL || method == ABCI_PROCESS_PROPOSAL || method == ABCI_FINALIZE_BLOCK)
        return ABCI_BLOCK_HEIGHT;
    return method == ABCI_EXTEND_VOTE ? ABCI_VOTE_HEIGHT : 0;
}

static bool is_ready_for(void *context, const abci_message *request) {
    fair_order *order = context;
    /* Commit waits here until the block's state is durable. */
    if (abci_store_is_busy(order->store))
        return false;
    uint32_t field = height_field(request->method);
    /* A client may come to a block without a handshake. Then the block tells the height. */
    if (field && order->head.status == ABCI_HEAD_UNKNOWN)
        abci_handshake_resume(&order->handshake, QOF_MAX(abci_get_number(request->body, field), 1) - 1);
    return !field || order->head.status == ABCI_HEAD_KNOWN;
}

/* A block judged from another height's position would pass for unfair, and the app would commit it empty. */
static bool is_for_next_block(const abci_head *head, const abci_message *request, qof_error *error) {
    uint32_t field = height_field(request->method);
    uint64_t height = field ? abci_get_number(request->body, field) : 0;
    return height == 0 || height == abci_head_next_height(head) ||
           qof_fail(error, QOF_MALFORMED,
                    "%s is for height %" PRIu64 ", but the app's last Commit was of height %" PRIu64
                    "; restart the app, qofd and CometBFT together",
                    abci_method_name(request->method), height, head->rules.state.height);
}

static void serve(void *context, abci_call *call, const abci_message *request) {
    fair_order *order = context;
    abci_method method = request->method;
    qof_error error;
    if (!is_for_next_block(&order->head, request, &error)) {
        qof_diag(order->exchange->logger, QOF_DIAG_ERROR, "refused a request: %s", error.message);
        abci_answer_exception(abci_exchange_end(order->exchange), error.message);
        return;
    }
    if (method == ABCI_INFO)
        abci_on_info(&order->handshake, request);
    else if (method == ABCI_INIT_CHAIN)
        abci_on_init_chain(&order->handshake, request);
    else if (method == ABCI_PREPARE_PROPOSAL)
        abci_on_prepare_proposal(&order->proposal, request);
    else if (method == ABCI_PROCESS_PROPOSAL)
        abci_on_process_proposal(&order->proposal, request);
    else if (method == ABCI_EXTEND_VOTE)
        abci_on_extend_vote(&order->proposal, request);
    else if (method == ABCI_FINALIZE_BLOCK)
        abci_on_finalize_block(&order->commit, request);
    else if (method == ABCI_COMMIT)
        abci_on_commit(&order->commit, request);
    else if ((method == ABCI_CHECK_TX || method == ABCI_INSERT_TX) && abci_head_is_ordering(&order->head))
        abci_on_check_tx(&order->admission, call, request);
    else
        abci_exchange_pass_through(order->exchange, call, request);
}

static void set_release(void *context, const abci_release *release) {
    ((fair_order *)context)->head.rules.release = release;
}

/* ---- The chain, as the node and the service see it */

static void judge(void *context, const qof_hash *id, qof_bytes tx) {
    abci_pool_judge(((fair_order *)context)->pool, id, tx);
}

static void admit(void *context, const qof_hash *id, qof_bytes tx, qof_receipt_fn *done, void *done_context) {
    abci_admit(&((fair_order *)context)->admission, id, tx, done, done_context);
}

static void on_abandoned(void *context, const qof_hash *id) {
    abci_pool_abandon(((fair_order *)context)->pool, id);
}

static void on_statement(void *context, unsigned member, const qof_statement *statement) {
    abci_eviction_receive(((fair_order *)context)->eviction, member, statement);
}

static bool put_state_at(void *context, uint64_t height, qof_buf *out) {
    fair_order *order = context;
    abci_chain_state state;
    qof_error error;
    if (!abci_store_read(order->store, height, &state, &error))
        return false;
    abci_chain_state_encode(&state, out);
    return true;
}

/* A chain that makes no empty blocks may have been idle for long when a transaction comes. */
static bool is_stalled(const fair_order *order) {
    const abci_head *head = &order->head;
    qof_time since = QOF_MAX(head->reached_at, abci_pool_oldest(order->pool));
    return abci_head_is_ordering(head) && qof_now() - since > STALL_TIME &&
           abci_log_has_entry(head->node, head->rules.state.position);
}

static const char *trouble_of(const fair_order *order) {
    const char *trouble = abci_exchange_trouble(order->exchange);
    if (trouble)
        return trouble;
    if (order->head.status == ABCI_HEAD_UNKNOWN)
        return "CometBFT has yet to shake hands with the app";
    if (order->head.status == ABCI_HEAD_FETCHING)
        return "waiting for f + 1 members to tell the log's position at the app's height";
    trouble = abci_proposal_trouble(&order->proposal);
    if (trouble || !is_stalled(order))
        return trouble;
    return "ordered transactions wait, but CometBFT has committed no block for a minute";
}

static void get_status(void *context, qof_chain_status *status) {
    const fair_order *order = context;
    const abci_chain_state *state = &order->head.rules.state;
    const char *trouble = trouble_of(order);
    *status = (qof_chain_status){
        .healthy = !trouble, .trouble = trouble, .height = state->height, .position = state->position};
}

/* ---- Opening and closing */

static void on_written(void *context, const qof_error *failure) {
    abci_exchange *exchange = context;
    if (failure)
        abci_exchange_stop(exchange, failure);
    else
        abci_server_wake(exchange->server);
}

static void start(void *context, qof_node *node) {
    fair_order *order = context;
    QOF_ASSERT(node && !order->head.node);
    order->head.node = node;
    abci_pool_start(order->pool, node);
    abci_eviction_start(order->eviction, node);
    /* A built-in app needs no InitChain to judge a transaction. */
    if (order->handshake.app_is_built_in)
        abci_pool_set_app_state(order->pool, ABCI_APP_RELIABLE);
}

static void close_order(void *context) {
    fair_order *order = context;
    abci_pool_close(order->pool);
    abci_eviction_close(order->eviction);
    abci_store_close(order->store);
    abci_recent_free(&order->recent);
    abci_block_free(&order->head.block);
    abci_handshake_free(&order->handshake);
    abci_proposal_free(&order->proposal);
    abci_commit_free(&order->commit);
    free(order);
}

static void connect_parts(fair_order *order, const abci_fair_config *config) {
    order->admission = (abci_admission){.exchange = order->exchange,
                                        .head = &order->head,
                                        .pool = order->pool,
                                        .recent = &order->recent,
                                        .eviction = order->eviction};
    order->proposal =
        (abci_proposal){.exchange = order->exchange, .head = &order->head, .eviction = order->eviction};
    order->commit = (abci_commit){.exchange = order->exchange,
                                  .execution = config->execution,
                                  .head = &order->head,
                                  .store = order->store,
                                  .pool = order->pool,
                                  .recent = &order->recent,
                                  .eviction = order->eviction,
                                  .recheck = config->recheck,
                                  .outcomes = QOF_DEQUE_OF(abci_outcome)};
    order->handshake = (abci_handshake){.exchange = order->exchange,
                                        .execution = config->execution,
                                        .head = &order->head,
                                        .store = order->store,
                                        .pool = order->pool,
                                        .commit = &order->commit,
                                        .app_is_built_in = config->app_is_built_in};
}

bool abci_fair_order_open(abci_order *order, const abci_fair_config *config, qof_error *error) {
    abci_exchange *exchange = config->execution->exchange;
    const qof_committee *committee = config->committee;
    abci_store *store = abci_store_open(&(abci_store_config){config->loop, config->folder, committee,
                                                             ABCI_KEPT_HEIGHTS, on_written, exchange},
                                        error);
    if (!store)
        return false;
    fair_order *fair = QOF_NEW(fair_order);
    fair->exchange = exchange;
    fair->store = store;
    fair->head.rules = (abci_rules){.committee = committee, .release = abci_default_release()};
    abci_recent_init(&fair->recent, committee->window);
    fair->pool =
        abci_pool_open(&(abci_pool_config){config->loop, exchange->logger, committee->window, config->recheck,
                                           abci_admission_host(&fair->admission), &fair->head.rules});
    fair->eviction = abci_eviction_open(config->loop, exchange->logger, &fair->head.rules);
    connect_parts(fair, config);
    *order = (abci_order){
        .chain = {fair, judge, admit, on_abandoned, put_state_at, get_status, on_statement},
        .start = start,
        .is_ready_for = is_ready_for,
        .serve = serve,
        .set_release = set_release,
        .close = close_order,
    };
    return true;
}
