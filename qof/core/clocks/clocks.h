/* The members' latest clocks and requests to rejoin: vbc's client, which makes and checks its values. */
#ifndef QOF_CORE_CLOCKS_CLOCKS_H
#define QOF_CORE_CLOCKS_CLOCKS_H

#include "qof/core/bcch/bcch.h"
#include "qof/core/vbc/vbc.h"

typedef struct qof_clocks qof_clocks;

qof_clocks *qof_clocks_new(qof_io *io);
void qof_clocks_free(qof_clocks *clocks);
qof_vbc_client qof_clocks_client(qof_clocks *clocks);

/* False if the message is not a clock or a request to rejoin. */
bool qof_clocks_receive(qof_clocks *clocks, unsigned from, const Qof__Message *message);
/* Tells of the cut that was applied last. */
void qof_clocks_applied(qof_clocks *clocks, uint64_t rejoins, const qof_channel_cut *cut);
/* Signs a new clock when one is due, and fills in needs->ahead. */
void qof_clocks_run(qof_clocks *clocks, const qof_bcch *bcch, qof_bcch_needs *needs);
/* For a member that lost its disk: asks for its next incarnation, unless it has done so. */
void qof_clocks_ask_to_rejoin(qof_clocks *clocks, const qof_hash *nonce);
void qof_clocks_greet(qof_clocks *clocks, unsigned peer);

#endif
