#include "abci/proxy/default_order.h"

typedef struct default_order {
    abci_execution *execution;
    uint64_t height; /* of the last block that was committed through this proxy */
} default_order;

static void on_finalized(void *context, const abci_message *response) {
    abci_execution *execution = context;
    if (!abci_execution_open(execution, response))
        return;
    qof_buf_put(&execution->answer, response->body);
    abci_exchange_pass_back(execution->exchange, response);
}

static void on_committed(void *context, const abci_message *response) {
    default_order *order = context;
    if (order->execution->is_open)
        order->height = order->execution->height;
    abci_execution_close(order->execution);
    abci_exchange_pass_back(order->execution->exchange, response);
}

static void serve(void *context, abci_call *call, const abci_message *request) {
    default_order *order = context;
    abci_execution *execution = order->execution;
    abci_exchange *exchange = execution->exchange;
    switch (request->method) {
    case ABCI_FINALIZE_BLOCK:
        if (!abci_execution_answer_replay(execution, request) &&
            abci_execution_begin(execution, request, order->height))
            abci_client_forward(exchange->client, request, on_finalized, execution);
        break;
    case ABCI_COMMIT:
        abci_client_forward(exchange->client, request, on_committed, order);
        break;
    case ABCI_INIT_CHAIN:
        execution->is_open = false;
        abci_exchange_pass_through(exchange, call, request);
        break;
    default:
        abci_exchange_pass_through(exchange, call, request);
    }
}

static void start(void *context, qof_node *node) {
    (void)context;
    QOF_ASSERT(!node);
}

static bool is_ready_for(void *context, const abci_message *request) {
    (void)context, (void)request;
    return true;
}

static void admit(void *context, const qof_hash *id, qof_bytes tx, qof_receipt_fn *done, void *done_context) {
    (void)context, (void)id, (void)tx;
    done(
        done_context,
        &(qof_receipt){.admission = QOF_REFUSED_NOT_READY,
                       .message = "this node leaves the order to CometBFT: send the transaction to its RPC"});
}

static bool put_state_at(void *context, uint64_t height, qof_buf *out) {
    (void)context, (void)height, (void)out;
    return false;
}

static void get_status(void *context, qof_chain_status *status) {
    const default_order *order = context;
    const char *trouble = abci_exchange_trouble(order->execution->exchange);
    *status = (qof_chain_status){.healthy = !trouble, .trouble = trouble, .height = order->height};
}

abci_order abci_default_order_open(abci_execution *execution) {
    default_order *order = QOF_NEW(default_order);
    order->execution = execution;
    return (abci_order){
        /* The chain's other functions are called by a node alone. */
        .chain = {.context = order, .admit = admit, .state_at = put_state_at, .status = get_status},
        .start = start,
        .is_ready_for = is_ready_for,
        .serve = serve,
        .close = free,
    };
}
