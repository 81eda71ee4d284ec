/* A member's part in eviction: it turns the rechecks of the log into a signed statement, gathers those of the
 * other members, and puts a quorum of them in its proposals.
 *
 * All of this is local choice. Whether a block is valid depends on the block alone (abci/rules/block.h). */
#ifndef ABCI_PROXY_EVICTION_H
#define ABCI_PROXY_EVICTION_H

#include <ev.h>

#include "abci/rules/propose.h"
#include "qof/node/chain.h"
#include "qof/os/logger.h"

typedef struct abci_eviction abci_eviction;

/* Never fails. Its arguments are borrowed until abci_eviction_close, and `rules` must follow the chain. */
abci_eviction *abci_eviction_open(struct ev_loop *loop, qof_logger *logger, const abci_rules *rules);
/* `node` is borrowed until abci_eviction_close. Before this call, only statements may be passed in. */
void abci_eviction_start(abci_eviction *eviction, qof_node *node);
/* Calls nothing back. Takes NULL. */
void abci_eviction_close(abci_eviction *eviction);

/* The app has just committed a block, and will now recheck the log in order, before any other CheckTx. Do
 * not call this otherwise: a refusal means nothing unless the app's check state was fresh. */
void abci_eviction_begin(abci_eviction *eviction);
/* The app's answer to one of those rechecks. May sign and send the statement. */
void abci_eviction_note(abci_eviction *eviction, uint64_t position, qof_bytes tx, bool passed);
/* No more of those rechecks will come for this height. May sign and send the statement, and may be repeated.
 */
void abci_eviction_end(abci_eviction *eviction);

/* Takes a member's untrusted statement, as qof_chain's `statement` gives it. */
void abci_eviction_receive(abci_eviction *eviction, unsigned member, const qof_statement *statement);

/* abci_propose on the node's log, with the best quorum of statements at hand. */
bool abci_eviction_propose(abci_eviction *eviction, size_t max_tx_bytes, abci_block *block, qof_error *error);

/* Whether statements that are yet to come could improve on this proposal. If so, `retry` is called once from
 * the loop, when there is news or the time is up, and should propose again. The waits of one height take half
 * a second at most. */
bool abci_eviction_wait(abci_eviction *eviction, const abci_block *block, void (*retry)(void *context),
                        void *context);

#endif
