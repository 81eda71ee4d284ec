#include "qof/service/http.h"

#include <microhttpd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "qof/base/text.h"
#include "qof/service/routes.h"

#define MAX_CONNECTIONS 512
#define MAX_LONG_POLLS 256
/* An address may have this many even beyond that limit, so that no other can take them all. */
#define RESERVED_LONG_POLLS 4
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
};

/* A connection, with its one request at a time. The library suspends it while it is `waiting`. */
typedef struct client {
    qof_http *http;
    struct MHD_Connection *handle;
    qof_connection connection;
    qof_flow flow;
    qof_call call;
    uint64_t received; /* of the body */
} client;

static void run_after(qof_http *http, qof_time span) {
    ev_timer_stop(http->service->config.loop, &http->due);
    ev_timer_set(&http->due, qof_seconds(span), 0);
    ev_timer_start(http->service->config.loop, &http->due);
}

static void run(qof_http *http) {
    ev_timer_stop(http->service->config.loop, &http->due);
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
    if (self->connection.waiting)
        MHD_resume_connection(self->handle);
    self->connection.waiting = false;
    qof_connection_set_long_poll(&self->connection, false);
    run_after(self->http, 0);
}

static void fail_for_memory(client *self) {
    qof_call_fail(&self->call, MHD_HTTP_SERVICE_UNAVAILABLE, "overloaded",
                  "busy: too many bytes of other requests are in flight");
}

static void step(void *context) {
    client *self = context;
    qof_call *call = &self->call;
    if (!self->connection.waiting)
        return;
    call->route->step(call);
    if (!call->status) {
        qof_connection_set_alarm(&self->connection, call->deadline - qof_now());
        return;
    }
    if (!qof_connection_hold(&self->connection, self->connection.bytes + call->answer.capacity))
        fail_for_memory(self);
    qof_connection_touch(&self->connection);
    resume(self);
}

static int descriptor_of(const client *self) {
    return MHD_get_connection_info(self->handle, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
}

/* The library finds the socket closed, and then reports the connection's end. */
static void evict(void *context) {
    client *self = context;
    shutdown(descriptor_of(self), SHUT_RDWR);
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
    enum MHD_Result result = MHD_queue_response(self->handle, call->status, response);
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
    return MHD_lookup_connection_value(self->handle, MHD_HEADER_KIND, name);
}

static enum MHD_Result receive_head(client *self, const char *method, const char *path) {
    qof_call *call = &self->call;
    qof_call_begin(call, method, path);
    if (!call->status && call->route->parameter)
        MHD_get_connection_values(self->handle, MHD_GET_ARGUMENT_KIND, on_parameter, call);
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
        if (!qof_connection_hold(&self->connection, call->upload.capacity))
            fail_for_memory(self);
    }
    if (call->status)
        qof_buf_free(&call->upload);
    return self->received <= MAX_IGNORED_BYTES ? MHD_YES : MHD_NO;
}

static bool may_long_poll(const qof_connection *connection) {
    return connection->table->long_polls < MAX_LONG_POLLS ||
           connection->remote->long_polls < RESERVED_LONG_POLLS;
}

static enum MHD_Result receive_end(client *self) {
    qof_call *call = &self->call;
    if (call->wait && call->from >= call->service->certified && !may_long_poll(&self->connection)) {
        qof_call_fail(call, MHD_HTTP_TOO_MANY_REQUESTS, "overloaded",
                      "busy: %d requests are waiting for the log", MAX_LONG_POLLS);
        return respond(self);
    }
    qof_connection_set_long_poll(&self->connection, call->wait > 0);
    if (call->route->uploaded)
        call->route->uploaded(call);
    call->deadline = qof_now() + call->wait;
    MHD_suspend_connection(self->handle);
    self->connection.waiting = true;
    qof_connection_wake(&self->connection);
    return MHD_YES;
}

/* Called with the head, with each piece of the body, at its end, and again after a suspension. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *piece,
                                  size_t *piece_len, void **request) {
    (void)context;
    (void)version;
    client *self = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    if (!self->connection.table)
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
    qof_connection_hold(&self->connection, 0);
}

static void on_connection(void *context, struct MHD_Connection *connection, void **slot,
                          enum MHD_ConnectionNotificationCode code) {
    qof_http *http = context;
    client *self = *slot;
    if (code == MHD_CONNECTION_NOTIFY_STARTED) {
        *slot = self = QOF_NEW(client);
        *self = (client){
            .http = http, .handle = connection, .call = {.service = http->service, .flow = &self->flow}};
        qof_connection_add(&self->connection, &http->service->http_clients,
                           qof_remote_address_of(descriptor_of(self)), self);
        qof_flow_init(&self->flow, &http->service->intake, &self->connection);
    } else if (self) {
        qof_call_free(&self->call);
        qof_connection_remove(&self->connection);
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
    ev_io_start(http->service->config.loop, &http->ready);
    return true;
}

qof_http *qof_http_open(qof_service *service, const char *address, qof_error *error) {
    struct ev_loop *loop = service->config.loop;
    qof_http *http = QOF_NEW(qof_http);
    http->service = service;
    qof_connections_init(&service->http_clients,
                         &(qof_connections_config){loop, MAX_CONNECTIONS, MAX_HELD_BYTES,
                                                   &service->intake.shares, step, evict});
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
    qof_connections_close(&http->service->http_clients);
    ev_io_stop(http->service->config.loop, &http->ready);
    ev_timer_stop(http->service->config.loop, &http->due);
    if (http->daemon)
        MHD_stop_daemon(http->daemon);
    free(http);
}

void qof_http_settled(qof_http *http, const qof_hash *id, const char *refusal) {
    qof_connection *connection;
    TAILQ_FOREACH (connection, &http->service->http_clients.by_age, by_age) {
        qof_submission *submission = connection->flow->queue.count ? qof_flow_at(connection->flow, 0) : NULL;
        if (!submission || submission->stage != QOF_STAGE_ADMITTED || !qof_hash_equal(&submission->id, id))
            continue;
        if (refusal)
            qof_submission_refuse(submission, "members", refusal);
        qof_connection_wake(connection);
    }
}
