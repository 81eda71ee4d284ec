/* The ledger app, as the relayer reaches it through CometBFT's RPC. A failure that may pass is QOF_SYSTEM. */
#ifndef QOF_CMD_RELAY_LEDGER_H
#define QOF_CMD_RELAY_LEDGER_H

#include "cmd/http.h"
#include "qof/proof/committee.h"

/* Whether the chain runs the ledger app, and for this committee. */
bool cmd_ledger_follows(cmd_http *rpc, const qof_committee *committee, qof_error *error);
/* The ledger has run the log before this position. */
bool cmd_ledger_position(cmd_http *rpc, uint64_t *position, qof_error *error);
/* Succeeds too if another relayer was first. Fails with QOF_TOO_LARGE if the chain takes nothing that large.
 */
bool cmd_ledger_send(cmd_http *rpc, qof_bytes packed, qof_error *error);

#endif
