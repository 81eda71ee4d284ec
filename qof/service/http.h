/* The HTTP listener: libmicrohttpd, driven from the loop. */
#ifndef QOF_SERVICE_HTTP_H
#define QOF_SERVICE_HTTP_H

#include "qof/service/state.h"

typedef struct qof_http qof_http;

/* Listens on `address`. NULL if that cannot be bound, or the library does not start. */
qof_http *qof_http_open(qof_service *service, const char *address, qof_error *error);
/* Closes every connection, with or without an answer. Takes NULL. */
void qof_http_close(qof_http *http);
/* On a follower: the members have answered a transaction. `refusal` is NULL if they accepted it. */
void qof_http_settled(qof_http *http, const qof_hash *id, const char *refusal);

#endif
