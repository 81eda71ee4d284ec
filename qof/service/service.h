/* What a node offers to clients and operators: the HTTP routes and the streaming interface (docs/api.md). */
#ifndef QOF_SERVICE_SERVICE_H
#define QOF_SERVICE_SERVICE_H

#include "qof/service/config.h"

typedef struct qof_service qof_service;

/* Binds the listeners, and subscribes to the node. NULL, with the listener named, if one cannot be opened. */
qof_service *qof_service_start(const qof_service_config *config, qof_error *error);
/* Call it before the node stops. The chain may still answer `admit` afterwards. Takes NULL. */
void qof_service_stop(qof_service *service);

#endif
