/* An app's keys and values: what is committed, and the writes of the block that is running.
 *
 * One thread at a time may use it. A value is valid until its key is written, or until the next commit or
 * discard. A failure of the disk is kept, as in records.h: ask abci_state_ok before answering. */
#ifndef APPS_STATE_H
#define APPS_STATE_H

#include "apps/records.h"

/* Every tenth height can be served as an app snapshot, for long enough that a slow peer can fetch it. */
#define ABCI_SNAPSHOT_EVERY 10
#define ABCI_SNAPSHOT_HEIGHTS 10000

typedef struct abci_state abci_state;

/* Opens or creates the state, and reads every record to index it and check it against the app hash. Returns
 * NULL if they differ, or as abci_records_open does. */
abci_state *abci_state_open(const char *folder, const char *owner, qof_error *error);
/* Drops the writes that were not committed, and frees the state. Takes NULL. */
void abci_state_close(abci_state *state);
/* False, with the cause, once any read or write has failed. */
bool abci_state_ok(const abci_state *state, qof_error *error);

/* The last commit. The state owns it, and each commit changes it. */
const abci_mark *abci_state_head(const abci_state *state);
/* The records on disk, for reading. The state owns them. */
abci_records *abci_state_records(const abci_state *state);

/* Finds a key's value as of the last commit. False if it has none. */
bool abci_state_get_committed(const abci_state *state, qof_bytes key, qof_bytes *value);
/* The same, but it sees the running block's writes too. */
bool abci_state_get(const abci_state *state, qof_bytes key, qof_bytes *value);
/* Sets a key in the running block. Both are copied, and neither may point into the value that is replaced. */
void abci_state_put(abci_state *state, qof_bytes key, qof_bytes value);

/* The app hash that a commit would give now. It depends on the keys and values alone. */
qof_hash abci_state_app_hash(const abci_state *state);
/* Drops the running block's writes. */
void abci_state_discard(abci_state *state);
/* Makes the writes durable as the state at `height`. Height 0 stands for a partly restored app snapshot,
 * which the next open clears. */
void abci_state_commit(abci_state *state, uint64_t height);
/* Makes the state empty, at height 0. */
void abci_state_clear(abci_state *state);
/* Sets the head's `layout`, which the next commit stores. */
void abci_state_set_layout(abci_state *state, const qof_hash *layout);

#endif
