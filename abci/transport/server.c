#include "abci/transport/server.h"

#include <sys/queue.h>
#include <unistd.h>

#include "abci/transport/connections.h"
#include "abci/wire/frame.h"
#include "qof/os/net.h"

#define MAX_CONNECTIONS 256
/* A connection is not read while this much of it waits, as requests or as unread answers. */
#define MAX_OPEN_CALLS 8192
#define MAX_OPEN_BYTES (16 * QOF_MIB)
#define MAX_LENGTH_BYTES 10

typedef struct connection {
    LIST_ENTRY(connection) link;
    abci_server *server;
    qof_conn *conn; /* NULL once the peer has left; the rest stays until every call is answered */
    uint64_t number;
    STAILQ_HEAD(, abci_call) calls;
    size_t open_calls, open_bytes;
    bool exclusive; /* the open calls are not the mempool's, so no other may start */
    bool held;      /* it is not read, since its next request may not start yet */
    bool commits;   /* it has sent a Commit, so it is CometBFT's and not a tool's */
} connection;

struct abci_call {
    STAILQ_ENTRY(abci_call) link;
    connection *from;
    abci_method method;
    size_t size;
    qof_buf answer; /* a frame that waits for those before it */
};

struct abci_server {
    abci_server_config config;
    qof_listener *listener;
    LIST_HEAD(, connection) connections;
    size_t connected;
    uint64_t accepted;
};

static void wake(connection *c) {
    if (c->held && c->conn) {
        c->held = false;
        qof_conn_resume(c->conn);
    }
}

static void free_first_call(connection *c) {
    abci_call *call = STAILQ_FIRST(&c->calls);
    QOF_ASSERT(call && c->open_calls > 0 && c->open_bytes >= call->size);
    STAILQ_REMOVE_HEAD(&c->calls, link);
    c->open_calls--;
    c->open_bytes -= call->size;
    qof_buf_free(&call->answer);
    free(call);
}

static void free_if_done(connection *c) {
    if (!c->conn && c->open_calls == 0) {
        LIST_REMOVE(c, link);
        free(c);
    }
}

/* ---- Answers */

static bool is_next(const abci_call *call) {
    return call == STAILQ_FIRST(&call->from->calls);
}

static qof_buf *output_for(abci_call *call) {
    QOF_ASSERT(call->answer.len == 0);
    return is_next(call) && call->from->conn ? qof_conn_output(call->from->conn) : &call->answer;
}

static void answered(abci_call *call) {
    connection *c = call->from;
    if (!is_next(call))
        return;
    free_first_call(c);
    for (; c->open_calls && STAILQ_FIRST(&c->calls)->answer.len; free_first_call(c)) {
        if (c->conn)
            qof_conn_write(c->conn, qof_buf_bytes(&STAILQ_FIRST(&c->calls)->answer));
    }
    wake(c);
    free_if_done(c);
}

void abci_answer(abci_call *call, qof_bytes body) {
    abci_put_response(output_for(call), call->method, body);
    answered(call);
}

void abci_answer_as(abci_call *call, const abci_message *response) {
    qof_buf *out = output_for(call);
    qof_buf_put_varint(out, response->frame.len);
    qof_buf_put(out, response->frame);
    answered(call);
}

void abci_answer_exception(abci_call *call, const char *text) {
    qof_buf body = {0};
    abci_put_bytes(&body, ABCI_EXCEPTION_ERROR, qof_bytes_of_text(text));
    abci_put_response(output_for(call), ABCI_EXCEPTION, qof_buf_bytes(&body));
    qof_buf_free(&body);
    answered(call);
}

abci_method abci_call_method(const abci_call *call) {
    return call->method;
}

uint64_t abci_call_connection(const abci_call *call) {
    return call->from->number;
}

/* ---- Requests */

static void on_closed(void *context, const qof_error *cause) {
    connection *c = context;
    qof_logger *logger = c->server->config.logger;
    if (cause->code != QOF_OK && cause->code != QOF_SYSTEM)
        qof_diag(logger, QOF_DIAG_WARN, "closed an ABCI connection: %s", cause->message);
    else if (c->commits)
        qof_diag(logger, QOF_DIAG_WARN, "CometBFT is gone: %s", cause->message);
    c->conn = NULL;
    c->server->connected--;
    free_if_done(c);
}

/* Calls take effect in the order of their connection, though the app gets them on several. Only the
 * mempool's, which keep their order by themselves, overlap. */
static bool may_take(const connection *c, abci_method method) {
    if (c->open_calls >= MAX_OPEN_CALLS || c->open_bytes + qof_conn_queued(c->conn) >= MAX_OPEN_BYTES)
        return false;
    return c->open_calls == 0 || method == ABCI_FLUSH ||
           (!c->exclusive && abci_connection_for(method) == ABCI_MEMPOOL_CONNECTION);
}

static void start_call(connection *c, const abci_message *request) {
    abci_call *call = QOF_NEW(abci_call);
    *call = (abci_call){.from = c, .method = request->method, .size = request->frame.len};
    STAILQ_INSERT_TAIL(&c->calls, call, link);
    c->open_calls++;
    c->open_bytes += call->size;
    c->commits |= request->method == ABCI_COMMIT;
    if (request->method == ABCI_FLUSH) {
        abci_answer(call, (qof_bytes){0});
        return;
    }
    c->exclusive = abci_connection_for(request->method) != ABCI_MEMPOOL_CONNECTION;
    c->server->config.start(c->server->config.context, call, request);
}

static size_t on_bytes(void *context, qof_bytes input) {
    connection *c = context;
    qof_bytes rest = input, frame;
    abci_message request;
    qof_error error;
    abci_framing framing = abci_take_frame(&rest, &frame, &error);
    if (framing == ABCI_FRAME_PARTIAL)
        return 0;
    if (framing == ABCI_FRAME_BAD || !abci_read_request(&request, frame, &error)) {
        qof_conn_flush(c->conn);
        qof_conn_close(c->conn);
        on_closed(c, &error);
        return 0;
    }
    if (!may_take(c, request.method) || !c->server->config.may_start(c->server->config.context, &request)) {
        c->held = true;
        qof_conn_pause(c->conn);
        return 0;
    }
    start_call(c, &request);
    return input.len - rest.len;
}

static void on_drained(void *context) {
    wake(context);
}

static void on_accepted(void *context, int fd) {
    abci_server *server = context;
    if (server->connected == MAX_CONNECTIONS) {
        qof_diag(server->config.logger, QOF_DIAG_WARN, "refused an ABCI connection from %s: %d are open",
                 qof_socket_peer(fd).text, MAX_CONNECTIONS);
        close(fd);
        return;
    }
    connection *c = QOF_NEW(connection);
    c->server = server;
    c->number = ++server->accepted;
    STAILQ_INIT(&c->calls);
    LIST_INSERT_HEAD(&server->connections, c, link);
    server->connected++;
    qof_conn_config config = {
        .context = c,
        .bytes = on_bytes,
        .drained = on_drained,
        .closed = on_closed,
        .max_input = ABCI_MAX_FRAME_BYTES + MAX_LENGTH_BYTES,
        .max_output = ABCI_MAX_FRAME_BYTES + MAX_OPEN_BYTES,
        .timestamps = true,
    };
    c->conn = qof_conn_open(server->config.loop, fd, &config);
}

/* ---- The server */

abci_server *abci_server_open(const abci_server_config *config, qof_error *error) {
    abci_server *server = QOF_NEW(abci_server);
    server->config = *config;
    server->listener = qof_listener_open(config->loop, config->address, on_accepted, server, error);
    if (server->listener)
        return server;
    qof_error_prefix(error, "abci");
    free(server);
    return NULL;
}

void abci_server_close(abci_server *server) {
    if (!server)
        return;
    qof_listener_close(server->listener);
    for (connection *c = LIST_FIRST(&server->connections), *next; c; c = next) {
        next = LIST_NEXT(c, link);
        qof_conn_close(c->conn);
        while (c->open_calls)
            free_first_call(c);
        free(c);
    }
    free(server);
}

void abci_server_wake(abci_server *server) {
    connection *c;
    LIST_FOREACH (c, &server->connections, link)
        wake(c);
}

void abci_server_flush(abci_server *server) {
    connection *c;
    LIST_FOREACH (c, &server->connections, link) {
        if (c->conn)
            qof_conn_flush(c->conn);
    }
}

bool abci_server_is_idle(const abci_server *server) {
    return server->connected == 0;
}

bool abci_server_has(const abci_server *server, uint64_t number) {
    const connection *c;
    LIST_FOREACH (c, &server->connections, link) {
        if (c->number == number)
            return c->conn != NULL;
    }
    return false;
}
