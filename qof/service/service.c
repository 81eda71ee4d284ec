#include "qof/service/http.h"
#include "qof/service/streams.h"

static void wake_clients(qof_service *service) {
    if (service->http)
        qof_room_wake(qof_http_room(service->http));
    if (service->streams)
        qof_room_wake(&service->streams->room);
}

static void on_event(void *context, const qof_event *event) {
    qof_service *service = context;
    qof_tally_event(&service->tally, event, qof_now());
    if (event->kind == QOF_EVENT_CERTIFIED || event->kind == QOF_EVENT_RESTORED) {
        service->certified = event->position;
        wake_clients(service);
    }
    if (event->kind == QOF_EVENT_RESTORED && service->streams)
        service->streams->jumps++;
}

static void on_ran(void *context, bool synced) {
    qof_service *service = context;
    if (synced)
        wake_clients(service);
    const qof_chain *chain = service->config.chain;
    if (chain && service->tally.uncommitted.count) {
        qof_chain_status status;
        chain->status(chain->context, &status);
        qof_tally_committed(&service->tally, status.position, qof_now());
    }
}

static void on_settled(void *context, const qof_hash *id, const char *refusal) {
    qof_service *service = context;
    if (service->http)
        qof_http_settled(service->http, id, refusal);
}

static void watch_node(qof_service *service) {
    qof_node *node = service->config.node;
    if (service->follower) {
        qof_follower_watch(service->follower, on_settled, service);
    } else if (node) {
        qof_status status;
        qof_node_status(node, &status);
        service->certified = status.log_certified;
        qof_node_subscribe(node, &(qof_subscriber){service, on_event, on_ran});
    }
}

static bool open_listeners(qof_service *service, qof_error *error) {
    const qof_service_config *config = &service->config;
    if (config->http) {
        service->http = qof_http_open(service, config->http, error);
        if (!service->http)
            return qof_explain(error, "http");
    }
    if (config->stream && qof_service_is_member(service)) {
        service->streams = qof_streams_open(service, config->stream, error);
        if (!service->streams)
            return qof_explain(error, "stream");
    }
    return true;
}

qof_service *qof_service_start(const qof_service_config *config, qof_error *error) {
    qof_service *service = QOF_NEW(qof_service);
    service->config = *config;
    service->follower = config->node ? qof_node_follower(config->node) : NULL;
    qof_tally_init(&service->tally, config->chain != NULL);
    watch_node(service);
    if (open_listeners(service, error))
        return service;
    qof_service_stop(service);
    return NULL;
}

void qof_service_stop(qof_service *service) {
    if (!service)
        return;
    if (service->follower)
        qof_follower_watch(service->follower, NULL, NULL);
    else if (service->config.node)
        qof_node_subscribe(service->config.node, NULL);
    qof_http_close(service->http);
    qof_streams_close(service->streams);
    qof_tally_free(&service->tally);
    free(service);
}

qof_tx_status qof_service_locate(qof_service *service, const qof_hash *id, qof_stretch *proof) {
    *proof = (qof_stretch){0};
    qof_tx_status status = qof_node_lookup(service->config.node, id);
    if (!qof_tx_is_logged(status.state))
        return status;
    qof_error error;
    if (qof_node_read(service->config.node, status.position, 1, 0, proof, &error) && !proof->count)
        status = (qof_tx_status){.state = QOF_TX_PENDING, .durable = true};
    return status;
}
