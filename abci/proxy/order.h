/* Who orders the blocks: CometBFT (default_order.h) or the committee (fair_order.h). */
#ifndef ABCI_PROXY_ORDER_H
#define ABCI_PROXY_ORDER_H

#include "abci/proxy/execution.h"
#include "abci/rules/release.h"
#include "qof/node/chain.h"

/* Every function takes `chain.context`. */
typedef struct abci_order {
    qof_chain chain;
    /* Comes before any request. `node` is borrowed until `close`. */
    void (*start)(void *context, qof_node *node);
    /* Whether a serial request may start, now that no other runs. If not, call abci_server_wake later. */
    bool (*is_ready_for)(void *context, const abci_message *request);
    /* Answers a call, now or later. A serial one is the exchange's, and must be ended through it. */
    void (*serve)(void *context, abci_call *call, const abci_message *request);
    /* CometBFT has named its release in an Info request, which is served next. May be NULL. */
    void (*set_release)(void *context, const abci_release *release);
    /* Answers each open `chain.admit` with QOF_REFUSED_NOT_READY, without calling the node, and frees it all.
     */
    void (*close)(void *context);
} abci_order;

#endif
