/* CometBFT opens four connections to an app, and sends each method on one of them. */
#ifndef ABCI_TRANSPORT_CONNECTIONS_H
#define ABCI_TRANSPORT_CONNECTIONS_H

#include "abci/wire/message.h"

typedef enum abci_connection_kind {
    ABCI_QUERY_CONNECTION,
    ABCI_CONSENSUS_CONNECTION,
    ABCI_MEMPOOL_CONNECTION,
    ABCI_SNAPSHOT_CONNECTION,
    ABCI_CONNECTION_KINDS,
} abci_connection_kind;

/* The connection on which CometBFT sends this method. Flush goes on all of them, and must not be passed. */
abci_connection_kind abci_connection_for(abci_method method);

#endif
