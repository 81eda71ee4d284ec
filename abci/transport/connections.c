#include "abci/transport/connections.h"

abci_connection_kind abci_connection_for(abci_method method) {
    QOF_ASSERT(method != ABCI_FLUSH && method != ABCI_EXCEPTION);
    switch (method) {
    case ABCI_ECHO:
    case ABCI_INFO:
    case ABCI_QUERY:
        return ABCI_QUERY_CONNECTION;
    case ABCI_CHECK_TX:
    case ABCI_INSERT_TX:
    case ABCI_REAP_TXS:
        return ABCI_MEMPOOL_CONNECTION;
    case ABCI_LIST_SNAPSHOTS:
    case ABCI_OFFER_SNAPSHOT:
    case ABCI_LOAD_SNAPSHOT_CHUNK:
    case ABCI_APPLY_SNAPSHOT_CHUNK:
        return ABCI_SNAPSHOT_CONNECTION;
    default:
        return ABCI_CONSENSUS_CONNECTION;
    }
}
