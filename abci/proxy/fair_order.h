/* The committee's order: from start_height on, each block is the next stretch of the log. */
#ifndef ABCI_PROXY_FAIR_ORDER_H
#define ABCI_PROXY_FAIR_ORDER_H

#include "abci/proxy/order.h"

/* What it points to is borrowed until the order is closed, except for `folder`, which is copied. */
typedef struct abci_fair_config {
    struct ev_loop *loop;
    abci_execution *execution;
    const qof_committee *committee;
    const char *folder; /* of the store; it must exist */
    bool recheck;
    bool app_is_built_in;
} abci_fair_config;

/* Fails, leaving `order` as it was, if the store cannot be opened. The exchange's two sides may be opened
 * later. */
bool abci_fair_order_open(abci_order *order, const abci_fair_config *config, qof_error *error);

#endif
