/* State sync. A chunk is the records in a range of addresses that were current at the snapshot's height, so a
 * snapshot costs nothing until a peer asks for it. What is restored is checked against the app hash that
 * CometBFT's light client vouches for. */
#ifndef APPS_SNAPSHOTS_H
#define APPS_SNAPSHOTS_H

#include "apps/logic.h"

/* The app snapshot that is being restored. All zeros is none. */
typedef struct abci_restore {
    uint64_t height;
    uint32_t chunks, applied;
    qof_hash app_hash;
    qof_hash layout; /* a hash of the chunks so far */
} abci_restore;

/* Lists the newest app snapshots. Like those below, the response lies in the call's arena. */
Abci__ListSnapshotsResponse *abci_snapshots_list(const abci_app_call *call);
/* Reads a chunk. It is empty if the app snapshot is not kept. */
Abci__LoadSnapshotChunkResponse *abci_snapshots_load(const abci_app_call *call,
                                                     const Abci__LoadSnapshotChunkRequest *request);
/* Begins to restore an app snapshot, unless it is malformed or of another format. Accepting it clears the
 * state. */
Abci__OfferSnapshotResponse *abci_snapshots_offer(const abci_app_call *call, abci_restore *restore,
                                                  const Abci__OfferSnapshotRequest *request);
/* Applies the next chunk. If that is malformed or out of order, or the last one does not lead to the app
 * hash, the app snapshot is rejected and the state is cleared. */
Abci__ApplySnapshotChunkResponse *abci_snapshots_apply(const abci_app_call *call, abci_restore *restore,
                                                       const Abci__ApplySnapshotChunkRequest *request);

#endif
