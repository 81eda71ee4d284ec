/* What a node offers to clients and operators: the HTTP routes and the streaming interface (docs/api.md). */
#ifndef QOF_SERVICE_SERVICE_H
#define QOF_SERVICE_SERVICE_H

#include <ev.h>

#include "qof/node/chain.h"
#include "qof/os/logger.h"

typedef struct qof_service qof_service;

/* All pointers are borrowed until qof_service_stop. */
typedef struct qof_service_config {
    struct ev_loop *loop;
    qof_logger *logger;
    const qof_committee *committee;
    qof_node *node;         /* NULL with --order default: then only the operator's routes are served */
    const qof_chain *chain; /* NULL for a stand-alone service */
    const qof_key *key;     /* NULL on a follower */
    const char *http;       /* the addresses to listen on; NULL for none */
    const char *stream;     /* ignored unless the node is a member */
} qof_service_config;

qof_service *qof_service_start(const qof_service_config *config, qof_error *error);
/* Call it before the node stops. The chain may still answer `admit` afterwards. Takes NULL. */
void qof_service_stop(qof_service *service);

#endif
