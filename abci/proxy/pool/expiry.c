#include "abci/proxy/pool/expiry.h"

#include "qof/os/net.h"

/* Each Commit looks at this many entries to see if they are still needed, and at two more for each added. */
#define LEAST_SWEEP 32
/* A follower cannot see the committee drop a transaction. It gives up on one after the first of these if a
 * block came empty, so that no backlog explains the wait, and else after the second. */
#define FOLLOWER_TIMEOUT (20 * QOF_SECOND)
#define FOLLOWER_MAX_TIMEOUT (600 * QOF_SECOND)

void abci_expiry_drop(abci_expiry *expiry, abci_entry *e, abci_code code) {
    abci_entries_unlink(expiry->entries, e);
    if (e->owed)
        qof_node_verdict(expiry->node, &e->id, false);
    for (abci_asker asker; abci_entry_pop_waiter(e, &asker);)
        expiry->host->refuse(expiry->host->context, &asker, code);
    abci_entry_free(e);
}

bool abci_expiry_is_needed(const abci_expiry *expiry, const abci_entry *e) {
    if (!e->passed)
        return expiry->entries->interval <= e->kept_until;
    if (qof_node_is_follower(expiry->node))
        return e->arrived > expiry->follower_cutoff;
    qof_tx_state state = qof_node_lookup(expiry->node, &e->id).state;
    /* A block takes its transactions out of the pool, so this one was sent again after it failed. The node,
     * lagging behind the chain, took that for a repeat. */
    if (state == QOF_TX_FAILED && e->from_client)
        return qof_node_submit(expiry->node, &e->id, abci_entry_tx(e), QOF_WITHIN_LIMITS) == QOF_ADMITTED;
    return state == QOF_TX_PENDING || state == QOF_TX_LOGGED;
}

void abci_expiry_sweep(abci_expiry *expiry, bool block_was_empty) {
    expiry->follower_cutoff = qof_now() - (block_was_empty ? FOLLOWER_TIMEOUT : FOLLOWER_MAX_TIMEOUT);
    size_t count =
        QOF_MIN(LEAST_SWEEP + 2 * expiry->entries->added_since_commit, expiry->entries->checked_count);
    for (; count > 0 && expiry->entries->checked_count > 0; count--) {
        abci_entry *e = expiry->entries->next_swept ? expiry->entries->next_swept
                                                    : TAILQ_FIRST(&expiry->entries->checked);
        expiry->entries->next_swept = TAILQ_NEXT(e, link);
        if (!abci_expiry_is_needed(expiry, e))
            abci_expiry_drop(expiry, e, ABCI_CODE_DROPPED);
    }
}

void abci_expiry_drop_abandoned(abci_expiry *expiry) {
    while (expiry->abandoned.count) {
        abci_entry *e = qof_map_get(&expiry->entries->by_id, qof_deque_at(&expiry->abandoned, 0));
        qof_deque_pop_front(&expiry->abandoned);
        /* A refusal is kept for CometBFT's recheck, and the transaction may have come again since. */
        if (!e || e->in_flight || abci_entries_is_refused(expiry->entries, e) || !STAILQ_EMPTY(&e->waiters))
            continue;
        qof_tx_state state = qof_node_lookup(expiry->node, &e->id).state;
        if (state != QOF_TX_PENDING && state != QOF_TX_LOGGED)
            abci_expiry_drop(expiry, e, ABCI_CODE_DROPPED);
    }
}
