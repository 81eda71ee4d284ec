/* What a service is started with. */
#ifndef QOF_SERVICE_CONFIG_H
#define QOF_SERVICE_CONFIG_H

#include <ev.h>

#include "qof/node/chain.h"
#include "qof/os/logger.h"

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

#endif
