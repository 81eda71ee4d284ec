#include "cmd/cli.h"

#include <signal.h>
#include <sodium.h>
#include <sys/resource.h>
#include <unistd.h>

#include "abci/proxy/proxy.h"
#include "qof/node/node.h"
#include "qof/proof/committee_file.h"
#include "qof/service/service.h"

typedef struct daemon_parts {
    qof_home home;
    qof_settings settings;
    bool rejoin;
    qof_committee committee;
    qof_key key;
    unsigned member;

    qof_logger *logger;
    struct ev_loop *loop;
    ev_signal terminate, interrupt;
    abci_proxy *proxy;
    qof_node *node;
    qof_service *service;
    qof_error failure;
} daemon_parts;

static bool is_fair(const daemon_parts *d) {
    return d->settings.order == QOF_ORDER_FAIR;
}

static bool is_member(const daemon_parts *d) {
    return qof_settings_is_member(&d->settings);
}

static const char *unless_none(const char *address) {
    return address[0] ? address : NULL;
}

static bool read_home(daemon_parts *d, qof_error *error) {
    if (!qof_home_lock(&d->home, error) || !qof_committee_load(&d->committee, d->home.committee, error))
        return false;
    return !is_member(d) || (qof_home_read_member(&d->home, &d->committee, &d->key, &d->member, error) &&
                             qof_home_check_store(&d->home, d->rejoin, error));
}

/* ---- The process */

static void on_signal(struct ev_loop *loop, ev_signal *watcher, int events) {
    (void)events;
    const daemon_parts *d = watcher->data;
    qof_diag(d->logger, QOF_DIAG_INFO, "stopping on %s", watcher->signum == SIGTERM ? "SIGTERM" : "SIGINT");
    ev_break(loop, EVBREAK_ALL);
}

static void catch_signal(daemon_parts *d, ev_signal *watcher, int number) {
    ev_signal_init(watcher, on_signal, number);
    watcher->data = d;
    ev_signal_start(d->loop, watcher);
}

static bool prepare_process(daemon_parts *d, qof_error *error) {
    /* These two would kill the process before it could name the write that failed. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    /* The usual soft limit is there for select(), which nothing here uses. */
    struct rlimit descriptors;
    if (getrlimit(RLIMIT_NOFILE, &descriptors) == 0) {
        descriptors.rlim_cur = descriptors.rlim_max;
        setrlimit(RLIMIT_NOFILE, &descriptors);
    }
    d->loop = ev_loop_new(EVBACKEND_EPOLL | EVFLAG_NOENV);
    if (!d->loop)
        return qof_fail(error, QOF_SYSTEM, "cannot make an event loop");
    catch_signal(d, &d->terminate, SIGTERM);
    catch_signal(d, &d->interrupt, SIGINT);
    return true;
}

/* ---- The parts, in the order in which they open */

static void on_proxy_stop(void *context, const qof_error *cause) {
    daemon_parts *d = context;
    d->failure = *cause;
    ev_break(d->loop, EVBREAK_ALL);
}

static bool open_proxy(daemon_parts *d, qof_error *error) {
    if (!unless_none(d->settings.abci))
        return true;
    d->proxy = abci_proxy_open(&(abci_proxy_config){.loop = d->loop,
                                                    .logger = d->logger,
                                                    .committee = &d->committee,
                                                    .listen = d->settings.abci,
                                                    .app = d->settings.app,
                                                    .data_dir = d->home.data,
                                                    .fair = is_fair(d),
                                                    .recheck = d->settings.recheck,
                                                    .stop = on_proxy_stop,
                                                    .context = d},
                               error);
    return d->proxy != NULL;
}

static const qof_chain *chain_of(daemon_parts *d) {
    return d->proxy ? abci_proxy_chain(d->proxy) : NULL;
}

static bool open_node(daemon_parts *d, qof_error *error) {
    if (!is_fair(d))
        return true;
    d->node = qof_node_open(&(qof_node_config){.loop = d->loop,
                                               .logger = d->logger,
                                               .committee = &d->committee,
                                               .chain = chain_of(d),
                                               .limits = d->settings.limits,
                                               .key = is_member(d) ? &d->key : NULL,
                                               .store_path = d->home.log,
                                               .p2p = d->settings.p2p,
                                               .rejoin = d->rejoin},
                            error);
    return d->node && (!is_member(d) || qof_home_mark_started(&d->home, error));
}

static bool open_service(daemon_parts *d, qof_error *error) {
    d->service = qof_service_start(&(qof_service_config){.loop = d->loop,
                                                         .logger = d->logger,
                                                         .committee = &d->committee,
                                                         .node = d->node,
                                                         .chain = chain_of(d),
                                                         .key = is_member(d) ? &d->key : NULL,
                                                         .http = unless_none(d->settings.http),
                                                         .stream = unless_none(d->settings.stream)},
                                   error);
    return d->service != NULL;
}

static void announce(const daemon_parts *d) {
    const qof_committee *committee = &d->committee;
    if (is_member(d))
        qof_diag(d->logger, QOF_DIAG_INFO, "started as member %u (%s) of the %u of %s, fingerprint %s",
                 d->member, committee->members[d->member].name, committee->n, committee->chain_id,
                 qof_hash_hex(&committee->fingerprint).text);
    else if (is_fair(d))
        qof_diag(d->logger, QOF_DIAG_INFO, "started as a follower of %s, fingerprint %s", committee->chain_id,
                 qof_hash_hex(&committee->fingerprint).text);
    else
        qof_diag(d->logger, QOF_DIAG_INFO,
                 "started with --order default: the order is CometBFT's, and not fair");
}

static bool serve(daemon_parts *d, qof_error *error) {
    if (!prepare_process(d, error) || !read_home(d, error) || !open_proxy(d, error) || !open_node(d, error) ||
        !open_service(d, error))
        return false;
    announce(d);
    if (d->proxy)
        abci_proxy_start(d->proxy, d->node);
    ev_run(d->loop, 0);
    *error = d->node && qof_node_failure(d->node) ? *qof_node_failure(d->node) : d->failure;
    return error->message[0] == '\0';
}

static void close_parts(daemon_parts *d) {
    abci_proxy_close(d->proxy);
    qof_service_stop(d->service);
    qof_node_close(d->node);
    if (d->loop) {
        ev_signal_stop(d->loop, &d->terminate);
        ev_signal_stop(d->loop, &d->interrupt);
        ev_loop_destroy(d->loop);
    }
    qof_logger_close(d->logger);
    qof_home_free(&d->home);
    sodium_memzero(&d->key, sizeof d->key);
}

/* From here on the cause of a failure goes to the diagnostics, in their format. */
static int run_daemon(daemon_parts *d) {
    qof_error error;
    d->logger = qof_logger_open(STDERR_FILENO, d->settings.log_level, d->settings.log_format);
    if (serve(d, &error))
        return CMD_DONE;
    qof_diag(d->logger, QOF_DIAG_ERROR, "%s", error.message);
    return CMD_FAILED;
}

static int run(const cmd_args *args) {
    daemon_parts *d = QOF_NEW(daemon_parts);
    qof_error error;
    int status;
    d->rejoin = cmd_has(args, "rejoin");
    cmd_home(args, &d->home);
    if (!cmd_settings(args, &d->home, &d->settings, &error))
        status = cmd_fail(args, &error);
    else if (!qof_settings_check(&d->settings, &error))
        status = cmd_usage(args, "%s", error.message);
    else if (d->rejoin && !is_member(d))
        status = cmd_usage(args, "--rejoin is for a member that orders fairly");
    else
        status = run_daemon(d);
    close_parts(d);
    free(d);
    return status;
}

const cmd_verb cmd_start = {
    .name = "start",
    .summary = "Run the daemon",
    .description =
        "Runs a member or a follower until SIGTERM or SIGINT. Flags override the QOFD_* variables, and "
        "those override config.ini.\n"
        "With --abci none the committee orders transactions by itself, with no CometBFT.",
    .flags =
        (const cmd_flag[]){CMD_HOME_FLAG,
                           {.name = "rejoin",
                            .help = "The member's store was lost. It signs nothing until the others have "
                                    "agreed on its new incarnation."},
                           {0}},
    .takes_settings = true,
    .run = run,
};
