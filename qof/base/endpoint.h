/* The syntax of an address: tcp://HOST:PORT, with an IPv6 HOST in brackets, or unix://PATH. */
#ifndef QOF_BASE_ENDPOINT_H
#define QOF_BASE_ENDPOINT_H

#include "qof/base/base.h"

#define QOF_MAX_HOST 253
#define QOF_MAX_SOCKET_PATH 107

typedef struct qof_endpoint {
    char path[QOF_MAX_SOCKET_PATH + 1]; /* empty for TCP */
    char host[QOF_MAX_HOST + 1];        /* without brackets */
    uint16_t port;
} qof_endpoint;

typedef struct qof_endpoint_text {
    char text[sizeof "tcp://[]:65535" + QOF_MAX_HOST];
} qof_endpoint_text;

/* Parses an address, and resolves nothing. The error quotes the text. The scheme may be in any letter case,
 * and a bare HOST:PORT means TCP. */
bool qof_endpoint_parse(qof_endpoint *endpoint, const char *text, qof_error *error);
/* Returns the canonical spelling, which always has its scheme. */
qof_endpoint_text qof_endpoint_print(const qof_endpoint *endpoint);
/* Returns whether it is 0.0.0.0 or ::, on which one can listen but not be reached. */
bool qof_endpoint_is_wildcard(const qof_endpoint *endpoint);
/* Returns whether only this machine can reach it. */
bool qof_endpoint_is_local(const qof_endpoint *endpoint);
/* Returns where this machine reaches a listener of its own: loopback, in place of a wildcard. */
qof_endpoint qof_endpoint_from_here(const qof_endpoint *listener);

#endif
