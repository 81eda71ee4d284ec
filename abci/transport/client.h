/* An ABCI socket client, with the four connections that CometBFT would have to an app. It never reconnects:
 * a new run of the app would lack the uncommitted block and the check state. */
#ifndef ABCI_TRANSPORT_CLIENT_H
#define ABCI_TRANSPORT_CLIENT_H

#include <ev.h>

#include "abci/transport/connections.h"
#include "qof/os/logger.h"

typedef struct abci_client abci_client;

/* Is called from the loop. The response is valid during the call. */
typedef void abci_response_fn(void *context, const abci_message *response);

/* What it points to is borrowed until abci_client_close. */
typedef struct abci_client_config {
    struct ev_loop *loop;
    qof_logger *logger;
    const char *app; /* its name in messages, and the address that abci_client_dial uses */
    void *context;
    /* The dialing is done. `fd` is one of the connections, and stays the client's. */
    void (*connected)(void *context, int fd);
    /* The app answered `method` with an Exception. `failed` follows. */
    void (*exception)(void *context, abci_method method, const abci_message *response);
    /* The app is gone, has failed or has broken the protocol. Call abci_client_halt. */
    void (*failed)(void *context, const qof_error *cause);
} abci_client_config;

/* Makes a client that is not connected. Never fails. */
abci_client *abci_client_open(const abci_client_config *config);
/* Connects, trying again for as long as the app is not there. */
void abci_client_dial(abci_client *client);
/* Takes over connected, non-blocking sockets instead. */
void abci_client_adopt(abci_client *client, const int fds[ABCI_CONNECTION_KINDS]);
/* Whether all four connections were made. Nothing may be sent before. */
bool abci_client_is_connected(const abci_client *client);
/* From now on requests are dropped, and responses ignored. */
void abci_client_halt(abci_client *client);
/* Calls nothing back. Takes NULL. */
void abci_client_close(abci_client *client);

/* Sends a request with this body, which is copied. `done` gets the response, unless it is an Exception. */
void abci_client_ask(abci_client *client, abci_method method, qof_bytes body, abci_response_fn *done,
                     void *context);
/* The same for a request that goes on byte for byte. */
void abci_client_forward(abci_client *client, const abci_message *request, abci_response_fn *done,
                         void *context);
/* Like abci_client_forward, but an Exception is no failure, and goes to `done` too. */
void abci_client_pass(abci_client *client, const abci_message *request, abci_response_fn *done,
                      void *context);

#endif
