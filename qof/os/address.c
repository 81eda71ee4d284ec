#include "qof/os/socket.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdio.h>
#include <sys/un.h>

bool qof_address_check(const char *address, qof_error *error) {
    qof_endpoint parsed;
    return qof_endpoint_parse(&parsed, address, error);
}

static void collect(qof_sockaddrs *targets, const struct addrinfo *found, int family) {
    for (; found && targets->count < QOF_MAX_SOCKADDRS; found = found->ai_next) {
        if (found->ai_family != family)
            continue;
        qof_sockaddr *target = &targets->at[targets->count++];
        target->len = found->ai_addrlen;
        memcpy(&target->address, found->ai_addr, found->ai_addrlen);
    }
}

/* Returns getaddrinfo's status. */
static int look_up(const qof_endpoint *address, int flags, qof_sockaddrs *targets) {
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = flags | AI_NUMERICSERV}, *found = NULL;
    char port[8];
    snprintf(port, sizeof port, "%u", address->port);
    int status = getaddrinfo(address->host, port, &hints, &found);
    if (status != 0)
        return status;
    collect(targets, found, AF_INET);
    collect(targets, found, AF_INET6);
    freeaddrinfo(found);
    return targets->count ? 0 : EAI_NONAME;
}

bool qof_resolve_literal(const qof_endpoint *address, qof_sockaddrs *targets) {
    *targets = (qof_sockaddrs){0};
    if (!address->path[0])
        return look_up(address, AI_NUMERICHOST, targets) == 0;
    struct sockaddr_un local = {.sun_family = AF_UNIX};
    memcpy(local.sun_path, address->path, sizeof local.sun_path);
    memcpy(&targets->at[0].address, &local, sizeof local);
    targets->at[0].len = sizeof local;
    targets->count = 1;
    return true;
}

bool qof_resolve(const qof_endpoint *address, qof_sockaddrs *targets, qof_error *error) {
    int status = qof_resolve_literal(address, targets) ? 0 : look_up(address, 0, targets);
    return status == 0 || qof_fail(error, QOF_SYSTEM, "cannot look up %s: %s", address->host,
                                   status == EAI_SYSTEM ? strerror(errno) : gai_strerror(status));
}

int qof_sockaddr_socket(const qof_sockaddr *target) {
    return socket(target->address.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

qof_peer_name qof_socket_peer(int fd) {
    qof_sockaddr peer = {.len = sizeof peer.address};
    char host[INET6_ADDRSTRLEN + 8], port[6];
    if (getpeername(fd, (struct sockaddr *)&peer.address, &peer.len) != 0)
        return (qof_peer_name){"a peer that has left"};
    if (peer.address.ss_family == AF_UNIX)
        return (qof_peer_name){"a local socket"};
    if (getnameinfo((struct sockaddr *)&peer.address, peer.len, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV) != 0)
        return (qof_peer_name){"an unknown address"};
    qof_peer_name name;
    snprintf(name.text, sizeof name.text, peer.address.ss_family == AF_INET6 ? "[%s]:%s" : "%s:%s", host,
             port);
    return name;
}
