/* An app's keys and values: what is committed, and the writes of the block that is running.
 *
 * One thread at a time may use it. A value is valid until its key is written, or until the next commit or
 * discard. A failure of the disk is kept, as in records.h: ask abci_state_ok before answering. */
#ifndef APPS_STATE_H
#define APPS_STATE_H

#include "apps/records.h"

/* Every tenth height can be served as a snapshot, for long enough that a slow peer can fetch it. */
#define ABCI_SNAPSHOT_EVERY 10
#define ABCI_SNAPSHOT_HEIGHTS 10000

typedef struct abci_state abci_state;

/* Reads every record, to index it and to check it against the app hash. */
abci_state *abci_state_open(const char *folder, const char *owner, qof_error *error);
void abci_state_close(abci_state *state);
bool abci_state_ok(const abci_state *state, qof_error *error);

const abci_mark *abci_state_head(const abci_state *state);
abci_records *abci_state_records(const abci_state *state);

bool abci_state_get_committed(const abci_state *state, qof_bytes key, qof_bytes *value);
/* Sees the running block's writes too. */
bool abci_state_get(const abci_state *state, qof_bytes key, qof_bytes *value);
void abci_state_put(abci_state *state, qof_bytes key, qof_bytes value);

/* The app hash that a commit would give now. It depends on the keys and values alone. */
qof_hash abci_state_app_hash(const abci_state *state);
void abci_state_discard(abci_state *state);
/* What is committed at height 0 is half a snapshot, and is cleared by the next open. */
void abci_state_commit(abci_state *state, uint64_t height);
/* Makes the state empty, at height 0. */
void abci_state_clear(abci_state *state);
/* Takes effect with the next commit. */
void abci_state_set_layout(abci_state *state, const qof_hash *layout);

#endif
