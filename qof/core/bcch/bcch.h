/* The consistent broadcast channels, one for each member's list.
 *
 * A channel is a hash chain of batches. A member holds one version of each channel, and signs all their tips
 * in one echo. n - f echoes at or beyond a batch prove it: any two quorums share a correct member, so no
 * other batch can be proved in its place. A batch that is held and proved is delivered.
 *
 * A member that lost its disk has forgotten what it echoed. Echoes therefore name the rejoin count,
 * and when that rises, everything beyond the decided cut is echoed and proved again. */
#ifndef QOF_CORE_BCCH_BCCH_H
#define QOF_CORE_BCCH_BCCH_H

#include "qof/core/bcch/types.h"
#include "qof/core/io/io.h"
#include "qof/core/io/signer.h"

/* What the rest of the core knows about the channels, at each run. */
typedef struct qof_bcch_needs {
    const uint64_t *cut;                /* the next one to apply */
    qof_members ahead[QOF_MAX_MEMBERS]; /* for each channel, the members whose clocks are beyond ours */
    qof_members over_quota;             /* channels that get no further echo */
    qof_members suspects;               /* an echo or a clock does not wait for their channels */
} qof_bcch_needs;

/* Recovers from the disk what lies beyond `cut`, which has an item for each member. If the store is
 * damaged it sets io->failed, and the result must still be closed. Borrows `io` and `signer`. */
qof_bcch *qof_bcch_open(qof_io *io, const qof_signer *signer, const qof_channel_cut *cut);
/* NULL is allowed. */
void qof_bcch_close(qof_bcch *bcch);

/* Handles an untrusted message. False if it is of a kind that is not for bcch. */
bool qof_bcch_receive(qof_bcch *bcch, unsigned from, const Qof__Message *message);
/* Makes the proofs that the echoes allow, which may deliver batches. */
void qof_bcch_deliver(qof_bcch *bcch);
/* Echoes what is new, and fetches what is missing, when either is due. */
void qof_bcch_run(qof_bcch *bcch, const qof_bcch_needs *needs);
/* Sends the peer this member's newest batch and echo again. From those it can tell what else to fetch. */
void qof_bcch_resend(qof_bcch *bcch, unsigned peer);

/* Whether this member may add a batch to its channel now. */
bool qof_bcch_may_broadcast(const qof_bcch *bcch);
/* The sequence that its next batch will get. */
uint64_t qof_bcch_next_sequence(const qof_bcch *bcch);
/* Stores a copy of a well-formed body as the next batch, and sends it once it is durable. */
void qof_bcch_broadcast(qof_bcch *bcch, qof_bytes body);
/* The other members whose channels have grown since this member's last echo. */
qof_members qof_bcch_unechoed(const qof_bcch *bcch);

/* How many batches of a channel are held and proved. Only a rejoin can make it fall, and never below the
 * cut. */
uint64_t qof_bcch_delivered(const qof_bcch *bcch, unsigned channel);
/* The body of a held batch beyond the cut, valid until the next call that changes the channel. It is
 * empty, and io->failed is set, if the store is damaged. */
qof_bytes qof_bcch_body(qof_bcch *bcch, unsigned channel, uint64_t sequence);
/* Moves a channel's cut forward to a delivered batch, and returns the digest there. */
qof_hash qof_bcch_apply(qof_bcch *bcch, unsigned channel, uint64_t sequence);
/* Moves to a cut at which the rejoin count rose, or to that of a certified checkpoint. Fails the member if
 * the cut holds batches of its own that it does not know. */
void qof_bcch_rebase(qof_bcch *bcch, uint64_t rejoins, const qof_channel_cut *cut);
/* Erases each channel's batches up to and including its item of `cut`, which must have been applied. */
void qof_bcch_prune(qof_bcch *bcch, const uint64_t *cut);

#endif
