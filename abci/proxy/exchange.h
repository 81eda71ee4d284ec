/* The proxy's two sides, CometBFT and the app, and the serial call that is passing between them.
 *
 * Info and the calls that read or change a block's state are serial: one runs at a time, on whatever
 * connection it came. So their handlers never see the state change while they wait for the app. */
#ifndef ABCI_PROXY_EXCHANGE_H
#define ABCI_PROXY_EXCHANGE_H

#include "abci/transport/client.h"
#include "abci/transport/server.h"

/* The proxy owns it, and opens and closes both sides. */
typedef struct abci_exchange {
    qof_logger *logger;
    abci_server *server;
    abci_client *client;
    abci_call *serial; /* NULL if none is running */
    bool started, stopped;
    void (*stop)(void *context, const qof_error *cause);
    void *stop_context;
} abci_exchange;

/* Whether requests of this method are serial. */
bool abci_is_serial(abci_method method);

/* Ends the serial call, so that the next may start, and returns it to be answered. */
abci_call *abci_exchange_end(abci_exchange *exchange);
/* Ends the serial call with this answer, and frees `body`. */
void abci_exchange_answer(abci_exchange *exchange, qof_buf *body);
/* Ends the serial call with the app's response. It is an abci_response_fn, whose context is the exchange. */
void abci_exchange_pass_back(void *exchange, const abci_message *response);
/* Sends a request to the app, and answers its call with the app's response, both unchanged. */
void abci_exchange_pass_through(abci_exchange *exchange, abci_call *call, const abci_message *request);

/* Stops the proxy for good. Only the first cause is reported. */
void abci_exchange_stop(abci_exchange *exchange, const qof_error *cause);
/* Ends the serial call with an exception, and stops the proxy. */
void abci_exchange_fail(abci_exchange *exchange, const qof_error *cause);
/* Which side is missing, as a static sentence for /health, or NULL. */
const char *abci_exchange_trouble(const abci_exchange *exchange);

#endif
