/* One member of the committee, as a deterministic state machine.
 *
 * Its host tells it what happened, then calls qof_core_run. Messages, writes and events come out through the
 * host's functions. The core holds back whatever it signs until the disk has what that vouches for. */
#ifndef QOF_CORE_CORE_H
#define QOF_CORE_CORE_H

#include "qof/core/host/host.h"

typedef struct qof_core qof_core;

typedef struct qof_core_config {
    const qof_committee *committee; /* borrowed, like the key, until qof_core_close */
    const qof_key *key;
    qof_limits limits;
    qof_host host;
    /* With a judge there is a chain, which reports to qof_core_commit. With none, every transaction passes,
     * and being logged is success. */
    qof_judge judge;
    /* The disk was lost: sign nothing until a new incarnation is decided. Counts only on an empty disk. */
    bool rejoin;
    uint8_t entropy[32]; /* secret, and fresh at each start */
} qof_core_config;

/* Recovers from the disk, which may be empty. No member is linked yet. */
qof_core *qof_core_open(const qof_core_config *config, qof_time now, qof_error *error);
void qof_core_close(qof_core *core);

/* A link came up or went down. Report it whenever messages may have been lost. */
void qof_core_link(qof_core *core, qof_time now, unsigned member, bool up);
void qof_core_receive(qof_core *core, qof_time now, unsigned from, qof_bytes message);
/* The disk finished the sync that the core asked for. */
void qof_core_synced(qof_core *core, qof_time now);

/* Does all that is due, and returns when to call it again if nothing else happens: QOF_NEVER when idle. Call
 * it after each group of the other calls; relays go out here. */
qof_time qof_core_run(qof_core *core, qof_time now);

/* Ends the core's part in its committee, so that another core can replace it. From now on it takes no message
 * or client, applies no round and signs nothing. Go on reporting syncs and running it until
 * qof_core_has_ended. */
void qof_core_end(qof_core *core);
/* Whether it was ended, and all that it wrote is durable. Its host may then go. */
bool qof_core_has_ended(const qof_core *core);
/* Calls `visit` for each transaction that is held and has no position, in the order of this member's list.
 * Those that have no place come last. It uses nothing of the host, and `visit` must not call into this core.
 */
void qof_core_each_pending(const qof_core *core, qof_pending_fn *visit, void *context);

/* What qof_core_submit would answer now, within the limits. Ask before troubling the app. */
qof_admission qof_core_screen(const qof_core *core, const qof_hash *id, size_t size);
/* The same for a client that can wait, which gets only qof_waiting_part of each limit. `ahead` counts as
 * admitted already. */
qof_admission qof_core_screen_waiting(const qof_core *core, const qof_hash *id, size_t size, qof_load ahead);
/* A client's transaction that the app has passed. `id` is its SHA-256. */
qof_admission qof_core_submit(qof_core *core, qof_time now, const qof_hash *id, qof_bytes tx,
                              qof_limiting limiting);
/* The app's answer to `check`. A later false withdraws a pass, so that the transaction is not retried. */
void qof_core_verdict(qof_core *core, const qof_hash *id, bool pass);

/* The entry at `position` failed in its block, so its transaction may be sent again. */
void qof_core_fail(qof_core *core, uint64_t position);
/* The chain has committed the log before `position`. Report a block's failures first. */
void qof_core_commit(qof_core *core, uint64_t position);

/* What this member knows of a transaction. */
qof_tx_status qof_core_lookup(const qof_core *core, const qof_hash *id);
/* Prepares for lookups or submissions of at most QOF_MAP_GROUP ids, so that their waits for memory overlap.
 */
void qof_core_warm(const qof_core *core, const qof_hash *ids, size_t count);
/* Fills in all of `status`. */
void qof_core_status(const qof_core *core, qof_status *status);

/* Reads certified entries from `from` on: at most `max_count`, and after the first, at most `max_bytes` of
 * transactions. The stretch is empty if none is certified yet. Its transactions are borrowed from the disk,
 * like a qof_record. Fails with QOF_PRUNED. */
bool qof_core_read(qof_core *core, uint64_t from, size_t max_count, size_t max_bytes, qof_stretch *stretch,
                   qof_error *error);

#endif
