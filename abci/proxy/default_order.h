/* CometBFT's own order: every message passes unchanged, and there is no node. */
#ifndef ABCI_PROXY_DEFAULT_ORDER_H
#define ABCI_PROXY_DEFAULT_ORDER_H

#include "abci/proxy/order.h"

/* Never fails. `execution` and its exchange are borrowed until the order is closed. */
abci_order abci_default_order_open(abci_execution *execution);

#endif
