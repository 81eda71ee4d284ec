#include "qof/node/driver.h"

#include <inttypes.h>
#include <sodium.h>

#include "qof/node/statement.h"

/* With this much waiting for a slow disk, the member takes no more messages. */
#define MAX_UNSYNCED_BYTES (64 * QOF_MIB)
/* How long a member's link is not read after a fault. A fault may have cost signature checks, and without a
 * pause the member could cause another at once. */
#define PAUSE_AFTER_FAULT (50 * QOF_MS)

static bool has_failed(const qof_node *node) {
    return node->failure.code != QOF_OK;
}

static void on_failure(void *context, const qof_error *cause) {
    qof_node *node = context;
    if (!has_failed(node))
        node->failure = *cause;
    ev_break(node->config.loop, EVBREAK_ALL);
}

qof_core *qof_driver_schedule(qof_node *node) {
    if (!ev_is_active(&node->due))
        ev_idle_start(node->config.loop, &node->due);
    return node->core;
}

/* ---- Input to the core */

static void on_link(void *context, qof_time now, unsigned member, bool up) {
    qof_core_link(qof_driver_schedule(context), now, member, up);
}

/* An eviction statement concerns the chain alone. A member with no chain has no use for one. */
static void on_statement(qof_node *node, unsigned from, qof_bytes message) {
    const qof_chain *chain = node->config.chain;
    qof_statement statement;
    if (!qof_statement_decode(&statement, message)) {
        qof_diag(node->config.logger, QOF_DIAG_WARN, "member %u (%s) sent a malformed eviction statement",
                 from, node->config.committee->members[from].name);
        qof_links_pause(node->links, from, PAUSE_AFTER_FAULT);
    } else if (chain && chain->statement) {
        chain->statement(chain->context, from, &statement);
    }
}

static void on_message(void *context, qof_time now, unsigned from, qof_bytes message) {
    qof_node *node = context;
    if (qof_committee_evicts(node->config.committee) && qof_is_statement(message))
        on_statement(node, from, message);
    else
        qof_core_receive(qof_driver_schedule(node), now, from, message);
}

static void on_synced(void *context) {
    qof_node *node = context;
    node->synced = true;
    qof_core_synced(qof_driver_schedule(node), qof_now());
}

static void on_alarm(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    qof_driver_schedule(timer->data);
}

/* ---- The core's events */

static void on_fault(qof_node *node, const qof_event *event) {
    qof_diag(node->config.logger, QOF_DIAG_WARN, "member %u (%s) broke the protocol: %s: %s", event->member,
             node->config.committee->members[event->member].name, qof_fault_name(event->fault),
             event->detail);
    qof_links_pause(node->links, event->member, PAUSE_AFTER_FAULT);
}

static void on_fatal(qof_node *node, const qof_event *event) {
    qof_error cause;
    qof_error_set(&cause, QOF_DAMAGED, "%s", event->detail);
    on_failure(node, &cause);
}

static void on_event(void *context, const qof_event *event) {
    qof_node *node = context;
    qof_logger *logger = node->config.logger;
    if (has_failed(node))
        return;
    if (event->kind == QOF_EVENT_FAULT)
        on_fault(node, event);
    else if (event->kind == QOF_EVENT_FATAL)
        on_fatal(node, event);
    else if (event->kind == QOF_EVENT_ABANDONED && node->config.chain)
        node->config.chain->abandoned(node->config.chain->context, event->id);
    else if (event->kind == QOF_EVENT_RESTORED)
        qof_diag(logger, QOF_DIAG_INFO, "resumed from the committee's checkpoint at position %" PRIu64,
                 event->position);
    else if (event->kind == QOF_EVENT_REJOINED)
        qof_diag(logger, QOF_DIAG_INFO, "member %u (%s) has rejoined as a new incarnation", event->member,
                 node->config.committee->members[event->member].name);
    if (node->subscriber.event)
        node->subscriber.event(node->subscriber.context, event);
}

/* ---- Running the core, once in each iteration of the loop in which anything happened */

static void set_alarm(qof_node *node, qof_time at) {
    struct ev_loop *loop = node->config.loop;
    if (at == node->alarm_at && ev_is_active(&node->alarm))
        return;
    node->alarm_at = at;
    ev_timer_stop(loop, &node->alarm);
    if (at == QOF_NEVER)
        return;
    ev_now_update(loop);
    qof_time wait = at - qof_now();
    if (wait <= 0) {
        qof_driver_schedule(node);
        return;
    }
    ev_timer_set(&node->alarm, qof_seconds(wait), 0);
    ev_timer_start(loop, &node->alarm);
}

static void replace_core(qof_node *node);

static void on_prepare(struct ev_loop *loop, ev_prepare *watcher, int events) {
    (void)events;
    qof_node *node = watcher->data;
    if (!ev_is_active(&node->due) || has_failed(node))
        return;
    ev_idle_stop(loop, &node->due);
    qof_time next = qof_core_run(node->core, qof_now());
    if (has_failed(node))
        return;
    qof_links_flush(node->links);
    qof_links_pause_all(node->links, qof_store_report(node->store)->queued_bytes > MAX_UNSYNCED_BYTES);
    set_alarm(node, next);
    bool synced = node->synced;
    node->synced = false;
    if (node->subscriber.ran)
        node->subscriber.ran(node->subscriber.context, synced);
    if (qof_core_has_ended(node->core))
        replace_core(node);
}

/* The idle watcher only keeps the loop from blocking. The work is done in on_prepare. */
static void on_idle(struct ev_loop *loop, ev_idle *watcher, int events) {
    (void)loop, (void)watcher, (void)events;
}

/* ---- Opening and closing */

static bool open_store(qof_node *node, qof_error *error) {
    const qof_node_config *config = &node->config;
    node->store = qof_store_open(&(qof_store_config){.loop = config->loop,
                                                     .path = config->store_path,
                                                     .fingerprint = config->committee->fingerprint,
                                                     .owner = config->key->public_key,
                                                     .replaces_lost = config->rejoin,
                                                     .context = node,
                                                     .synced = on_synced,
                                                     .failed = on_failure},
                                 error);
    return node->store != NULL;
}

static bool open_links(qof_node *node, qof_error *error) {
    const qof_node_config *config = &node->config;
    node->links = qof_links_open(&(qof_links_config){.loop = config->loop,
                                                     .logger = config->logger,
                                                     .committee = config->committee,
                                                     .key = config->key,
                                                     .listen = config->p2p,
                                                     .context = node,
                                                     .changed = on_link,
                                                     .received = on_message},
                                 error);
    return node->links != NULL;
}

/* Once a read has failed, what the core says may rest on a record that it took to be missing. */
static void send_unless_failed(void *context, qof_members to, qof_lane lane, qof_bytes message) {
    qof_node *node = context;
    qof_network network = qof_links_network(node->links);
    if (!has_failed(node))
        network.send(network.context, to, lane, message);
}

static bool open_core(qof_node *node, qof_error *error) {
    const qof_node_config *config = &node->config;
    qof_core_config core = {
        .committee = config->committee,
        .key = config->key,
        .limits = config->limits,
        .host = {{node, send_unless_failed}, qof_store_disk(node->store), {node, on_event}},
        .rejoin = config->rejoin || qof_store_replaces_lost(node->store),
    };
    if (config->chain)
        core.judge = (qof_judge){config->chain->context, config->chain->check};
    randombytes_buf(core.entropy, sizeof core.entropy);
    node->core = qof_core_open(&core, qof_now(), error);
    sodium_memzero(core.entropy, sizeof core.entropy);
    if (has_failed(node))
        *error = node->failure;
    else if (!node->core)
        qof_error_prefix(error, "cannot recover from the store %s", config->store_path);
    return node->core && !has_failed(node);
}

/* The links and the store are bound to one committee, like the core, so the three come and go together. */
static bool open_member(qof_node *node, qof_error *error) {
    qof_driver_schedule(node);
    return open_links(node, error) && open_store(node, error) && open_core(node, error);
}

static void close_host(qof_node *node) {
    qof_links_close(node->links);
    qof_store_close(node->store);
    node->links = NULL;
    node->store = NULL;
}

static void replace_core(qof_node *node) {
    qof_successor successor = node->successor;
    qof_core *old = node->core;
    qof_error error;
    close_host(node);
    node->core = NULL;
    node->successor = (qof_successor){0};
    node->config.committee = successor.committee;
    node->config.store_path = successor.store_path;
    if (open_member(node, &error))
        qof_core_each_pending(old, successor.hand_over, successor.context);
    else
        on_failure(node, &error);
    qof_core_close(old);
}

void qof_driver_replace_core(qof_node *node, const qof_successor *successor) {
    QOF_ASSERT(node->core && successor->committee && successor->hand_over && !node->successor.committee);
    node->successor = *successor;
    qof_core_end(qof_driver_schedule(node));
}

bool qof_driver_open(qof_node *node, qof_error *error) {
    ev_prepare_init(&node->run, on_prepare);
    ev_set_priority(&node->run, EV_MAXPRI);
    ev_idle_init(&node->due, on_idle);
    ev_init(&node->alarm, on_alarm);
    node->run.data = node->alarm.data = node;
    ev_prepare_start(node->config.loop, &node->run);
    return open_member(node, error);
}

void qof_driver_close(qof_node *node) {
    ev_prepare_stop(node->config.loop, &node->run);
    ev_idle_stop(node->config.loop, &node->due);
    ev_timer_stop(node->config.loop, &node->alarm);
    qof_core_close(node->core);
    close_host(node);
}
