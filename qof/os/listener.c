#include "qof/os/socket.h"

#include <errno.h>
#include <netinet/in.h>
#include <sys/stat.h>
#include <unistd.h>

/* So that a storm of connections leaves time for those that exist. */
#define ACCEPTS_PER_ITERATION 16
#define EXHAUSTED_PAUSE (100 * QOF_MS)

struct qof_listener {
    struct ev_loop *loop;
    ev_io ready;
    ev_timer pause;
    qof_endpoint address;
    qof_accept_fn *accepted;
    void *context;
    bool *closed; /* during a callback: where to say that it closed the listener */
};

/* Whether the path is a socket that a dead process left behind. */
static bool is_stale(const qof_endpoint *address, const qof_sockaddr *target) {
    struct stat status;
    if (lstat(address->path, &status) != 0 || !S_ISSOCK(status.st_mode))
        return false;
    int probe = qof_sockaddr_socket(target);
    if (probe < 0)
        return false;
    bool refused =
        connect(probe, (const struct sockaddr *)&target->address, target->len) != 0 && errno == ECONNREFUSED;
    close(probe);
    return refused;
}

static void describe_failure(const qof_endpoint *address, int cause, qof_error *error) {
    if (cause == EADDRINUSE && address->path[0])
        qof_error_set(error, QOF_SYSTEM, "the path is in use");
    else if (cause == EADDRINUSE)
        qof_error_set(error, QOF_SYSTEM, "port %u is in use", address->port);
    else if (cause == EADDRNOTAVAIL)
        qof_error_set(error, QOF_SYSTEM, "%s is not an address of this machine", address->host);
    else
        qof_error_set(error, QOF_SYSTEM, "%s", strerror(cause));
}

static int listen_at(const qof_endpoint *address, const qof_sockaddr *target, qof_error *error) {
    const int on = 1, off = 0;
    if (address->path[0] && is_stale(address, target))
        unlink(address->path);
    int fd = qof_sockaddr_socket(target);
    if (fd >= 0 && target->address.ss_family == AF_INET6) /* [::] takes IPv4 too, whatever the sysctl says */
        setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
    if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
        bind(fd, (const struct sockaddr *)&target->address, target->len) == 0 && listen(fd, SOMAXCONN) == 0)
        return fd;
    describe_failure(address, errno, error);
    if (fd >= 0)
        close(fd);
    return -1;
}

static int listen_on(qof_endpoint *address, const char *text, qof_error *error) {
    qof_sockaddrs targets;
    if (!qof_endpoint_parse(address, text, error))
        return -1;
    int fd = qof_resolve(address, &targets, error) ? listen_at(address, &targets.at[0], error) : -1;
    if (fd < 0)
        qof_error_prefix(error, "cannot listen on %s", text);
    return fd;
}

int qof_listen(const char *address, qof_error *error) {
    qof_endpoint parsed;
    return listen_on(&parsed, address, error);
}

/* The socket stays readable while accept fails for want of resources, so watching it would spin. */
static void pause_accepting(qof_listener *listener) {
    ev_io_stop(listener->loop, &listener->ready);
    ev_timer_set(&listener->pause, qof_seconds(EXHAUSTED_PAUSE), 0);
    ev_timer_start(listener->loop, &listener->pause);
}

static void on_pause_over(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)events;
    qof_listener *listener = timer->data;
    ev_io_start(loop, &listener->ready);
}

static void on_ready(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)loop, (void)events;
    qof_listener *listener = watcher->data;
    bool closed = false;
    listener->closed = &closed;
    for (unsigned i = 0; i < ACCEPTS_PER_ITERATION && !closed; i++) {
        int fd = accept4(watcher->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd < 0) {
            if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM)
                pause_accepting(listener);
            break;
        }
        listener->accepted(listener->context, fd);
    }
    if (!closed)
        listener->closed = NULL;
}

qof_listener *qof_listener_open(struct ev_loop *loop, const char *address, qof_accept_fn *accepted,
                                void *context, qof_error *error) {
    qof_endpoint parsed;
    int fd = listen_on(&parsed, address, error);
    if (fd < 0)
        return NULL;
    qof_listener *listener = QOF_NEW(qof_listener);
    *listener = (qof_listener){.loop = loop, .address = parsed, .accepted = accepted, .context = context};
    ev_io_init(&listener->ready, on_ready, fd, EV_READ);
    ev_init(&listener->pause, on_pause_over);
    listener->ready.data = listener->pause.data = listener;
    ev_io_start(loop, &listener->ready);
    return listener;
}

void qof_listener_close(qof_listener *listener) {
    if (!listener)
        return;
    if (listener->closed)
        *listener->closed = true;
    ev_io_stop(listener->loop, &listener->ready);
    ev_timer_stop(listener->loop, &listener->pause);
    if (listener->address.path[0])
        unlink(listener->address.path);
    close(listener->ready.fd);
    free(listener);
}
