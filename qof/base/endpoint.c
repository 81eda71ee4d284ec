#include "qof/base/endpoint.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "qof/base/text.h"

#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define DIGITS "0123456789"

static bool skip_prefix(const char **text, const char *prefix) {
    if (strncasecmp(*text, prefix, strlen(prefix)) != 0)
        return false;
    *text += strlen(prefix);
    return true;
}

static bool parse_path(qof_endpoint *endpoint, const char *path, qof_error *error) {
    size_t len = strlen(path);
    if (len == 0)
        return qof_fail(error, QOF_MALFORMED, "the path is missing");
    if (len > QOF_MAX_SOCKET_PATH)
        return qof_fail(error, QOF_TOO_LARGE, "a socket's path has at most %d bytes", QOF_MAX_SOCKET_PATH);
    memcpy(endpoint->path, path, len + 1);
    return true;
}

/* A zone, as in fe80::1%eth0, may follow the address. */
static bool parse_ipv6(const char *host, struct in6_addr *address) {
    char bare[INET6_ADDRSTRLEN] = "";
    size_t len = strcspn(host, "%");
    const char *zone = host + len + (host[len] ? 1 : 0);
    if (len >= sizeof bare || zone[strspn(zone, LETTERS DIGITS "._-")] != 0)
        return false;
    memcpy(bare, host, len);
    return inet_pton(AF_INET6, bare, address) == 1;
}

static bool check_host(char *host, bool bracketed, qof_error *error) {
    struct in6_addr ipv6;
    struct in_addr ipv4;
    if (bracketed)
        return parse_ipv6(host, &ipv6) ||
               qof_fail(error, QOF_MALFORMED, "only an IPv6 address goes in brackets");
    if (strchr(host, ':'))
        return qof_fail(error, QOF_MALFORMED, "an IPv6 address goes in brackets, as in tcp://[::1]:26670");
    if (!host[0])
        return qof_fail(error, QOF_MALFORMED, "the host is missing (0.0.0.0 or [::] listens everywhere)");
    if (host[strspn(host, LETTERS DIGITS "._-")] != 0)
        return qof_fail(error, QOF_MALFORMED, "a host name has only ASCII letters, digits, '.', '-' and '_'");
    /* The resolver would read 10.1 as 10.0.0.1, and 010.0.0.1 as 8.0.0.1. */
    if (host[strspn(host, DIGITS ".")] == 0 && inet_pton(AF_INET, host, &ipv4) != 1)
        return qof_fail(error, QOF_MALFORMED, "an IPv4 address is four numbers up to 255, with no leading 0");
    for (char *at = host; *at; at++)
        *at = (char)tolower((unsigned char)*at);
    return true;
}

static bool parse_host_and_port(qof_endpoint *endpoint, const char *text, qof_error *error) {
    const char *colon = strrchr(text, ':');
    uint64_t port = 0;
    if (!colon || strchr(colon, ']'))
        return qof_fail(error, QOF_MALFORMED, "the port is missing: write tcp://HOST:PORT");
    if (!qof_text_number(colon + 1, &port) || port < 1 || port > UINT16_MAX)
        return qof_fail(error, QOF_MALFORMED, "it must end with a port from 1 to 65535");
    endpoint->port = (uint16_t)port;
    bool bracketed = text[0] == '[' && colon[-1] == ']';
    size_t len = (size_t)(colon - text) - (bracketed ? 2 : 0);
    if (len > QOF_MAX_HOST)
        return qof_fail(error, QOF_TOO_LARGE, "a host name has at most %d bytes", QOF_MAX_HOST);
    memcpy(endpoint->host, bracketed ? text + 1 : text, len);
    return check_host(endpoint->host, bracketed, error);
}

static bool parse(qof_endpoint *endpoint, const char *text, qof_error *error) {
    if (skip_prefix(&text, "unix://"))
        return parse_path(endpoint, text, error);
    if (!skip_prefix(&text, "tcp://") && strchr(text, '/'))
        return qof_fail(error, QOF_MALFORMED, "write tcp://HOST:PORT or unix://PATH");
    return parse_host_and_port(endpoint, text, error);
}

bool qof_endpoint_parse(qof_endpoint *endpoint, const char *text, qof_error *error) {
    *endpoint = (qof_endpoint){0};
    return parse(endpoint, text, error) || qof_explain(error, "\"%.150s\" is not an address", text);
}

qof_endpoint_text qof_endpoint_print(const qof_endpoint *endpoint) {
    qof_endpoint_text out;
    if (endpoint->path[0])
        snprintf(out.text, sizeof out.text, "unix://%s", endpoint->path);
    else if (strchr(endpoint->host, ':'))
        snprintf(out.text, sizeof out.text, "tcp://[%s]:%u", endpoint->host, endpoint->port);
    else
        snprintf(out.text, sizeof out.text, "tcp://%s:%u", endpoint->host, endpoint->port);
    return out;
}

bool qof_endpoint_is_wildcard(const qof_endpoint *endpoint) {
    struct in6_addr ipv6;
    return strcmp(endpoint->host, "0.0.0.0") == 0 ||
           (parse_ipv6(endpoint->host, &ipv6) && IN6_IS_ADDR_UNSPECIFIED(&ipv6));
}

bool qof_endpoint_is_local(const qof_endpoint *endpoint) {
    struct in6_addr ipv6;
    struct in_addr ipv4;
    if (inet_pton(AF_INET, endpoint->host, &ipv4) == 1)
        return ntohl(ipv4.s_addr) >> 24 == 127;
    return endpoint->path[0] || strcmp(endpoint->host, "localhost") == 0 ||
           (parse_ipv6(endpoint->host, &ipv6) && IN6_IS_ADDR_LOOPBACK(&ipv6));
}

qof_endpoint qof_endpoint_from_here(const qof_endpoint *listener) {
    qof_endpoint endpoint = *listener;
    if (qof_endpoint_is_wildcard(listener))
        snprintf(endpoint.host, sizeof endpoint.host, "%s",
                 strchr(listener->host, ':') ? "::1" : "127.0.0.1");
    return endpoint;
}
