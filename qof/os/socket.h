/* What listening and dialing share. */
#ifndef QOF_OS_SOCKET_H
#define QOF_OS_SOCKET_H

#include <sys/socket.h>

#include "qof/base/endpoint.h"
#include "qof/os/net.h"

#define QOF_MAX_SOCKADDRS 8

typedef struct qof_sockaddr {
    struct sockaddr_storage address;
    socklen_t len;
} qof_sockaddr;

typedef struct qof_sockaddrs {
    qof_sockaddr at[QOF_MAX_SOCKADDRS];
    size_t count;
} qof_sockaddrs;

/* Succeeds for a path or a numeric host, and never blocks. */
bool qof_resolve_literal(const qof_endpoint *address, qof_sockaddrs *targets);
/* Finds at least one target, IPv4 first, or fails with QOF_SYSTEM. It may block to look up a name. */
bool qof_resolve(const qof_endpoint *address, qof_sockaddrs *targets, qof_error *error);
/* A new stream socket of the target's family, or -1 with errno set. */
int qof_sockaddr_socket(const qof_sockaddr *target);

#endif
