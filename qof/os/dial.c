#include "qof/os/socket.h"

#include <errno.h>
#include <unistd.h>

#include "qof/os/thread.h"

/* A look-up cannot be interrupted, so its thread shares nothing with the dial: it answers over a socket pair,
 * whose other end may be closed by then. */
typedef struct question {
    qof_endpoint address;
    int fd;
} question;

typedef struct answer {
    qof_sockaddrs targets;
    qof_error error;
} answer;

struct qof_dial {
    struct ev_loop *loop;
    ev_io ready; /* the look-up's socket, then each attempt's; -1 between them */
    ev_timer timer;
    qof_time timeout;
    char *address;
    qof_sockaddrs targets;
    size_t tried;
    qof_error error; /* of the last step that failed */
    qof_dialed_fn *done;
    void *context;
};

static void watch(qof_dial *dial, int fd, int events, void (*callback)(struct ev_loop *, ev_io *, int)) {
    ev_io_init(&dial->ready, callback, fd, events);
    ev_io_start(dial->loop, &dial->ready);
}

/* Stops waiting, and gives up the descriptor, if there is one. */
static int unwatch(qof_dial *dial) {
    int fd = dial->ready.fd;
    ev_timer_stop(dial->loop, &dial->timer);
    ev_io_stop(dial->loop, &dial->ready);
    dial->ready.fd = -1;
    return fd;
}

static void abandon_step(qof_dial *dial) {
    int fd = unwatch(dial);
    if (fd >= 0)
        close(fd);
}

void qof_dial_cancel(qof_dial *dial) {
    if (!dial)
        return;
    abandon_step(dial);
    free(dial->address);
    free(dial);
}

static void conclude(qof_dial *dial, int fd) {
    qof_dialed_fn *done = dial->done;
    void *context = dial->context;
    qof_error error = dial->error;
    qof_dial_cancel(dial);
    done(context, fd, fd < 0 ? &error : NULL);
}

static void note_failure(qof_dial *dial, int cause) {
    qof_error_set(&dial->error, QOF_SYSTEM, "cannot connect to %s: %s", dial->address, strerror(cause));
}

static void on_connected(struct ev_loop *loop, ev_io *watcher, int events);

static bool begin_attempt(qof_dial *dial, const qof_sockaddr *target) {
    int fd = qof_sockaddr_socket(target);
    if (fd < 0 ||
        (connect(fd, (const struct sockaddr *)&target->address, target->len) != 0 && errno != EINPROGRESS)) {
        note_failure(dial, errno);
        if (fd >= 0)
            close(fd);
        return false;
    }
    watch(dial, fd, EV_WRITE, on_connected);
    ev_timer_set(&dial->timer, qof_seconds(dial->timeout), 0);
    ev_timer_start(dial->loop, &dial->timer);
    return true;
}

static void try_next(qof_dial *dial) {
    abandon_step(dial);
    while (dial->tried < dial->targets.count)
        if (begin_attempt(dial, &dial->targets.at[dial->tried++]))
            return;
    conclude(dial, -1);
}

/* TCP connects a socket to itself when it dials a closed local port and happens to get that port as its own.
 * It would then keep the real listener out. */
static bool is_own_peer(int fd) {
    qof_sockaddr own = {.len = sizeof own.address}, peer = own;
    return getsockname(fd, (struct sockaddr *)&own.address, &own.len) == 0 &&
           getpeername(fd, (struct sockaddr *)&peer.address, &peer.len) == 0 &&
           memcmp(&own.address, &peer.address, own.len) == 0 && own.len == peer.len;
}

static void on_connected(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)loop, (void)events;
    qof_dial *dial = watcher->data;
    int cause = 0;
    socklen_t len = sizeof cause;
    if (getsockopt(watcher->fd, SOL_SOCKET, SO_ERROR, &cause, &len) != 0)
        cause = errno;
    if (cause == 0 && !is_own_peer(watcher->fd)) {
        conclude(dial, unwatch(dial));
        return;
    }
    note_failure(dial, cause ? cause : ECONNREFUSED);
    try_next(dial);
}

/* Ends an attempt that takes too long, and also makes the first, so that `done` comes from the loop. */
static void on_timer(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    qof_dial *dial = timer->data;
    if (dial->tried)
        note_failure(dial, ETIMEDOUT);
    try_next(dial);
}

static void *look_up(void *argument) {
    question *asked = argument;
    answer found = {0};
    qof_resolve(&asked->address, &found.targets, &found.error);
    send(asked->fd, &found, sizeof found, MSG_NOSIGNAL);
    close(asked->fd);
    free(asked);
    return NULL;
}

static void on_answer(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)loop, (void)events;
    qof_dial *dial = watcher->data;
    answer found;
    if (recv(watcher->fd, &found, sizeof found, 0) == (ssize_t)sizeof found) {
        dial->targets = found.targets;
        dial->error = found.error;
    } else {
        note_failure(dial, EIO);
    }
    try_next(dial);
}

static bool begin_look_up(qof_dial *dial, const qof_endpoint *address) {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends) != 0) {
        note_failure(dial, errno);
        return false;
    }
    question *asked = QOF_NEW(question);
    *asked = (question){*address, ends[1]};
    pthread_t thread;
    if (!qof_thread_start(&thread, "qofd-lookup", look_up, asked, &dial->error)) {
        free(asked);
        close(ends[0]);
        close(ends[1]);
        return false;
    }
    pthread_detach(thread);
    watch(dial, ends[0], EV_READ, on_answer);
    return true;
}

qof_dial *qof_dial_start(struct ev_loop *loop, const char *address, qof_time timeout, qof_dialed_fn *done,
                         void *context) {
    QOF_ASSERT(done);
    qof_dial *dial = QOF_NEW(qof_dial);
    *dial = (qof_dial){.loop = loop, .timeout = timeout, .done = done, .context = context};
    dial->address = qof_format("%s", address);
    ev_timer_init(&dial->timer, on_timer, 0, 0);
    dial->ready.fd = -1;
    dial->ready.data = dial->timer.data = dial;

    qof_endpoint parsed;
    bool is_name =
        qof_endpoint_parse(&parsed, address, &dial->error) && !qof_resolve_literal(&parsed, &dial->targets);
    if (!is_name || !begin_look_up(dial, &parsed))
        ev_timer_start(loop, &dial->timer);
    return dial;
}

typedef struct outcome {
    int fd;
    qof_error *error;
} outcome;

static void keep_outcome(void *context, int fd, const qof_error *error) {
    outcome *kept = context;
    kept->fd = fd;
    if (error)
        *kept->error = *error;
}

int qof_dial_and_wait(const char *address, qof_time timeout, qof_error *error) {
    outcome kept = {-1, error};
    struct ev_loop *loop = ev_loop_new(EVBACKEND_POLL | EVFLAG_NOENV);
    QOF_ASSERT(loop);
    qof_dial_start(loop, address, timeout, keep_outcome, &kept);
    ev_run(loop, 0);
    ev_loop_destroy(loop);
    return kept.fd;
}
