/* The ABCI proxy: CometBFT's server and the app's client, with an order (order.h) between them.
 *
 *   CometBFT -> server -> default_order ---------------------------------> client -> the app
 *                      or fair_order -> handshake, proposal, commit ----/
 *   the service, peers ---------------> admission -> pool -------------/
 */
#ifndef ABCI_PROXY_PROXY_H
#define ABCI_PROXY_PROXY_H

#include <ev.h>

#include "qof/node/chain.h"
#include "qof/os/logger.h"

typedef struct abci_proxy abci_proxy;

/* All of it is borrowed until abci_proxy_close. */
typedef struct abci_proxy_config {
    struct ev_loop *loop;
    qof_logger *logger;
    const qof_committee *committee;
    const char *listen;   /* where CometBFT connects: tcp://HOST:PORT or unix://PATH */
    const char *app;      /* the name of a built-in app, or such an address */
    const char *data_dir; /* holds chain/ for the block rules, and app/ for a built-in app */
    bool fair;            /* false leaves the order to CometBFT, and every message as it is */
    bool recheck;         /* whether the app rechecks the waiting transactions after each Commit */
    /* The proxy cannot go on: the app or CometBFT is gone, or the disk refused. Called at most once, from the
     * loop. Break the loop, close the proxy, and exit with the message. */
    void (*stop)(void *context, const qof_error *cause);
    void *context;
} abci_proxy_config;

/* Opens the stored state and binds the listener. Nothing is served before abci_proxy_start. */
abci_proxy *abci_proxy_open(const abci_proxy_config *config, qof_error *error);
/* For opening the node. It lasts as long as the proxy, and may be called before abci_proxy_start. */
const qof_chain *abci_proxy_chain(abci_proxy *proxy);
/* Connects to the app, waiting for it if need be, and serves CometBFT. `node` is borrowed; it is NULL
 * unless the order is fair. */
void abci_proxy_start(abci_proxy *proxy, qof_node *node);
/* Call it once the loop has ended, before the service and the node are closed: it answers each open `admit`
 * with QOF_REFUSED_NOT_READY, and does not call into the node. Takes NULL. */
void abci_proxy_close(abci_proxy *proxy);

#endif
