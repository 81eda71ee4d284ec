#include "abci/rules/backlog.h"

#include "abci/rules/gas.h"

/* Amounts are fractions of a block, so that no sum overflows however large max_gas is. */
#define WHOLE_BLOCK ((uint64_t)1 << 20)
#define LIMIT (ABCI_BACKLOG_BLOCKS * WHOLE_BLOCK)

typedef struct abci_backlog_sender {
    qof_hash id;
    uint64_t amount; /* above 0 while it is in the map */
} sender;

void abci_backlog_init(abci_backlog *backlog, const qof_map_key *key) {
    qof_map_init(&backlog->senders, key);
    backlog->total = 0;
}

void abci_backlog_free(abci_backlog *backlog) {
    size_t cursor = 0;
    for (sender *each; (each = qof_map_next(&backlog->senders, &cursor));)
        free(each);
    qof_map_free(&backlog->senders);
}

static uint64_t amount_of(const abci_rules *rules, qof_bytes tx) {
    /* Without parameters, abci_block_gas is only a cautious stand-in for one block. */
    uint64_t max_gas = rules->state.has_params ? abci_block_gas(rules) : 0;
    uint64_t gas = max_gas && qof_committee_evicts(rules->committee) ? abci_gas_bound(tx, max_gas) : 0;
    if (gas == 0)
        return 0;
    uint64_t amount = (uint64_t)((double)QOF_MIN(gas, max_gas) / (double)max_gas * WHOLE_BLOCK);
    return QOF_MAX(amount, 1);
}

bool abci_backlog_admits(const abci_backlog *backlog, const abci_rules *rules, qof_bytes tx) {
    uint64_t amount = amount_of(rules, tx);
    if (amount == 0 || backlog->total + amount <= LIMIT)
        return true;
    qof_hash id = qof_sha256(abci_first_signer_key(tx));
    const sender *known = qof_map_get(&backlog->senders, &id);
    return !known || known->amount + amount <= QOF_MAX(LIMIT / backlog->senders.count, WHOLE_BLOCK);
}

abci_charge abci_backlog_charge(abci_backlog *backlog, const abci_rules *rules, qof_bytes tx) {
    abci_charge charge = {.amount = amount_of(rules, tx)};
    if (charge.amount == 0)
        return charge;
    qof_hash id = qof_sha256(abci_first_signer_key(tx));
    charge.sender = qof_map_get(&backlog->senders, &id);
    if (!charge.sender) {
        charge.sender = QOF_NEW(sender);
        charge.sender->id = id;
        qof_map_add(&backlog->senders, charge.sender);
    }
    charge.sender->amount += charge.amount;
    backlog->total += charge.amount;
    return charge;
}

void abci_backlog_release(abci_backlog *backlog, abci_charge *charge) {
    if (!charge->sender)
        return;
    QOF_ASSERT(charge->amount <= charge->sender->amount && charge->sender->amount <= backlog->total);
    backlog->total -= charge->amount;
    charge->sender->amount -= charge->amount;
    if (charge->sender->amount == 0) {
        qof_map_remove(&backlog->senders, charge->sender);
        free(charge->sender);
    }
    *charge = (abci_charge){0};
}
