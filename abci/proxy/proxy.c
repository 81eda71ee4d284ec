#include "abci/proxy/proxy.h"

#include <errno.h>
#include <sys/stat.h>

#include "abci/proxy/default_order.h"
#include "abci/proxy/fair_order.h"
#include "apps/apps.h"
#include "qof/os/net.h"

_Static_assert(ABCI_APP_CONNECTIONS == ABCI_CONNECTION_KINDS, "a built-in app has a connection of each kind");

struct abci_proxy {
    abci_proxy_config config;
    abci_exchange exchange;
    abci_guard *guard;
    abci_execution execution;
    abci_order order;
    abci_app *built_in; /* NULL if the app is another process */
};

/* ---- CometBFT's side */

static bool may_start(void *context, const abci_message *request) {
    abci_proxy *proxy = context;
    const abci_exchange *exchange = &proxy->exchange;
    if (!exchange->started || exchange->stopped || !abci_client_is_connected(exchange->client))
        return false;
    if (request->method == ABCI_FLUSH || !abci_is_serial(request->method))
        return true;
    return !exchange->serial && proxy->order.is_ready_for(proxy->order.chain.context, request);
}

/* Ends the serial call with an exception if it is the Info of a release that qofd does not serve. */
static bool accept_release(abci_proxy *proxy, const abci_message *info) {
    const abci_release *release = NULL;
    qof_error error;
    if (!abci_identify(&release, info->body, &error)) {
        qof_diag(proxy->config.logger, QOF_DIAG_ERROR, "refused the handshake: %s", error.message);
        abci_answer_exception(abci_exchange_end(&proxy->exchange), error.message);
        return false;
    }
    if (release && proxy->order.set_release)
        proxy->order.set_release(proxy->order.chain.context, release);
    return true;
}

static void start_call(void *context, abci_call *call, const abci_message *request) {
    abci_proxy *proxy = context;
    if (abci_is_serial(request->method)) {
        QOF_ASSERT(!proxy->exchange.serial);
        proxy->exchange.serial = call;
    }
    if (request->method != ABCI_INFO || accept_release(proxy, request))
        proxy->order.serve(proxy->order.chain.context, call, request);
}

static bool open_server(abci_proxy *proxy, qof_error *error) {
    const abci_proxy_config *config = &proxy->config;
    abci_server_config server = {config->loop, config->logger, config->listen, proxy, may_start, start_call};
    proxy->exchange.server = abci_server_open(&server, error);
    return proxy->exchange.server != NULL;
}

/* ---- The app's side */

static void on_app_connected(void *context, int fd) {
    abci_proxy *proxy = context;
    abci_guard_identify_app(proxy->guard, proxy->config.app, fd);
    abci_server_wake(proxy->exchange.server);
}

/* CometBFT gets the app's own words before the proxy stops. */
static void on_app_exception(void *context, abci_method method, const abci_message *response) {
    abci_exchange *exchange = &((abci_proxy *)context)->exchange;
    if (exchange->serial && abci_call_method(exchange->serial) == method)
        abci_exchange_pass_back(exchange, response);
}

static void on_app_failed(void *context, const qof_error *cause) {
    abci_exchange_stop(&((abci_proxy *)context)->exchange, cause);
}

static bool start_built_in(abci_proxy *proxy, qof_error *error) {
    const abci_proxy_config *config = &proxy->config;
    int fds[ABCI_APP_CONNECTIONS];
    char *folder = qof_format("%s/app", config->data_dir);
    proxy->built_in = abci_app_start(config->app, folder, config->committee, fds, error);
    free(folder);
    if (proxy->built_in)
        abci_client_adopt(proxy->exchange.client, fds);
    return proxy->built_in != NULL;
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

static bool open_client(abci_proxy *proxy, qof_error *error) {
    const abci_proxy_config *config = &proxy->config;
    proxy->exchange.client = abci_client_open(&(abci_client_config){
        config->loop, config->logger, config->app, proxy, on_app_connected, on_app_exception, on_app_failed});
    return abci_app_is_built_in(config->app) ? start_built_in(proxy, error) : check_address(config, error);
}

/* ---- Opening and closing */

static bool make_folder(const char *path, qof_error *error) {
    return mkdir(path, 0700) == 0 || errno == EEXIST ||
           qof_fail(error, QOF_SYSTEM, "%s: %s", path, strerror(errno));
}

static bool open_order(abci_proxy *proxy, const char *folder, qof_error *error) {
    const abci_proxy_config *config = &proxy->config;
    proxy->execution = (abci_execution){.exchange = &proxy->exchange, .guard = proxy->guard};
    if (!config->fair) {
        proxy->order = abci_default_order_open(&proxy->execution);
        return true;
    }
    abci_fair_config fair = {.loop = config->loop,
                             .execution = &proxy->execution,
                             .committee = config->committee,
                             .folder = folder,
                             .recheck = config->recheck,
                             .app_is_built_in = abci_app_is_built_in(config->app)};
    return abci_fair_order_open(&proxy->order, &fair, error);
}

static bool open_parts(abci_proxy *proxy, const char *folder, qof_error *error) {
    return make_folder(proxy->config.data_dir, error) && make_folder(folder, error) &&
           (proxy->guard = abci_guard_open(folder, error)) && open_order(proxy, folder, error) &&
           open_client(proxy, error) && open_server(proxy, error);
}

abci_proxy *abci_proxy_open(const abci_proxy_config *config, qof_error *error) {
    abci_proxy *proxy = QOF_NEW(abci_proxy);
    proxy->config = *config;
    proxy->exchange =
        (abci_exchange){.logger = config->logger, .stop = config->stop, .stop_context = config->context};
    char *folder = qof_format("%s/chain", config->data_dir);
    bool opened = open_parts(proxy, folder, error);
    free(folder);
    if (opened)
        return proxy;
    abci_proxy_close(proxy);
    return NULL;
}

const qof_chain *abci_proxy_chain(abci_proxy *proxy) {
    return &proxy->order.chain;
}

void abci_proxy_start(abci_proxy *proxy, qof_node *node) {
    QOF_ASSERT(!proxy->exchange.started);
    proxy->exchange.started = true;
    if (!proxy->built_in)
        abci_client_dial(proxy->exchange.client);
    proxy->order.start(proxy->order.chain.context, node);
    abci_server_wake(proxy->exchange.server);
}

void abci_proxy_close(abci_proxy *proxy) {
    if (!proxy)
        return;
    if (proxy->order.close)
        proxy->order.close(proxy->order.chain.context);
    abci_server_close(proxy->exchange.server);
    abci_client_close(proxy->exchange.client);
    abci_app_stop(proxy->built_in);
    abci_execution_free(&proxy->execution);
    abci_guard_close(proxy->guard);
    free(proxy);
}
