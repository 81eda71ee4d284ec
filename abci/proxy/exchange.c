#include "abci/proxy/exchange.h"

bool abci_is_serial(abci_method method) {
    return method == ABCI_INFO ||
           (abci_connection_for(method) == ABCI_CONSENSUS_CONNECTION && method != ABCI_VERIFY_VOTE_EXTENSION);
}

abci_call *abci_exchange_end(abci_exchange *exchange) {
    abci_call *call = exchange->serial;
    QOF_ASSERT(call);
    exchange->serial = NULL;
    abci_server_wake(exchange->server);
    return call;
}

void abci_exchange_answer(abci_exchange *exchange, qof_buf *body) {
    abci_answer(abci_exchange_end(exchange), qof_buf_bytes(body));
    qof_buf_free(body);
}

void abci_exchange_pass_back(void *exchange, const abci_message *response) {
    abci_answer_as(abci_exchange_end(exchange), response);
}

static void answer_call(void *call, const abci_message *response) {
    abci_answer_as(call, response);
}

void abci_exchange_pass_through(abci_exchange *exchange, abci_call *call, const abci_message *request) {
    if (call == exchange->serial)
        abci_client_forward(exchange->client, request, abci_exchange_pass_back, exchange);
    else
        abci_client_pass(exchange->client, request, answer_call, call);
}

void abci_exchange_stop(abci_exchange *exchange, const qof_error *cause) {
    if (exchange->stopped)
        return;
    exchange->stopped = true;
    abci_client_halt(exchange->client);
    abci_server_flush(exchange->server);
    exchange->stop(exchange->stop_context, cause);
}

void abci_exchange_fail(abci_exchange *exchange, const qof_error *cause) {
    abci_answer_exception(abci_exchange_end(exchange), cause->message);
    abci_exchange_stop(exchange, cause);
}

const char *abci_exchange_trouble(const abci_exchange *exchange) {
    if (!exchange->started || !abci_client_is_connected(exchange->client))
        return "waiting for the app";
    return abci_server_is_idle(exchange->server) ? "CometBFT is not connected" : NULL;
}
