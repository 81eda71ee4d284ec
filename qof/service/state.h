/* Inside the service: what its parts share. */
#ifndef QOF_SERVICE_STATE_H
#define QOF_SERVICE_STATE_H

#include "qof/node/node.h"
#include "qof/service/config.h"
#include "qof/service/intake.h"
#include "qof/service/tally.h"

typedef struct qof_service {
    qof_service_config config;
    qof_follower *follower; /* NULL unless the node is one */
    uint64_t certified;     /* the log can be read before this position */
    qof_tally tally;
    qof_intake intake;
    struct qof_http *http; /* either may be NULL, and its table is then all zeros */
    struct qof_streams *streams;
    qof_connections http_clients, stream_clients;
} qof_service;

/* Whether there is a node, and it keeps a log. */
static inline bool qof_service_is_member(const qof_service *service) {
    return service->config.node && !service->follower;
}

/* Whether a transaction in this state has a position. */
static inline bool qof_tx_is_logged(qof_tx_state state) {
    return state == QOF_TX_LOGGED || state == QOF_TX_COMMITTED || state == QOF_TX_FAILED;
}

/* Where a transaction is in the log. Until its entry is certified it is reported as pending. `proof` gets the
 * entry, or stays empty if there is none or it is pruned; free it. */
qof_tx_status qof_service_locate(qof_service *service, const qof_hash *id, qof_stretch *proof);

#endif
