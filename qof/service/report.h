/* A node's condition at one moment, for /v1/status, /health and /metrics. */
#ifndef QOF_SERVICE_REPORT_H
#define QOF_SERVICE_REPORT_H

#include <jansson.h>

#include "qof/service/state.h"

typedef struct qof_report {
    const qof_service *service;
    qof_status node;        /* if there is a node */
    qof_chain_status chain; /* if there is a chain */
    unsigned reachable;     /* members, this one included */
    unsigned needed;
    qof_time stalled; /* for how long work has waited with no progress */

    const char *cause; /* of the first trouble, in snake_case; NULL if the node is healthy */
    char trouble[512]; /* all of them, in words */
} qof_report;

/* Fills in the report, which borrows the service, and judges the node's health. */
void qof_report_take(qof_report *report, const qof_service *service);
/* The body of /v1/status, which the caller owns. */
json_t *qof_report_json(const qof_report *report);
/* "member", "follower", or "proxy" for --order default. */
const char *qof_report_role(const qof_report *report);
/* Whether this node is the member with that index. */
bool qof_report_is_self(const qof_report *report, unsigned member);

#endif
