#include "qof/core/agreed/txs.h"

qof_txs *qof_txs_new(const qof_committee *committee, const qof_map_key *key) {
    qof_txs *txs = QOF_NEW(qof_txs);
    txs->committee = committee;
    qof_map_init(&txs->by_id, key);
    txs->graph = qof_graph_new(committee->n, committee->f, committee->kappa);
    txs->window = QOF_DEQUE_OF(qof_output);
    txs->awaited = QOF_DEQUE_OF(qof_awaited);
    TAILQ_INIT(&txs->listed);
    return txs;
}

void qof_txs_free(qof_txs *txs) {
    if (!txs)
        return;
    size_t cursor = 0;
    for (qof_tx *tx; (tx = qof_map_next(&txs->by_id, &cursor));) {
        free(tx->listed);
        free(tx);
    }
    qof_map_free(&txs->by_id);
    qof_graph_free(txs->graph);
    qof_deque_free(&txs->window);
    qof_deque_free(&txs->awaited);
    free(txs);
}

/* ---- Records */

qof_tx *qof_txs_find(const qof_txs *txs, const qof_hash *id) {
    return qof_map_get(&txs->by_id, id);
}

static qof_tx *add_tx(qof_txs *txs, const qof_hash *id) {
    qof_tx *tx = qof_resize(NULL, 1, sizeof *tx);
    *tx = (qof_tx){.id = *id, .position = QOF_NO_POSITION};
    qof_map_add(&txs->by_id, tx);
    return tx;
}

qof_tx *qof_txs_need(qof_txs *txs, const qof_hash *id) {
    qof_tx *tx = qof_txs_find(txs, id);
    return tx ? tx : add_tx(txs, id);
}

/* An id that the committee has forgotten starts again at attempt 0. A member that still holds its bytes keeps
 * the record, but blank, or it would judge the next entry otherwise than the members that do not. */
static void release_if_unused(qof_txs *txs, qof_tx *tx) {
    if (tx->outputs || tx->listed)
        return;
    *tx = (qof_tx){.id = tx->id, .position = QOF_NO_POSITION, .held = tx->held};
    if (!tx->held) {
        qof_map_remove(&txs->by_id, tx);
        free(tx);
    }
}

void qof_txs_attach(qof_txs *txs, qof_tx *tx, struct qof_held *held) {
    QOF_ASSERT(!tx->held != !held);
    tx->held = held;
    if (!held)
        release_if_unused(txs, tx);
}

bool qof_txs_is_forced(const qof_txs *txs, const qof_tx *tx) {
    return tx && tx->listed && qof_members_count(tx->listed->lists) > txs->committee->f;
}

uint64_t qof_txs_earlier_position(const qof_txs *txs, const qof_tx *tx) {
    uint64_t position = txs->positions;
    for (size_t i = txs->window.count; i-- > 0;) {
        const qof_output *output = qof_deque_at(&txs->window, i);
        position -= output->logged;
        if (output->tx == tx && output->logged && output->attempt + 1 != tx->attempt)
            return position;
    }
    return QOF_NO_POSITION;
}

/* ---- Listing */

qof_listed *qof_txs_add_listed(qof_txs *txs, qof_tx *tx) {
    QOF_ASSERT(!tx->listed);
    qof_listed *listed = tx->listed = qof_resize(NULL, 1, sizeof *listed);
    *listed = (qof_listed){.tx = tx, .since = txs->outputs};
    listed->vertex = qof_graph_add(txs->graph, listed);
    TAILQ_INSERT_TAIL(&txs->listed, listed, in_listed);
    txs->listed_count++;
    return listed;
}

static void remove_listed(qof_txs *txs, qof_listed *listed) {
    QOF_ASSERT(listed->tx->listed == listed && txs->listed_count > 0);
    TAILQ_REMOVE(&txs->listed, listed, in_listed);
    txs->listed_count--;
    listed->tx->listed = NULL;
    free(listed);
}

/* A batch whose sender was more than W outputs behind is void: the sender cannot have known which of its
 * entries were delivered, and they may have left the window since. */
static bool is_void(const qof_txs *txs, uint64_t seen) {
    return seen < txs->outputs && txs->outputs - seen > txs->committee->window;
}

/* An entry for a later attempt says that the attempt before was dropped or failed, so its sender must have
 * seen that output. Attempt numbers start again once an id has left the window: without this rule, a delayed
 * entry from before then would count, and a transaction that succeeded could be logged twice. Version 1 lacks
 * the rule. */
static bool is_stale(const qof_txs *txs, const qof_tx *tx, uint64_t seen) {
    return txs->committee->version >= 2 && tx && seen < tx->opened_at;
}

qof_listing qof_txs_list(qof_txs *txs, unsigned member, uint64_t seen, const qof_list_entry *entry,
                         qof_tx **taken) {
    QOF_ASSERT(member < txs->committee->n);
    qof_tx *tx = qof_txs_find(txs, &entry->id);
    uint32_t attempt = tx ? tx->attempt : 0;
    if (is_void(txs, seen) || entry->attempt > attempt)
        return QOF_LISTING_SKIPPED;
    if (entry->attempt < attempt || (tx && tx->listed && tx->listed->lists & qof_only(member)))
        return QOF_LISTING_REPEAT;
    if (is_stale(txs, tx, seen))
        return QOF_LISTING_SKIPPED;
    *taken = tx = tx ? tx : add_tx(txs, &entry->id);
    qof_listed *listed = tx->listed ? tx->listed : qof_txs_add_listed(txs, tx);
    listed->lists |= qof_only(member);
    listed->passes |= entry->pass ? qof_only(member) : 0;
    qof_graph_list(txs->graph, member, listed->vertex);
    return QOF_LISTING_TAKEN;
}

/* A pass also promises the transaction's bytes, and a member that rejoins has lost those. If its passes
 * stood, an entry could be logged that nobody can supply. Version 1 lets them stand. */
bool qof_txs_rejoin(qof_txs *txs, unsigned member) {
    if (txs->committee->version < 2)
        return false;
    qof_listed *listed;
    TAILQ_FOREACH (listed, &txs->listed, in_listed)
        listed->passes &= ~qof_only(member);
    return true;
}

/* ---- Ordering */

typedef struct ordering {
    qof_txs *txs;
    const qof_txs_observer *observer;
} ordering;

static void deliver(void *context, void *tag, uint64_t set) {
    const ordering *order = context;
    const qof_txs_observer *observer = order->observer;
    qof_txs *txs = order->txs;
    qof_listed *listed = tag;
    qof_tx *tx = listed->tx;
    QOF_ASSERT(qof_txs_is_forced(txs, tx) && !(listed->passes & ~listed->lists));
    /* Of f + 1 lists that pass it, one is a correct member's. */
    qof_output output = {tx, tx->attempt, qof_members_count(listed->passes) > txs->committee->f};
    observer->unlisting(observer->context, listed, true);
    remove_listed(txs, listed);
    *(qof_output *)qof_deque_push(&txs->window) = output;
    if (output.logged)
        *(qof_awaited *)qof_deque_push(&txs->awaited) = (qof_awaited){tx, set};
    tx->position = output.logged ? txs->positions++ : QOF_NO_POSITION;
    tx->opened_at = ++txs->outputs;
    tx->attempt++;
    tx->outputs++;
    txs->set = set;
    observer->output(observer->context, &output);
}

uint64_t qof_txs_order(qof_txs *txs, const qof_txs_observer *observer) {
    return qof_graph_round(txs->graph, deliver, &(ordering){txs, observer});
}

/* ---- Forgetting */

void qof_txs_slide(qof_txs *txs) {
    QOF_ASSERT(!txs->awaited.count);
    for (; txs->window.count > txs->committee->window; qof_deque_pop_front(&txs->window)) {
        qof_tx *tx = ((qof_output *)qof_deque_at(&txs->window, 0))->tx;
        QOF_ASSERT(tx->outputs > 0);
        if (--tx->outputs == 0)
            tx->opened_at = 0;
        release_if_unused(txs, tx);
    }
}

void qof_txs_expire(qof_txs *txs, const qof_txs_observer *observer) {
    qof_listed *next;
    for (qof_listed *listed = TAILQ_FIRST(&txs->listed);
         listed && txs->outputs - listed->since > txs->committee->window; listed = next) {
        next = TAILQ_NEXT(listed, in_listed);
        qof_tx *tx = listed->tx;
        if (qof_txs_is_forced(txs, tx))
            continue;
        observer->unlisting(observer->context, listed, false);
        qof_graph_forget(txs->graph, listed->vertex);
        remove_listed(txs, listed);
        release_if_unused(txs, tx);
    }
}
