/* The consistent broadcast channels, one for each member's list.
 *
 * A channel is a hash chain of batches. A member holds one chain of each channel, and signs all their tips in
 * one echo. n - f echoes at or beyond a batch prove it: any two quorums share a correct member, so no other
 * batch can be proved in its place. A batch that is held and proved is delivered.
 *
 * A member that lost its disk has forgotten what it echoed. Its new incarnation therefore starts a new era,
 * in which everything beyond the decided cut is echoed and proved again. */
#ifndef QOF_CORE_BCCH_BCCH_H
#define QOF_CORE_BCCH_BCCH_H

#include "qof/core/io/io.h"

typedef struct qof_bcch qof_bcch;

/* Where a channel stands at a decided cut. */
typedef struct qof_channel_cut {
    uint64_t sequence;
    qof_hash digest;
    uint32_t incarnation;
} qof_channel_cut;

/* What the rest of the core knows about the channels, at each run. */
typedef struct qof_bcch_needs {
    const uint64_t *cut;                /* the next one to apply */
    qof_members ahead[QOF_MAX_MEMBERS]; /* for each channel, the members whose clocks are beyond ours */
    qof_members over_quota;             /* channels that get no further echo */
} qof_bcch_needs;

/* Recovers what lies beyond the cut from the disk; see io->failed. */
qof_bcch *qof_bcch_open(qof_io *io, const qof_channel_cut *cut);
void qof_bcch_close(qof_bcch *bcch);

/* False if the message is not for bcch. */
bool qof_bcch_receive(qof_bcch *bcch, unsigned from, const Qof__Message *message);
/* Proves what the echoes allow. */
void qof_bcch_deliver(qof_bcch *bcch);
/* Echoes what is new, and fetches what is missing. */
void qof_bcch_run(qof_bcch *bcch, const qof_bcch_needs *needs);
void qof_bcch_greet(qof_bcch *bcch, unsigned peer);

/* Whether this member's channel has room for a batch, and the sequence that it would get. */
bool qof_bcch_may_broadcast(const qof_bcch *bcch);
uint64_t qof_bcch_next_sequence(const qof_bcch *bcch);
void qof_bcch_broadcast(qof_bcch *bcch, qof_bytes body);
/* The other channels that have grown since this member's last echo. */
qof_members qof_bcch_news(const qof_bcch *bcch);

uint64_t qof_bcch_delivered(const qof_bcch *bcch, unsigned channel);
/* The body of a delivered batch beyond the cut. Empty if the store is damaged. */
qof_bytes qof_bcch_body(qof_bcch *bcch, unsigned channel, uint64_t sequence);
/* Moves a channel's cut to a delivered batch, and returns the digest there. */
qof_hash qof_bcch_apply(qof_bcch *bcch, unsigned channel, uint64_t sequence);
/* Moves to a cut that began a new era, or that a checkpoint vouches for. */
void qof_bcch_rebase(qof_bcch *bcch, uint64_t rejoins, const qof_channel_cut *cut);
/* Forgets each channel's batches up to `cut`. */
void qof_bcch_prune(qof_bcch *bcch, const uint64_t *cut);

#endif
