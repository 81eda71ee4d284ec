#include "qof/service/state.h"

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
