/* The members' latest clocks and requests to rejoin. This is vbc's client: it makes and checks the values.
 *
 * A clock is a member's signed count, for each channel, of the batches that it has delivered. */
#ifndef QOF_CORE_CLOCKS_CLOCKS_H
#define QOF_CORE_CLOCKS_CLOCKS_H

#include "qof/core/bcch/bcch.h"
#include "qof/core/vbc/vbc.h"

typedef struct qof_clocks qof_clocks;

/* Borrows `io` and `signer`. Nothing here is stored: after a restart the members send their clocks again. */
qof_clocks *qof_clocks_new(qof_io *io, const qof_signer *signer);
/* NULL is allowed. */
void qof_clocks_free(qof_clocks *clocks);
/* The callbacks for qof_vbc_open. They borrow `clocks`. */
qof_vbc_client qof_clocks_client(qof_clocks *clocks);

/* Handles an untrusted message. False if it is not a clock or a request to rejoin. */
bool qof_clocks_receive(qof_clocks *clocks, unsigned from, const Qof__Message *message);
/* Call with the rejoin count and the cut after each applied block, and after a checkpoint is loaded. */
void qof_clocks_applied(qof_clocks *clocks, uint64_t rejoins, const qof_channel_cut *cut);
/* Signs a new clock when one is due, and fills in needs->ahead. Call it before qof_vbc_run. */
void qof_clocks_run(qof_clocks *clocks, const qof_bcch *bcch, qof_bcch_needs *needs);
/* For a member that lost its disk: asks for its next incarnation, unless it has done so. */
void qof_clocks_ask_to_rejoin(qof_clocks *clocks, const qof_hash *nonce);
/* Sends the peer this member's latest clock or request again. */
void qof_clocks_resend(qof_clocks *clocks, unsigned peer);

#endif
