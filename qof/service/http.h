/* The HTTP listener: libmicrohttpd, driven from the loop. */
#ifndef QOF_SERVICE_HTTP_H
#define QOF_SERVICE_HTTP_H

#include "qof/service/state.h"

typedef struct qof_http qof_http;

qof_http *qof_http_open(qof_service *service, const char *address, qof_error *error);
/* Takes NULL. */
void qof_http_close(qof_http *http);
qof_room *qof_http_room(qof_http *http);
/* On a follower: the members have answered a transaction. */
void qof_http_settled(qof_http *http, const qof_hash *id, const char *refusal);

#endif
