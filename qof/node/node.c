#include "qof/node/node.h"

#include "qof/node/driver.h"
#include "qof/node/statement.h"

qof_node *qof_node_open(const qof_node_config *config, qof_error *error) {
    qof_node *node = QOF_NEW(qof_node);
    node->config = *config;
    if (!config->key) {
        node->follower = qof_follower_open(&(qof_follower_config){
            config->loop, config->logger, config->committee, config->chain, config->limits});
    } else if (!qof_driver_open(node, error)) {
        qof_node_close(node);
        return NULL;
    }
    return node;
}

void qof_node_close(qof_node *node) {
    if (!node)
        return;
    qof_state_fetch_close(node->fetch);
    if (node->follower)
        qof_follower_close(node->follower);
    else
        qof_driver_close(node);
    free(node);
}

void qof_node_replace_core(qof_node *node, const qof_successor *successor) {
    qof_driver_replace_core(node, successor);
}

void qof_node_subscribe(qof_node *node, const qof_subscriber *subscriber) {
    node->subscriber = subscriber ? *subscriber : (qof_subscriber){0};
}

const qof_error *qof_node_failure(const qof_node *node) {
    return node->failure.code == QOF_OK ? NULL : &node->failure;
}

const qof_committee *qof_node_committee(const qof_node *node) {
    return node->config.committee;
}

const qof_limits *qof_node_limits(const qof_node *node) {
    return &node->config.limits;
}

bool qof_node_is_follower(const qof_node *node) {
    return node->follower != NULL;
}

qof_follower *qof_node_follower(const qof_node *node) {
    return node->follower;
}

/* ---- Transactions */

qof_admission qof_node_screen(const qof_node *node, const qof_hash *id, size_t size) {
    return node->follower ? qof_follower_screen(node->follower, id, size)
                          : qof_core_screen(node->core, id, size);
}

qof_admission qof_node_screen_waiting(const qof_node *node, const qof_hash *id, size_t size, qof_load ahead) {
    return node->follower ? qof_follower_screen_waiting(node->follower, id, size, ahead)
                          : qof_core_screen_waiting(node->core, id, size, ahead);
}

qof_admission qof_node_submit(qof_node *node, const qof_hash *id, qof_bytes tx, qof_limiting limiting) {
    return node->follower ? qof_follower_submit(node->follower, id, tx, limiting)
                          : qof_core_submit(qof_driver_schedule(node), qof_now(), id, tx, limiting);
}

void qof_node_verdict(qof_node *node, const qof_hash *id, bool pass) {
    if (node->core)
        qof_core_verdict(qof_driver_schedule(node), id, pass);
}

void qof_node_warm(const qof_node *node, const qof_hash *ids, size_t count) {
    if (node->core)
        qof_core_warm(node->core, ids, count);
}

qof_tx_status qof_node_lookup(const qof_node *node, const qof_hash *id) {
    return node->core ? qof_core_lookup(node->core, id) : (qof_tx_status){.state = QOF_TX_UNKNOWN};
}

/* ---- The log and the chain */

void qof_node_fail(qof_node *node, uint64_t position) {
    if (node->core)
        qof_core_fail(qof_driver_schedule(node), position);
}

void qof_node_commit(qof_node *node, uint64_t position) {
    if (node->core)
        qof_core_commit(qof_driver_schedule(node), position);
}

bool qof_node_read(qof_node *node, uint64_t from, size_t max_count, size_t max_bytes, qof_stretch *stretch,
                   qof_error *error) {
    *stretch = (qof_stretch){.start = from};
    bool ok = !node->core || qof_core_read(node->core, from, max_count, max_bytes, stretch, error);
    if (!qof_node_failure(node))
        return ok;
    qof_stretch_free(stretch);
    *error = node->failure;
    return false;
}

void qof_node_send_statement(qof_node *node, uint64_t height, uint64_t position, qof_bytes bitmap) {
    const qof_node_config *config = &node->config;
    QOF_ASSERT(node->core && qof_committee_evicts(config->committee) && qof_bitmap_is_valid(bitmap));
    unsigned me = 0;
    bool is_member = qof_committee_find(config->committee, &config->key->public_key, &me);
    QOF_ASSERT(is_member);
    qof_hash subject = qof_statement_subject(height, position, bitmap);
    qof_statement statement = {height, qof_sign(config->committee, config->key, QOF_TAG_EVICTION, &subject),
                               bitmap};
    /* Nothing is written first: to sign two statements for a height, around a restart, is no fault. */
    qof_buf message = {0};
    qof_statement_encode(&statement, &message);
    qof_network network = qof_links_network(node->links);
    network.send(network.context, qof_everyone(config->committee) & ~qof_only(me), QOF_LANE_CONTROL,
                 qof_buf_bytes(&message));
    qof_buf_free(&message);
    qof_driver_schedule(node);
    config->chain->statement(config->chain->context, me, &statement);
}

void qof_node_fetch_chain_state(qof_node *node, uint64_t height, void (*done)(void *context, qof_bytes state),
                                void *context) {
    qof_state_fetch_close(node->fetch);
    const qof_node_config *config = &node->config;
    node->fetch = qof_state_fetch_open(
        &(qof_state_fetch_config){config->loop, config->logger, config->committee, height, done, context});
}

/* ---- Reports */

void qof_node_status(const qof_node *node, qof_status *status) {
    *status = (qof_status){.waiting_since = QOF_NEVER};
    if (node->follower)
        qof_follower_status(node->follower, status);
    else
        qof_core_status(node->core, status);
}

void qof_node_count_refusal(qof_node *node, const char *cause) {
    size_t at = 0;
    while (at < node->refusal_causes && strcmp(node->refusals[at].cause, cause) != 0)
        at++;
    if (at == node->refusal_causes) {
        QOF_ASSERT(at < QOF_MAX_REFUSAL_CAUSES);
        node->refusals[node->refusal_causes++].cause = cause;
    }
    node->refusals[at].count++;
}

const qof_refusal_count *qof_node_refusals(const qof_node *node, size_t *count) {
    *count = node->refusal_causes;
    return node->refusals;
}

void qof_node_link_status(const qof_node *node, unsigned member, qof_link_status *status) {
    *status = (qof_link_status){0};
    if (node->links)
        qof_links_status(node->links, member, status);
}

void qof_node_store_status(const qof_node *node, qof_store_status *status) {
    *status = node->store ? *qof_store_report(node->store) : (qof_store_status){0};
}
