/* The limit on the gas that waits for blocks. It is a member's own choice, and applies only to its clients.
 *
 * Gas costs nothing to declare, so a limit on the total alone would let one account shut out all others. Past
 * the limit a sender is refused only beyond its equal share, which is at least one block however many senders
 * there are. */
#ifndef ABCI_RULES_BACKLOG_H
#define ABCI_RULES_BACKLOG_H

#include "abci/rules/rules.h"
#include "qof/base/map.h"

/* The limit, in blocks of max_gas. */
#define ABCI_BACKLOG_BLOCKS 128

/* Holds a record for each sender that has a charge. */
typedef struct abci_backlog {
    qof_map senders;
    uint64_t total;
} abci_backlog;

/* What one transaction has added to the backlog. All zeros is nothing. */
typedef struct abci_charge {
    struct abci_backlog_sender *sender;
    uint64_t amount;
} abci_charge;

/* Starts an empty backlog. `key` must be secret. */
void abci_backlog_init(abci_backlog *backlog, const qof_map_key *key);
/* Frees the records. No charge may be released afterwards. */
void abci_backlog_free(abci_backlog *backlog);

/* Whether a client's new transaction is within the limit, or within its sender's share. There is no limit
 * under version 1, without a max_gas, or for a format other than the SDK's. */
bool abci_backlog_admits(const abci_backlog *backlog, const abci_rules *rules, qof_bytes tx);

/* Counts a waiting transaction. Call it only once an app has passed the transaction: until then anybody may
 * have written its sender's key. */
abci_charge abci_backlog_charge(abci_backlog *backlog, const abci_rules *rules, qof_bytes tx);
/* Takes a charge back, and clears it. */
void abci_backlog_release(abci_backlog *backlog, abci_charge *charge);

#endif
