#include "abci/transport/client.h"

#include "abci/wire/frame.h"
#include "qof/base/deque.h"
#include "qof/os/net.h"

#define DIAL_TIMEOUT (5 * QOF_SECOND)
#define DIAL_PAUSE (100 * QOF_MS)
#define REMINDER (30 * QOF_SECOND)
#define MAX_QUOTED 300

typedef struct awaited {
    abci_method method;
    abci_response_fn *done; /* NULL for a Flush */
    void *context;
    bool takes_exception;
} awaited;

typedef struct connection {
    abci_client *client;
    qof_conn *conn;
    qof_deque awaited; /* in the order of the requests; the callers bound how many they have in flight */
    ev_check flush;    /* never started, only fed */
} connection;

struct abci_client {
    abci_client_config config;
    connection connections[ABCI_CONNECTION_KINDS];
    size_t connected;
    bool halted;
    qof_dial *dial;
    ev_timer redial;
    qof_time remind_at;
};

/* ---- Requests */

static void await(connection *c, awaited what) {
    *(awaited *)qof_deque_push(&c->awaited) = what;
}

/* An app may hold its responses back until a Flush. One follows each burst of requests. */
static void on_flush(struct ev_loop *loop, ev_check *watcher, int events) {
    (void)loop, (void)events;
    connection *c = watcher->data;
    if (!c->conn)
        return;
    abci_put_request(qof_conn_output(c->conn), ABCI_FLUSH, (qof_bytes){0});
    await(c, (awaited){.method = ABCI_FLUSH});
}

/* The connection to write the request to; NULL if the client is halted. */
static qof_conn *expect(abci_client *client, awaited what) {
    QOF_ASSERT(what.done && abci_client_is_connected(client));
    connection *c = &client->connections[abci_connection_for(what.method)];
    if (client->halted)
        return NULL;
    await(c, what);
    ev_feed_event(client->config.loop, &c->flush, EV_CHECK);
    return c->conn;
}

void abci_client_ask(abci_client *client, abci_method method, qof_bytes body, abci_response_fn *done,
                     void *context) {
    qof_conn *conn = expect(client, (awaited){method, done, context, .takes_exception = false});
    if (conn)
        abci_put_request(qof_conn_output(conn), method, body);
}

void abci_client_forward(abci_client *client, const abci_message *request, abci_response_fn *done,
                         void *context) {
    qof_conn *conn = expect(client, (awaited){request->method, done, context, .takes_exception = false});
    if (conn)
        qof_conn_write_frame(conn, request->frame);
}

void abci_client_pass(abci_client *client, const abci_message *request, abci_response_fn *done,
                      void *context) {
    qof_conn *conn = expect(client, (awaited){request->method, done, context, .takes_exception = true});
    if (conn)
        qof_conn_write_frame(conn, request->frame);
}

/* ---- Responses */

static bool fail_by_exception(const abci_client *client, abci_method method, const abci_message *response,
                              qof_error *error) {
    client->config.exception(client->config.context, method, response);
    qof_bytes text = abci_get_bytes(response->body, ABCI_EXCEPTION_ERROR);
    return qof_fail(error, QOF_SYSTEM, "it failed in %s: %.*s", abci_method_name(method),
                    (int)QOF_MIN(text.len, MAX_QUOTED), text.len ? (const char *)text.data : "");
}

static bool deliver(connection *c, const abci_message *response, qof_error *error) {
    if (c->awaited.count == 0)
        return qof_fail(error, QOF_MALFORMED, "it sent a %s response unasked",
                        abci_method_name(response->method));
    awaited what = *(awaited *)qof_deque_at(&c->awaited, 0);
    qof_deque_pop_front(&c->awaited);
    if (response->method == ABCI_EXCEPTION && !what.takes_exception)
        return fail_by_exception(c->client, what.method, response, error);
    if (response->method != ABCI_EXCEPTION && response->method != what.method)
        return qof_fail(error, QOF_MALFORMED, "it answered %s with %s", abci_method_name(what.method),
                        abci_method_name(response->method));
    if (what.done)
        what.done(what.context, response);
    return true;
}

static void on_frame(void *context, qof_bytes frame) {
    connection *c = context;
    const abci_client *client = c->client;
    abci_message response;
    qof_error error;
    if (client->halted || (abci_read_response(&response, frame, &error) && deliver(c, &response, &error)))
        return;
    qof_error_prefix(&error, "the app (%s)", client->config.app);
    client->config.failed(client->config.context, &error);
}

static void on_closed(void *context, const qof_error *cause) {
    connection *c = context;
    const abci_client *client = c->client;
    qof_error error;
    c->conn = NULL;
    qof_error_set(&error, QOF_SYSTEM, "the app (%s) is gone: %s; restart the app, qofd and CometBFT together",
                  client->config.app, cause->message);
    client->config.failed(client->config.context, &error);
}

/* ---- Connecting */

static void add_connection(abci_client *client, int fd) {
    QOF_ASSERT(client->connected < ABCI_CONNECTION_KINDS);
    connection *c = &client->connections[client->connected++];
    qof_conn_config config = {
        .context = c,
        .frame = on_frame,
        .closed = on_closed,
        .max_input = ABCI_MAX_FRAME_BYTES,
        .max_output = 2 * ABCI_MAX_FRAME_BYTES,
    };
    c->conn = qof_conn_open(client->config.loop, fd, &config);
}

static void dial_later(abci_client *client, const qof_error *cause) {
    const abci_client_config *config = &client->config;
    if (qof_now() >= client->remind_at) {
        qof_diag(config->logger, QOF_DIAG_WARN, "waiting for the app at %s: %s", config->app, cause->message);
        client->remind_at = qof_now() + REMINDER;
    }
    ev_timer_set(&client->redial, qof_seconds(DIAL_PAUSE), 0);
    ev_timer_start(config->loop, &client->redial);
}

static void on_dialed(void *context, int fd, const qof_error *error) {
    abci_client *client = context;
    client->dial = NULL;
    if (fd < 0) {
        dial_later(client, error);
        return;
    }
    add_connection(client, fd);
    if (!abci_client_is_connected(client)) {
        abci_client_dial(client);
        return;
    }
    qof_diag(client->config.logger, QOF_DIAG_INFO, "connected to the app at %s", client->config.app);
    client->config.connected(client->config.context, fd);
}

void abci_client_dial(abci_client *client) {
    QOF_ASSERT(!client->dial && !abci_client_is_connected(client));
    client->dial = qof_dial_start(client->config.loop, client->config.app, DIAL_TIMEOUT, on_dialed, client);
}

static void on_redial(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    abci_client_dial(timer->data);
}

void abci_client_adopt(abci_client *client, const int fds[ABCI_CONNECTION_KINDS]) {
    for (size_t i = 0; i < ABCI_CONNECTION_KINDS; i++)
        add_connection(client, fds[i]);
}

bool abci_client_is_connected(const abci_client *client) {
    return client->connected == ABCI_CONNECTION_KINDS;
}

/* ---- Opening and closing */

abci_client *abci_client_open(const abci_client_config *config) {
    abci_client *client = QOF_NEW(abci_client);
    client->config = *config;
    ev_init(&client->redial, on_redial);
    client->redial.data = client;
    for (connection *c = client->connections; c < client->connections + ABCI_CONNECTION_KINDS; c++) {
        *c = (connection){.client = client, .awaited = QOF_DEQUE_OF(awaited)};
        ev_check_init(&c->flush, on_flush);
        ev_set_priority(&c->flush, EV_MINPRI + 1);
        c->flush.data = c;
    }
    return client;
}

void abci_client_halt(abci_client *client) {
    client->halted = true;
}

void abci_client_close(abci_client *client) {
    if (!client)
        return;
    qof_dial_cancel(client->dial);
    ev_timer_stop(client->config.loop, &client->redial);
    for (connection *c = client->connections; c < client->connections + ABCI_CONNECTION_KINDS; c++) {
        ev_clear_pending(client->config.loop, &c->flush);
        qof_conn_close(c->conn);
        qof_deque_free(&c->awaited);
    }
    free(client);
}
