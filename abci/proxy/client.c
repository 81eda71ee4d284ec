#include "abci/proxy/parts.h"

#include "abci/wire/frame.h"
#include "apps/apps.h"

#define DIAL_TIMEOUT (5 * QOF_SECOND)
#define DIAL_PAUSE (100 * QOF_MS)
#define REMINDER (30 * QOF_SECOND)
#define MAX_QUOTED 300

_Static_assert(ABCI_APP_CONNECTIONS == ABCI_LANES, "a built-in app has a connection for each lane");

/* With no `done`, the context is a call to relay the response to, or NULL for a Flush. */
typedef struct awaited {
    abci_method method;
    abci_response_fn *done;
    void *context;
} awaited;

typedef struct lane {
    abci_client *client;
    qof_conn *conn;
    qof_deque awaited; /* bounded by the server's open calls and the pool's window */
    ev_check flush;    /* never started, only fed */
} lane;

struct abci_client {
    abci_proxy *proxy;
    abci_app *built_in;
    lane lanes[ABCI_LANES];
    size_t connected;
    qof_dial *dial;
    ev_timer redial;
    qof_time remind_at;
};

/* ---- Requests */

static void await(lane *l, awaited what) {
    *(awaited *)qof_deque_push(&l->awaited) = what;
}

/* An app may hold its responses back until a Flush. One follows each burst of requests. */
static void on_flush(struct ev_loop *loop, ev_check *watcher, int events) {
    (void)loop, (void)events;
    lane *l = watcher->data;
    if (!l->conn)
        return;
    abci_put_request(qof_conn_output(l->conn), ABCI_FLUSH, (qof_bytes){0});
    await(l, (awaited){.method = ABCI_FLUSH});
}

/* The connection to write the request to; NULL if the proxy has stopped. */
static qof_conn *expect(abci_client *client, awaited what) {
    lane *l = &client->lanes[abci_lane_of(what.method)];
    if (client->proxy->stopped)
        return NULL;
    await(l, what);
    ev_feed_event(client->proxy->config.loop, &l->flush, EV_CHECK);
    return l->conn;
}

void abci_client_relay(abci_client *client, abci_call *call, const abci_message *request) {
    qof_conn *conn = expect(client, (awaited){request->method, NULL, call});
    if (conn)
        qof_conn_write_frame(conn, request->frame);
}

void abci_client_forward(abci_client *client, const abci_message *request, abci_response_fn *done) {
    qof_conn *conn = expect(client, (awaited){request->method, done, NULL});
    if (conn)
        qof_conn_write_frame(conn, request->frame);
}

void abci_client_ask(abci_client *client, abci_method method, qof_bytes body, abci_response_fn *done,
                     void *context) {
    qof_conn *conn = expect(client, (awaited){method, done, context});
    if (conn)
        abci_put_request(qof_conn_output(conn), method, body);
}

/* ---- Responses */

static bool fail_by_exception(abci_proxy *proxy, abci_method method, const abci_message *response,
                              qof_error *error) {
    if (proxy->turn && abci_call_method(proxy->turn) == method)
        abci_pass_back(proxy, NULL, response);
    qof_bytes text = abci_get_bytes(response->body, ABCI_EXCEPTION_ERROR);
    return qof_fail(error, QOF_SYSTEM, "it failed in %s: %.*s", abci_method_name(method),
                    (int)QOF_MIN(text.len, MAX_QUOTED), text.len ? (const char *)text.data : "");
}

static bool deliver(lane *l, const abci_message *response, qof_error *error) {
    if (l->awaited.count == 0)
        return qof_fail(error, QOF_MALFORMED, "it sent a %s response unasked",
                        abci_method_name(response->method));
    awaited what = *(awaited *)qof_deque_at(&l->awaited, 0);
    qof_deque_pop_front(&l->awaited);
    bool relayed = !what.done && what.context;
    if (response->method == ABCI_EXCEPTION && !relayed)
        return fail_by_exception(l->client->proxy, what.method, response, error);
    if (response->method != ABCI_EXCEPTION && response->method != what.method)
        return qof_fail(error, QOF_MALFORMED, "it answered %s with %s", abci_method_name(what.method),
                        abci_method_name(response->method));
    if (relayed)
        abci_answer_as(what.context, response);
    else if (what.done)
        what.done(l->client->proxy, what.context, response);
    return true;
}

static void on_frame(void *context, qof_bytes frame) {
    lane *l = context;
    abci_proxy *proxy = l->client->proxy;
    abci_message response;
    qof_error error;
    if (proxy->stopped || (abci_read_response(&response, frame, &error) && deliver(l, &response, &error)))
        return;
    qof_error_prefix(&error, "the app (%s)", proxy->config.app);
    abci_stop(proxy, &error);
}

/* A new app would lack the open block and the checked transactions, so there is no reconnecting. */
static void on_closed(void *context, const qof_error *cause) {
    lane *l = context;
    abci_proxy *proxy = l->client->proxy;
    qof_error error;
    l->conn = NULL;
    qof_error_set(&error, QOF_SYSTEM, "the app (%s) is gone: %s; restart the app, qofd and CometBFT together",
                  proxy->config.app, cause->message);
    abci_stop(proxy, &error);
}

/* ---- Connecting */

static void add_lane(abci_client *client, int fd) {
    lane *l = &client->lanes[client->connected++];
    qof_conn_config config = {
        .context = l,
        .frame = on_frame,
        .closed = on_closed,
        .max_input = ABCI_MAX_FRAME_BYTES,
        .max_output = 2 * ABCI_MAX_FRAME_BYTES,
    };
    l->conn = qof_conn_open(client->proxy->config.loop, fd, &config);
}

static void dial_later(abci_client *client, const qof_error *cause) {
    const abci_proxy_config *config = &client->proxy->config;
    if (qof_now() >= client->remind_at) {
        qof_diag(config->logger, QOF_DIAG_WARN, "waiting for the app at %s: %s", config->app, cause->message);
        client->remind_at = qof_now() + REMINDER;
    }
    ev_timer_set(&client->redial, qof_seconds(DIAL_PAUSE), 0);
    ev_timer_start(config->loop, &client->redial);
}

static void on_dialed(void *context, int fd, const qof_error *error) {
    abci_client *client = context;
    abci_proxy *proxy = client->proxy;
    client->dial = NULL;
    if (fd < 0) {
        dial_later(client, error);
        return;
    }
    add_lane(client, fd);
    if (client->connected < ABCI_LANES) {
        abci_client_start(client);
        return;
    }
    qof_diag(proxy->config.logger, QOF_DIAG_INFO, "connected to the app at %s", proxy->config.app);
    abci_guard_identify_app(proxy->guard, proxy->config.app, fd);
    abci_server_wake(proxy->server);
}

void abci_client_start(abci_client *client) {
    const abci_proxy_config *config = &client->proxy->config;
    if (!client->built_in)
        client->dial = qof_dial_start(config->loop, config->app, DIAL_TIMEOUT, on_dialed, client);
}

static void on_redial(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    abci_client_start(timer->data);
}

static bool start_built_in(abci_client *client, qof_error *error) {
    const abci_proxy_config *config = &client->proxy->config;
    int fds[ABCI_APP_CONNECTIONS];
    char *folder = qof_format("%s/app", config->data_dir);
    client->built_in = abci_app_start(config->app, folder, config->committee, fds, error);
    free(folder);
    for (size_t i = 0; client->built_in && i < ABCI_LANES; i++)
        add_lane(client, fds[i]);
    return client->built_in != NULL;
}

static bool check_address(const abci_proxy_config *config, qof_error *error) {
    if (!qof_address_check(config->app, error))
        return qof_explain(error, "app");
    return strcmp(config->app, config->listen) != 0 ||
           qof_fail(error, QOF_MALFORMED,
                    "app and abci are both %s: qofd takes the app's old address, and "
                    "the app needs another",
                    config->app);
}

abci_client *abci_client_open(abci_proxy *proxy, qof_error *error) {
    abci_client *client = QOF_NEW(abci_client);
    client->proxy = proxy;
    ev_init(&client->redial, on_redial);
    client->redial.data = client;
    for (lane *l = client->lanes; l < client->lanes + ABCI_LANES; l++) {
        *l = (lane){.client = client, .awaited = QOF_DEQUE_OF(awaited)};
        ev_check_init(&l->flush, on_flush);
        ev_set_priority(&l->flush, EV_MINPRI + 1);
        l->flush.data = l;
    }
    if (abci_app_is_built_in(proxy->config.app) ? start_built_in(client, error)
                                                : check_address(&proxy->config, error))
        return client;
    abci_client_close(client);
    return NULL;
}

void abci_client_close(abci_client *client) {
    if (!client)
        return;
    struct ev_loop *loop = client->proxy->config.loop;
    qof_dial_cancel(client->dial);
    ev_timer_stop(loop, &client->redial);
    for (lane *l = client->lanes; l < client->lanes + ABCI_LANES; l++) {
        ev_clear_pending(loop, &l->flush);
        qof_conn_close(l->conn);
        qof_deque_free(&l->awaited);
    }
    abci_app_stop(client->built_in);
    free(client);
}

bool abci_client_is_connected(const abci_client *client) {
    return client->connected == ABCI_LANES;
}

bool abci_client_is_built_in(const abci_client *client) {
    return client->built_in != NULL;
}
