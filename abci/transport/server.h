/* An ABCI socket server, to which CometBFT connects. It answers Flush itself, and hands on every other
 * request. Answers leave each connection in the order of its requests, in whatever order they are given. */
#ifndef ABCI_TRANSPORT_SERVER_H
#define ABCI_TRANSPORT_SERVER_H

#include <ev.h>

#include "abci/wire/message.h"
#include "qof/os/logger.h"

typedef struct abci_server abci_server;
/* A request, from the moment that it is started until it is answered. The server owns it. */
typedef struct abci_call abci_call;

/* What it points to is borrowed until abci_server_close. A request is valid only during its callback. */
typedef struct abci_server_config {
    struct ev_loop *loop;
    qof_logger *logger;
    const char *address;
    void *context;
    /* If not, the request's connection is not read until abci_server_wake. */
    bool (*may_start)(void *context, const abci_message *request);
    /* The call must be answered once, now or later. */
    void (*start)(void *context, abci_call *call, const abci_message *request);
} abci_server_config;

/* Binds the address, or returns NULL. */
abci_server *abci_server_open(const abci_server_config *config, qof_error *error);
/* Frees the unanswered calls too, and calls nothing back. Takes NULL. */
void abci_server_close(abci_server *server);
/* Has the requests that were held back offered to `may_start` again, from the loop. */
void abci_server_wake(abci_server *server);
/* Writes the answers given so far at once. Call it before the loop ends. */
void abci_server_flush(abci_server *server);
/* Whether no client is connected. */
bool abci_server_is_idle(const abci_server *server);
/* Whether the connection of this number is still open. */
bool abci_server_has(const abci_server *server, uint64_t number);

/* The method of the call's request. */
abci_method abci_call_method(const abci_call *call);
/* The number of the connection that it came on. They count from 1, and none is used again. */
uint64_t abci_call_connection(const abci_call *call);

/* Each call gets exactly one of these three, and is gone after it. They copy the answer: the body of a
 * response to its method, a whole response, or the text of an exception. */
void abci_answer(abci_call *call, qof_bytes body);
void abci_answer_as(abci_call *call, const abci_message *response);
void abci_answer_exception(abci_call *call, const char *text);

#endif
