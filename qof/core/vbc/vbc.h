/* Validated Byzantine consensus: HotStuff with the two-chain commit rule and timeout certificates (Jolteon),
 * over any value that its client calls valid.
 *
 * The leader of view v is member v mod n. Votes and timeouts go to everyone, which costs no more signature
 * checks than reading them in the next proposal, and lets all members decide at the same moment. */
#ifndef QOF_CORE_VBC_VBC_H
#define QOF_CORE_VBC_VBC_H

#include "qof/core/io/io.h"
#include "qof/core/io/signer.h"
#include "qof/core/vbc/types.h"

/* Recovers the undecided blocks and the safety state from the disk, which may be empty. If the store is
 * damaged it sets io->failed, and the result must still be closed. Borrows `io` and `signer`, and copies
 * `client`. */
qof_vbc *qof_vbc_open(qof_io *io, const qof_signer *signer, const qof_vbc_client *client);
/* NULL is allowed. */
void qof_vbc_close(qof_vbc *vbc);

/* Handles an untrusted message, and may change it. False if it is of a kind that is not for vbc. */
bool qof_vbc_receive(qof_vbc *vbc, unsigned from, Qof__Message *message);
/* Does what is due: decides, fetches missing blocks, proposes, and times out. */
void qof_vbc_run(qof_vbc *vbc);
/* Call when the link to a peer comes up or goes down. Its views are skipped until it shows that it keeps
 * up. */
void qof_vbc_suspect(qof_vbc *vbc, unsigned peer);
/* The members that are taken for dead, whether or not they are linked. */
qof_members qof_vbc_suspects(const qof_vbc *vbc);
/* Sends the peer the highest certificates, and again what this member has sent in the present view. */
void qof_vbc_resend(qof_vbc *vbc, unsigned peer);

/* The height of the last decided block, or 0. It never falls. */
uint64_t qof_vbc_height(const qof_vbc *vbc);
/* Whether this member lacks the block of its highest certificate. */
bool qof_vbc_behind(const qof_vbc *vbc);
/* Reads a decided block. The value is valid until the next call into vbc or the end of the run. False if
 * the block has yet to reach the disk, if it was pruned or jumped over, or if the store is damaged. */
bool qof_vbc_read(qof_vbc *vbc, uint64_t height, qof_decision *decision, qof_bytes *value);
/* Continues from the block of a certified checkpoint, unless that is decided here already. The client is
 * not told of the blocks in between. */
void qof_vbc_jump(qof_vbc *vbc, const qof_decision *decision);
/* Erases the decided blocks below this height. */
void qof_vbc_prune(qof_vbc *vbc, uint64_t height);
/* For a member that lost its disk, once its request is decided: closes every view in which it may have voted
 * before. False until it knows a certificate late enough for that. */
bool qof_vbc_rejoin(qof_vbc *vbc);
/* Fills in the view, the decided height, the count of timeouts and who is suspected. */
void qof_vbc_status(const qof_vbc *vbc, qof_status *status);

#endif
