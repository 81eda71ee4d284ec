#include "qof/service/http.h"

#include <microhttpd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "qof/base/text.h"
#include "qof/service/call.h"

#define MAX_CONNECTIONS 512
#define MAX_LONG_POLLS 256
#define MAX_HELD_BYTES (64 * QOF_MIB) /* of bodies and answers, in all */
#define IDLE_SECONDS 30U
/* A client that is still sending does not see an answer, so this much of a refused body is read and ignored.
 */
#define MAX_IGNORED_BYTES (64 * QOF_MIB)

struct qof_http {
    qof_service *service;
    qof_listener *listener;
    struct MHD_Daemon *daemon;
    ev_io ready;
    ev_timer due;
    qof_room room;
    size_t long_polls;
};

/* A connection, with its one request at a time. It is suspended while its seat is waiting. */
typedef struct client {
    qof_http *http;
    struct MHD_Connection *connection;
    qof_seat seat;
    qof_call call;
    uint64_t received; /* of the body */
    bool long_poll;
} client;

static void run_after(qof_http *http, qof_time span) {
    ev_timer_stop(http->room.config.loop, &http->due);
    ev_timer_set(&http->due, qof_seconds(span), 0);
    ev_timer_start(http->room.config.loop, &http->due);
}

static void run(qof_http *http) {
    ev_timer_stop(http->room.config.loop, &http->due);
    MHD_run(http->daemon);
    MHD_UNSIGNED_LONG_LONG ms;
    if (!ev_is_active(&http->due) && MHD_get_timeout(http->daemon, &ms) == MHD_YES)
        run_after(http, (qof_time)ms * QOF_MS);
}

static void on_ready(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)loop;
    (void)events;
    run(watcher->data);
}

static void on_due(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop;
    (void)events;
    run(timer->data);
}

static void resume(client *self) {
    if (self->seat.waiting)
        MHD_resume_connection(self->connection);
    self->seat.waiting = false;
    self->http->long_polls -= self->long_poll;
    self->long_poll = false;
    run_after(self->http, 0);
}

static void fail_for_memory(client *self) {
    qof_call_fail(&self->call, MHD_HTTP_SERVICE_UNAVAILABLE, "overloaded",
                  "busy: too many bytes of other requests are in flight");
}

static void step(void *context) {
    client *self = context;
    qof_call *call = &self->call;
    if (!self->seat.waiting)
        return;
    call->route->step(call);
    if (!call->status) {
        qof_seat_set_alarm(&self->seat, call->deadline - qof_now());
        return;
    }
    if (!qof_seat_hold(&self->seat, self->seat.bytes + call->answer.capacity))
        fail_for_memory(self);
    qof_seat_touch(&self->seat);
    resume(self);
}

/* The library finds the socket closed, and then reports the connection's end. */
static void evict(void *context) {
    client *self = context;
    shutdown(MHD_get_connection_info(self->connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd,
             SHUT_RDWR);
    resume(self);
}

static enum MHD_Result respond(client *self) {
    qof_call *call = &self->call;
    struct MHD_Response *response =
        MHD_create_response_from_buffer(call->answer.len, call->answer.data, MHD_RESPMEM_PERSISTENT);
    if (!response)
        return MHD_NO;
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, call->content_type);
    MHD_add_response_header(response, MHD_HTTP_HEADER_X_CONTENT_TYPE_OPTIONS, "nosniff");
    if (call->status == MHD_HTTP_TOO_MANY_REQUESTS || call->status == MHD_HTTP_SERVICE_UNAVAILABLE)
        MHD_add_response_header(response, MHD_HTTP_HEADER_RETRY_AFTER, "1");
    if (call->status == MHD_HTTP_METHOD_NOT_ALLOWED)
        MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, call->route->method);
    enum MHD_Result result = MHD_queue_response(self->connection, call->status, response);
    MHD_destroy_response(response);
    return result;
}

static enum MHD_Result on_parameter(void *context, enum MHD_ValueKind kind, const char *name,
                                    const char *value) {
    (void)kind;
    qof_call *call = context;
    if (name[0])
        call->route->parameter(call, name, value ? value : "");
    return call->status ? MHD_NO : MHD_YES;
}

static const char *header(const client *self, const char *name) {
    return MHD_lookup_connection_value(self->connection, MHD_HEADER_KIND, name);
}

static enum MHD_Result receive_head(client *self, const char *method, const char *path) {
    qof_call *call = &self->call;
    qof_call_begin(call, method, path);
    if (!call->status && call->route->parameter)
        MHD_get_connection_values(self->connection, MHD_GET_ARGUMENT_KIND, on_parameter, call);
    const char *length = header(self, MHD_HTTP_HEADER_CONTENT_LENGTH);
    uint64_t size = 0;
    if (length && qof_text_number(length, &size))
        qof_call_expect(call, size);
    bool skips_body = header(self, MHD_HTTP_HEADER_EXPECT) || size > MAX_IGNORED_BYTES;
    return call->status && skips_body ? respond(self) : MHD_YES;
}

static enum MHD_Result receive_piece(client *self, qof_bytes piece) {
    qof_call *call = &self->call;
    self->received += piece.len;
    qof_call_expect(call, self->received);
    if (!call->status && call->route->uploaded) {
        qof_buf_put(&call->upload, piece);
        if (!qof_seat_hold(&self->seat, call->upload.capacity))
            fail_for_memory(self);
    }
    if (call->status)
        qof_buf_free(&call->upload);
    return self->received <= MAX_IGNORED_BYTES ? MHD_YES : MHD_NO;
}

static enum MHD_Result receive_end(client *self) {
    qof_call *call = &self->call;
    if (call->wait && self->http->long_polls >= MAX_LONG_POLLS && call->from >= call->service->certified) {
        qof_call_fail(call, MHD_HTTP_TOO_MANY_REQUESTS, "overloaded",
                      "busy: %d requests are waiting for the log", MAX_LONG_POLLS);
        return respond(self);
    }
    self->long_poll = call->wait > 0;
    self->http->long_polls += self->long_poll;
    if (call->route->uploaded)
        call->route->uploaded(call);
    call->deadline = qof_now() + call->wait;
    MHD_suspend_connection(self->connection);
    self->seat.waiting = true;
    qof_seat_wake(&self->seat);
    return MHD_YES;
}

/* Called with the head, with each piece of the body, at its end, and again after a suspension. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *piece,
                                  size_t *piece_len, void **request) {
    (void)context;
    (void)version;
    client *self = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    if (!self->seat.room)
        return MHD_NO;
    if (!*request) {
        *request = self;
        return receive_head(self, method, path);
    }
    if (*piece_len) {
        qof_bytes bytes = {(const uint8_t *)piece, *piece_len};
        *piece_len = 0;
        return receive_piece(self, bytes);
    }
    return self->call.status ? respond(self) : receive_end(self);
}

static void on_completed(void *context, struct MHD_Connection *connection, void **request,
                         enum MHD_RequestTerminationCode code) {
    (void)context;
    (void)connection;
    (void)code;
    client *self = *request;
    if (!self)
        return;
    qof_call_free(&self->call);
    self->received = 0;
    qof_seat_hold(&self->seat, 0);
}

static void on_connection(void *context, struct MHD_Connection *connection, void **slot,
                          enum MHD_ConnectionNotificationCode code) {
    qof_http *http = context;
    client *self = *slot;
    if (code == MHD_CONNECTION_NOTIFY_STARTED) {
        *slot = self = QOF_NEW(client);
        *self = (client){.http = http, .connection = connection, .call.service = http->service};
        self->call.seat = &self->seat;
        qof_seat_take(&self->seat, &http->room, self);
    } else if (self) {
        qof_call_free(&self->call);
        qof_seat_leave(&self->seat);
        free(self);
    }
}

/* Left to itself the library stops accepting when it is full, and slow clients could keep it so. */
static void on_accepted(void *context, int fd) {
    qof_http *http = context;
    struct sockaddr_storage peer;
    socklen_t len = sizeof peer;
    if (getpeername(fd, (struct sockaddr *)&peer, &len) == 0)
        MHD_add_connection(http->daemon, fd, (struct sockaddr *)&peer, len);
    else
        close(fd);
    run_after(http, 0);
}

static bool start_daemon(qof_http *http, qof_error *error) {
    http->daemon =
        MHD_start_daemon(MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET | MHD_ALLOW_SUSPEND_RESUME, 0, NULL, NULL,
                         on_request, NULL, MHD_OPTION_NOTIFY_CONNECTION, on_connection, http,
                         MHD_OPTION_NOTIFY_COMPLETED, on_completed, NULL, MHD_OPTION_CONNECTION_LIMIT,
                         2U * MAX_CONNECTIONS, MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS, MHD_OPTION_END);
    if (!http->daemon)
        return qof_fail(error, QOF_SYSTEM, "libmicrohttpd did not start");
    ev_io_set(&http->ready, MHD_get_daemon_info(http->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd, EV_READ);
    ev_io_start(http->room.config.loop, &http->ready);
    return true;
}

qof_http *qof_http_open(qof_service *service, const char *address, qof_error *error) {
    struct ev_loop *loop = service->config.loop;
    qof_http *http = QOF_NEW(qof_http);
    http->service = service;
    qof_room_init(&http->room, &(qof_room_config){loop, MAX_CONNECTIONS, MAX_HELD_BYTES, step, evict});
    ev_init(&http->ready, on_ready);
    ev_init(&http->due, on_due);
    http->ready.data = http->due.data = http;
    http->listener = qof_listener_open(loop, address, on_accepted, http, error);
    if (http->listener && start_daemon(http, error))
        return http;
    qof_http_close(http);
    return NULL;
}

void qof_http_close(qof_http *http) {
    if (!http)
        return;
    qof_listener_close(http->listener);
    qof_room_close(&http->room);
    ev_io_stop(http->room.config.loop, &http->ready);
    ev_timer_stop(http->room.config.loop, &http->due);
    if (http->daemon)
        MHD_stop_daemon(http->daemon);
    free(http);
}

qof_room *qof_http_room(qof_http *http) {
    return &http->room;
}

void qof_http_settled(qof_http *http, const qof_hash *id, const char *refusal) {
    qof_seat *seat;
    TAILQ_FOREACH (seat, &http->room.by_age, by_age) {
        qof_submission *submission = ((client *)seat->client)->call.submission;
        if (!submission || submission->stage != QOF_STAGE_ADMITTED || !qof_hash_equal(&submission->id, id))
            continue;
        if (refusal)
            qof_submission_refuse(submission, "members", refusal);
        qof_seat_wake(seat);
    }
}
