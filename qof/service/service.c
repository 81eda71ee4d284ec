#include "qof/service/service.h"

#include "qof/service/http.h"
#include "qof/service/streams.h"

static void wake_clients(qof_service *service) {
    if (service->http)
        qof_connections_wake(&service->http_clients);
    if (service->streams)
        qof_connections_wake(&service->stream_clients);
}

static void on_event(void *context, const qof_event *event) {
    qof_service *service = context;
    qof_tally_event(&service->tally, event, qof_now());
    qof_intake_event(&service->intake, event);
    if (event->kind == QOF_EVENT_CERTIFIED || event->kind == QOF_EVENT_RESTORED) {
        service->certified = event->position;
        wake_clients(service);
    }
}

static void on_ran(void *context, bool synced) {
    qof_service *service = context;
    if (synced)
        wake_clients(service);
    if (service->streams)
        qof_streams_core_ran(service->streams);
    qof_intake_core_ran(&service->intake);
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
    qof_intake_retry_soon(&service->intake);
}

static void watch_node(qof_service *service) {
    qof_node *node = service->config.node;
    qof_status status = {0};
    if (node)
        qof_node_status(node, &status);
    service->certified = status.log_certified;
    qof_intake_init(&service->intake, &(qof_intake_config){service->config.loop, node, service->follower,
                                                           service->config.chain, status.outputs});
    if (service->follower)
        qof_follower_watch(service->follower, on_settled, service);
    else if (node)
        qof_node_subscribe(node, &(qof_subscriber){service, on_event, on_ran});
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
    qof_intake_free(&service->intake);
    qof_tally_free(&service->tally);
    free(service);
}
