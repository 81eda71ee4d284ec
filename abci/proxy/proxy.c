#include "abci/proxy/parts.h"

#include <errno.h>
#include <sys/stat.h>

/* The chain counts as stalled when certified entries have waited this long for a block. */
#define STALL_TIME (60 * QOF_SECOND)
/* An app that tried to shape a block keeps the node unhealthy for this many more. */
#define OVERRULED_HEIGHTS 100

void abci_stop(abci_proxy *proxy, const qof_error *cause) {
    if (proxy->stopped)
        return;
    proxy->stopped = true;
    abci_server_flush(proxy->server);
    proxy->config.stop(proxy->config.context, cause);
}

bool abci_is_ordering(const abci_proxy *proxy) {
    return proxy->config.fair && abci_is_fair_height(proxy->config.committee, proxy->rules.state.height + 1);
}

/* ---- The chain, as the node sees it */

static void on_abandoned(void *context, const qof_hash *id) {
    abci_proxy *proxy = context;
    if (proxy->pool)
        abci_pool_abandon(proxy->pool, id);
}

static void on_statement(void *context, unsigned member, const qof_statement *statement) {
    abci_proxy *proxy = context;
    if (proxy->eviction)
        abci_eviction_receive(proxy->eviction, member, statement);
}

static bool put_state_at(void *context, uint64_t height, qof_buf *out) {
    abci_proxy *proxy = context;
    abci_chain_state state;
    qof_error error;
    if (!proxy->store || !abci_store_read(proxy->store, height, &state, &error))
        return false;
    abci_chain_state_encode(&state, out);
    return true;
}

/* A chain that makes no empty blocks may have been idle for long when a transaction comes. */
static bool is_stalled(const abci_proxy *proxy) {
    qof_time since = QOF_MAX(proxy->last_commit, abci_pool_oldest(proxy->pool));
    qof_stretch stretch = {0};
    qof_error error;
    bool stalled = abci_is_ordering(proxy) && qof_now() - since > STALL_TIME &&
                   qof_node_read(proxy->node, proxy->rules.state.position, 1, 0, &stretch, &error) &&
                   stretch.count > 0;
    qof_stretch_free(&stretch);
    return stalled;
}

static const char *trouble_of(const abci_proxy *proxy) {
    if (!proxy->started || !abci_client_is_connected(proxy->client))
        return "waiting for the app";
    if (abci_server_is_idle(proxy->server))
        return "CometBFT is not connected";
    if (!proxy->config.fair)
        return NULL;
    if (proxy->knowledge == ABCI_HEIGHT_UNKNOWN)
        return "CometBFT has yet to shake hands with the app";
    if (proxy->knowledge == ABCI_STATE_ASKED)
        return "waiting for f + 1 members to tell the log's position at the app's height";
    if (proxy->overruled && proxy->rules.state.height < proxy->overruled_at + OVERRULED_HEIGHTS)
        return proxy->overruled;
    return is_stalled(proxy) ? "ordered transactions wait, but CometBFT has committed no block for a minute"
                             : NULL;
}

static void get_status(void *context, qof_chain_status *status) {
    const abci_proxy *proxy = context;
    const char *trouble = trouble_of(proxy);
    *status = (qof_chain_status){
        .healthy = !trouble,
        .trouble = trouble,
        .height = proxy->rules.state.height,
        .position = proxy->rules.state.position,
    };
}

const qof_chain *abci_proxy_chain(abci_proxy *proxy) {
    return &proxy->chain;
}

/* ---- Life */

static void on_written(void *context, const qof_error *failure) {
    abci_proxy *proxy = context;
    if (failure)
        abci_stop(proxy, failure);
    else
        abci_server_wake(proxy->server);
}

static bool make_folder(const char *path, qof_error *error) {
    return mkdir(path, 0700) == 0 || errno == EEXIST ||
           qof_fail(error, QOF_SYSTEM, "%s: %s", path, strerror(errno));
}

static bool open_ordering(abci_proxy *proxy, const char *folder, qof_error *error) {
    const abci_proxy_config *config = &proxy->config;
    abci_recent_init(&proxy->recent, config->committee->window);
    proxy->pool =
        abci_pool_open(&(abci_pool_config){config->loop, config->logger, config->committee->window,
                                           config->recheck, abci_admission_host(proxy), &proxy->rules});
    proxy->eviction = abci_eviction_open(config->loop, config->logger, &proxy->rules);
    abci_store_config store = {config->loop, folder, config->committee, ABCI_KEPT_HEIGHTS, on_written, proxy};
    return (proxy->store = abci_store_open(&store, error)) != NULL;
}

static bool open_parts(abci_proxy *proxy, const char *folder, qof_error *error) {
    return make_folder(proxy->config.data_dir, error) && make_folder(folder, error) &&
           (proxy->guard = abci_guard_open(folder, error)) &&
           (!proxy->config.fair || open_ordering(proxy, folder, error)) &&
           (proxy->client = abci_client_open(proxy, error)) &&
           (proxy->server = abci_server_open(proxy, error));
}

abci_proxy *abci_proxy_open(const abci_proxy_config *config, qof_error *error) {
    abci_proxy *proxy = QOF_NEW(abci_proxy);
    *proxy = (abci_proxy){
        .config = *config,
        .chain = {proxy, abci_judge, abci_admit, on_abandoned, put_state_at, get_status, on_statement},
        .rules = {.committee = config->committee, .release = abci_default_release()},
        .open.outcomes = QOF_DEQUE_OF(abci_outcome),
    };
    char *folder = qof_format("%s/chain", config->data_dir);
    bool opened = open_parts(proxy, folder, error);
    free(folder);
    if (opened)
        return proxy;
    abci_proxy_close(proxy);
    return NULL;
}

void abci_proxy_start(abci_proxy *proxy, qof_node *node) {
    QOF_ASSERT(node || !proxy->config.fair);
    proxy->node = node;
    proxy->started = true;
    abci_client_start(proxy->client);
    if (proxy->pool) {
        abci_pool_start(proxy->pool, node);
        abci_eviction_start(proxy->eviction, node);
    }
    /* A built-in app needs no InitChain to judge a transaction. */
    if (proxy->pool && abci_client_is_built_in(proxy->client))
        abci_pool_set_app_state(proxy->pool, ABCI_APP_RELIABLE);
    abci_server_wake(proxy->server);
}

void abci_proxy_close(abci_proxy *proxy) {
    if (!proxy)
        return;
    abci_pool_close(proxy->pool);
    abci_eviction_close(proxy->eviction);
    abci_server_close(proxy->server);
    abci_client_close(proxy->client);
    abci_store_close(proxy->store);
    abci_guard_close(proxy->guard);
    abci_recent_free(&proxy->recent);
    abci_block_free(&proxy->block);
    qof_buf_free(&proxy->open.hash);
    qof_buf_free(&proxy->open.answer);
    qof_deque_free(&proxy->open.outcomes);
    qof_buf_free(&proxy->waiting);
    free(proxy);
}
