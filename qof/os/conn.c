#include "qof/os/net.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#define DEFAULT_READ_SIZE (128 * QOF_KIB)
#define MAX_VARINT 10
/* A buffer above this size is cut back once it has been mostly empty for a period. */
#define SMALL_BUFFER (16 * QOF_KIB)
#define SHRINK_PERIOD (2 * QOF_SECOND)
#define LINGER (2 * QOF_SECOND)

typedef struct queue {
    qof_buf buf;
    size_t used; /* the bytes before this are done with */
    size_t peak; /* the most that was needed in this period */
} queue;

struct qof_conn {
    struct ev_loop *loop;
    qof_conn_config config;
    ev_io readable, writable;
    ev_prepare due;
    /* If another ev_prepare starts `due`, it runs only in the next iteration. This keeps the poll between
     * them from blocking. */
    ev_idle awake;
    ev_timer resumed;   /* hands over in the next iteration what a pause left */
    ev_timer timer;     /* shrinks the buffers, or ends the lingering */
    ev_check poll_done; /* never started, only fed: it runs once all of this poll's sockets have been read */
    qof_conn *next_arrival;
    queue in, out;
    int64_t arrival; /* of the last byte read, on the wall clock */
    int write_errno;
    bool in_arrivals;
    bool paused;
    bool undelivered; /* input was left over by a pause */
    bool wrote;       /* `drained` is owed */
    bool lingering;
    bool busy;   /* a callback runs */
    bool closed; /* by that callback */
};

static qof_bytes waiting(const queue *q) {
    return q->buf.len ? (qof_bytes){q->buf.data + q->used, q->buf.len - q->used} : (qof_bytes){0};
}

/* Moves the rest forward only when that costs less than what was used, so each byte moves once on average. */
static void compact(queue *q) {
    QOF_ASSERT(q->used <= q->buf.len);
    q->peak = QOF_MAX(q->peak, q->buf.len);
    if (q->used >= q->buf.len - q->used) {
        qof_buf_drop_front(&q->buf, q->used);
        q->used = 0;
    }
}

static void shrink(queue *q) {
    if (q->buf.len == 0 && q->peak == 0) {
        qof_buf_free(&q->buf);
    } else if (q->buf.capacity > SMALL_BUFFER && QOF_MAX(q->peak, q->buf.len) < q->buf.capacity / 4) {
        q->buf.capacity = QOF_MAX(q->peak, q->buf.len);
        q->buf.data = qof_resize(q->buf.data, q->buf.capacity, 1);
    }
    q->peak = 0;
}

static void plan_shrinking(qof_conn *conn) {
    if (ev_is_active(&conn->timer) || QOF_MAX(conn->in.buf.capacity, conn->out.buf.capacity) <= SMALL_BUFFER)
        return;
    ev_timer_set(&conn->timer, qof_seconds(SHRINK_PERIOD), 0);
    ev_timer_start(conn->loop, &conn->timer);
}

static void schedule(qof_conn *conn) {
    if (ev_is_active(&conn->due))
        return;
    ev_prepare_start(conn->loop, &conn->due);
    ev_idle_start(conn->loop, &conn->awake);
}

static void unschedule(qof_conn *conn) {
    ev_prepare_stop(conn->loop, &conn->due);
    ev_idle_stop(conn->loop, &conn->awake);
}

/* Connections with input to hand over form a list in order of arrival, whose head is the loop's user data. */
static void enqueue_arrival(qof_conn *conn) {
    qof_conn *head = ev_userdata(conn->loop), **place = &head;
    while (*place && (*place)->arrival <= conn->arrival)
        place = &(*place)->next_arrival;
    conn->next_arrival = *place;
    *place = conn;
    conn->in_arrivals = true;
    ev_set_userdata(conn->loop, head);
    ev_feed_event(conn->loop, &conn->poll_done, EV_CHECK);
}

static void dequeue_arrival(qof_conn *conn) {
    QOF_ASSERT(conn->in_arrivals);
    qof_conn *head = ev_userdata(conn->loop), **place = &head;
    while (*place != conn)
        place = &(*place)->next_arrival;
    *place = conn->next_arrival;
    conn->in_arrivals = false;
    ev_set_userdata(conn->loop, head);
    ev_clear_pending(conn->loop, &conn->poll_done);
}

void qof_conn_close(qof_conn *conn) {
    if (!conn)
        return;
    conn->closed = true;
    if (conn->busy)
        return;
    if (conn->in_arrivals)
        dequeue_arrival(conn);
    unschedule(conn);
    ev_io_stop(conn->loop, &conn->readable);
    ev_io_stop(conn->loop, &conn->writable);
    ev_timer_stop(conn->loop, &conn->resumed);
    ev_timer_stop(conn->loop, &conn->timer);
    close(conn->readable.fd);
    qof_buf_free(&conn->in.buf);
    qof_buf_free(&conn->out.buf);
    free(conn);
}

static void end(qof_conn *conn, const qof_error *cause) {
    qof_conn_config config = conn->config;
    bool owned = !conn->lingering;
    qof_conn_close(conn);
    if (owned)
        config.closed(config.context, cause);
}

static void end_with_errno(qof_conn *conn, int number) {
    qof_error cause;
    qof_error_set(&cause, QOF_SYSTEM, "%s", strerror(number));
    end(conn, &cause);
}

/* Ends a run of callbacks. False if one of them closed the connection, which is then freed. */
static bool end_callbacks(qof_conn *conn) {
    conn->busy = false;
    if (!conn->closed)
        return true;
    qof_conn_close(conn);
    return false;
}

/* ---- Input */

/* Each of these two sets how much it handed over: nothing if the next message is incomplete. */
static bool deliver_frame(qof_conn *conn, qof_bytes input, size_t *used, qof_error *error) {
    qof_reader reader = {input, false};
    uint64_t len = qof_read_varint(&reader);
    if (reader.failed)
        return input.len < MAX_VARINT || qof_fail(error, QOF_MALFORMED, "a frame's length is not a varint");
    if (len > conn->config.max_input)
        return qof_fail(error, QOF_TOO_LARGE, "a frame of %llu bytes is over the limit of %zu",
                        (unsigned long long)len, conn->config.max_input);
    if (len <= reader.rest.len) {
        *used = input.len - reader.rest.len + len;
        conn->config.frame(conn->config.context, (qof_bytes){reader.rest.data, len});
    }
    return true;
}

static bool deliver_bytes(qof_conn *conn, qof_bytes input, size_t *used, qof_error *error) {
    *used = conn->config.bytes(conn->config.context, input);
    QOF_ASSERT(*used <= input.len);
    return *used || conn->paused || input.len <= conn->config.max_input ||
           qof_fail(error, QOF_TOO_LARGE, "a message is over the limit of %zu bytes", conn->config.max_input);
}

static void deliver(qof_conn *conn) {
    qof_error error;
    bool ok = true;
    size_t used = 1;
    conn->busy = true;
    while (ok && used && waiting(&conn->in).len && !conn->paused && !conn->closed && !conn->lingering) {
        used = 0;
        ok = (conn->config.frame ? deliver_frame : deliver_bytes)(conn, waiting(&conn->in), &used, &error);
        conn->in.used += used;
    }
    if (!end_callbacks(conn))
        return;
    if (!ok) {
        end(conn, &error);
        return;
    }
    if (conn->lingering)
        conn->in.used = conn->in.buf.len;
    conn->undelivered = conn->paused;
    compact(&conn->in);
    plan_shrinking(conn);
}

static void on_poll_done(struct ev_loop *loop, ev_check *watcher, int events) {
    (void)watcher, (void)events;
    for (qof_conn *first = ev_userdata(loop); first; first = ev_userdata(loop)) {
        dequeue_arrival(first);
        deliver(first);
    }
}

static void offer_input(qof_conn *conn) {
    if (!conn->config.timestamps)
        deliver(conn);
    else if (!conn->in_arrivals)
        enqueue_arrival(conn);
}

static int64_t arrival_of(struct msghdr *message) {
    struct timespec at;
    const struct cmsghdr *note = CMSG_FIRSTHDR(message);
    if (note && note->cmsg_level == SOL_SOCKET && note->cmsg_type == SCM_TIMESTAMPNS)
        memcpy(&at, CMSG_DATA(note), sizeof at);
    else
        clock_gettime(CLOCK_REALTIME, &at);
    return at.tv_sec * QOF_SECOND + at.tv_nsec;
}

static ssize_t receive(qof_conn *conn) {
    size_t size = conn->config.read_size ? conn->config.read_size : DEFAULT_READ_SIZE;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct timespec))];
    struct iovec space = {qof_buf_reserve(&conn->in.buf, size), size};
    struct msghdr message = {
        .msg_iov = &space, .msg_iovlen = 1, .msg_control = control, .msg_controllen = sizeof control};
    conn->in.peak = QOF_MAX(conn->in.peak, conn->in.buf.len + size);
    ssize_t got = recvmsg(conn->readable.fd, &message, MSG_DONTWAIT);
    if (got > 0) {
        conn->in.buf.len += (size_t)got;
        if (conn->config.timestamps)
            conn->arrival = arrival_of(&message);
    }
    return got;
}

static void end_at_eof(qof_conn *conn) {
    qof_error cause;
    if (waiting(&conn->in).len)
        qof_error_set(&cause, QOF_MALFORMED, "the peer closed the connection in the middle of a message");
    else
        qof_error_set(&cause, QOF_OK, "the peer closed the connection");
    end(conn, &cause);
}

static void on_readable(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)loop, (void)events;
    qof_conn *conn = watcher->data;
    ssize_t got = conn->undelivered ? 1 : receive(conn);
    if (got > 0)
        offer_input(conn);
    else if (got == 0)
        end_at_eof(conn);
    else if (errno != EAGAIN && errno != EINTR)
        end_with_errno(conn, errno);
}

static void on_resumed(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    offer_input(timer->data);
}

void qof_conn_pause(qof_conn *conn) {
    conn->paused = true;
    ev_io_stop(conn->loop, &conn->readable);
}

void qof_conn_resume(qof_conn *conn) {
    conn->paused = false;
    ev_io_start(conn->loop, &conn->readable);
    if (conn->undelivered && !ev_is_active(&conn->resumed)) {
        ev_timer_set(&conn->resumed, -1, 0); /* in the past, so that the poll does not wait at all */
        ev_timer_start(conn->loop, &conn->resumed);
    }
}

/* ---- Output */

static void send_waiting(qof_conn *conn) {
    qof_bytes output = waiting(&conn->out);
    if (!output.len || conn->write_errno)
        return;
    ssize_t sent = send(conn->writable.fd, output.data, output.len, MSG_NOSIGNAL | MSG_DONTWAIT);
    if (sent >= 0)
        conn->out.used += (size_t)sent;
    else if (errno != EAGAIN && errno != EINTR)
        conn->write_errno = errno;
    conn->wrote = true;
    compact(&conn->out);
    plan_shrinking(conn);
    if (qof_conn_queued(conn))
        ev_io_start(conn->loop, &conn->writable);
    else
        ev_io_stop(conn->loop, &conn->writable);
}

void qof_conn_flush(qof_conn *conn) {
    if (!ev_is_active(&conn->writable))
        send_waiting(conn);
}

static void report_drained(qof_conn *conn) {
    conn->wrote = false;
    if (conn->lingering) {
        shutdown(conn->writable.fd, SHUT_WR);
    } else if (conn->config.drained) {
        conn->busy = true;
        conn->config.drained(conn->config.context);
        end_callbacks(conn);
    }
}

/* Tells the owner what came of sending. */
static void report_output(qof_conn *conn) {
    if (conn->write_errno) {
        end_with_errno(conn, conn->write_errno);
    } else if (qof_conn_queued(conn) > conn->config.max_output) {
        qof_error cause;
        qof_error_set(&cause, QOF_TOO_LARGE, "the peer reads too slowly: over %zu bytes wait for it",
                      conn->config.max_output);
        end(conn, &cause);
    } else if (conn->wrote && !qof_conn_queued(conn)) {
        report_drained(conn);
    }
}

static void on_writable(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)loop, (void)events;
    send_waiting(watcher->data);
    report_output(watcher->data);
}

static void on_due(struct ev_loop *loop, ev_prepare *watcher, int events) {
    (void)loop, (void)events;
    qof_conn *conn = watcher->data;
    unschedule(conn);
    qof_conn_flush(conn);
    report_output(conn);
}

qof_buf *qof_conn_output(qof_conn *conn) {
    schedule(conn);
    return &conn->out.buf;
}

void qof_conn_write(qof_conn *conn, qof_bytes bytes) {
    qof_buf_put(qof_conn_output(conn), bytes);
}

void qof_conn_write_frame(qof_conn *conn, qof_bytes frame) {
    qof_buf *output = qof_conn_output(conn);
    qof_buf_put_varint(output, frame.len);
    qof_buf_put(output, frame);
}

void qof_conn_write_message(qof_conn *conn, const ProtobufCMessage *message) {
    qof_buf *output = qof_conn_output(conn);
    size_t len = protobuf_c_message_get_packed_size(message);
    qof_buf_put_varint(output, len);
    protobuf_c_message_pack(message, qof_buf_extend(output, len));
}

size_t qof_conn_queued(const qof_conn *conn) {
    return conn->out.buf.len - conn->out.used;
}

/* ---- Opening and closing */

static void on_timer(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    qof_conn *conn = timer->data;
    if (conn->lingering) {
        qof_conn_close(conn);
        return;
    }
    shrink(&conn->in);
    shrink(&conn->out);
    plan_shrinking(conn);
}

static void on_awake(struct ev_loop *loop, ev_idle *watcher, int events) {
    (void)loop, (void)watcher, (void)events;
}

/* Closing with input unread would reset the connection, and the peer might lose the output. So input is read
 * and dropped until the peer closes too. */
void qof_conn_finish(qof_conn *conn) {
    conn->lingering = conn->wrote = true;
    qof_conn_resume(conn);
    qof_conn_flush(conn);
    schedule(conn);
    ev_timer_stop(conn->loop, &conn->timer);
    ev_timer_set(&conn->timer, qof_seconds(LINGER), 0);
    ev_timer_start(conn->loop, &conn->timer);
}

void qof_conn_configure(qof_conn *conn, const qof_conn_config *config) {
    const int on = 1;
    QOF_ASSERT(!config->frame != !config->bytes && config->closed);
    if (config->timestamps && !conn->config.timestamps)
        setsockopt(conn->readable.fd, SOL_SOCKET, SO_TIMESTAMPNS, &on, sizeof on);
    conn->config = *config;
}

qof_conn *qof_conn_open(struct ev_loop *loop, int fd, const qof_conn_config *config) {
    QOF_ASSERT(fd >= 0);
    const int on = 1;
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on); /* fails on a Unix socket, which needs none */
    qof_conn *conn = QOF_NEW(qof_conn);
    conn->loop = loop;
    ev_io_init(&conn->readable, on_readable, fd, EV_READ);
    ev_io_init(&conn->writable, on_writable, fd, EV_WRITE);
    ev_prepare_init(&conn->due, on_due);
    ev_set_priority(&conn->due, EV_MINPRI);
    ev_check_init(&conn->poll_done, on_poll_done);
    ev_set_priority(&conn->poll_done, EV_MINPRI);
    ev_idle_init(&conn->awake, on_awake);
    ev_init(&conn->resumed, on_resumed);
    ev_init(&conn->timer, on_timer);
    conn->readable.data = conn->writable.data = conn->due.data = conn->resumed.data = conn->timer.data = conn;
    qof_conn_configure(conn, config);
    ev_io_start(loop, &conn->readable);
    return conn;
}

int qof_conn_fd(const qof_conn *conn) {
    return conn->readable.fd;
}
