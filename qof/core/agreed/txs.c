#include "qof/core/agreed/txs.h"

qof_txs *qof_txs_new(qof_io *io, const qof_map_key *key) {
    qof_txs *txs = QOF_NEW(qof_txs);
    txs->io = io;
    qof_map_init(&txs->by_id, key);
    txs->graph = qof_graph_new(io->committee->n, io->committee->f, io->committee->kappa);
    txs->window = QOF_DEQUE_OF(qof_output);
    txs->awaited = QOF_DEQUE_OF(qof_awaited);
    TAILQ_INIT(&txs->listed);
    TAILQ_INIT(&txs->missing);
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

/* What the committee has forgotten starts again at attempt 0, also where this member still holds it. */
static void release_if_unused(qof_txs *txs, qof_tx *tx) {
    if (tx->outputs || tx->listed)
        return;
    tx->attempt = 0;
    tx->position = QOF_NO_POSITION;
    if (!tx->held) {
        qof_map_remove(&txs->by_id, tx);
        free(tx);
    }
}

static void add_missing(qof_txs *txs, qof_listed *listed) {
    TAILQ_INSERT_TAIL(&txs->missing, listed, in_missing);
    QOF_EACH_MEMBER (member, listed->lists)
        txs->unlisted[member]++;
    txs->missing_grew = true;
}

static void remove_missing(qof_txs *txs, qof_listed *listed) {
    TAILQ_REMOVE(&txs->missing, listed, in_missing);
    QOF_EACH_MEMBER (member, listed->lists)
        txs->unlisted[member]--;
}

void qof_txs_hold(qof_txs *txs, qof_tx *tx, struct qof_held *held) {
    QOF_ASSERT(!tx->held != !held);
    tx->held = held;
    if (tx->listed && held)
        remove_missing(txs, tx->listed);
    else if (tx->listed)
        add_missing(txs, tx->listed);
    else if (!held)
        release_if_unused(txs, tx);
}

qof_listed *qof_txs_add_listed(qof_txs *txs, qof_tx *tx, qof_members lists) {
    qof_listed *listed = tx->listed = qof_resize(NULL, 1, sizeof *listed);
    *listed = (qof_listed){.tx = tx, .lists = lists, .since = txs->outputs};
    listed->vertex = qof_graph_add(txs->graph, listed);
    TAILQ_INSERT_TAIL(&txs->listed, listed, in_listed);
    txs->listed_count++;
    if (!tx->held)
        add_missing(txs, listed);
    return listed;
}

static void remove_listed(qof_txs *txs, qof_listed *listed) {
    if (!listed->tx->held)
        remove_missing(txs, listed);
    TAILQ_REMOVE(&txs->listed, listed, in_listed);
    txs->listed_count--;
    listed->tx->listed = NULL;
    free(listed);
}

qof_listing qof_txs_list(qof_txs *txs, unsigned member, const qof_list_entry *entry, qof_tx **taken) {
    qof_tx *tx = qof_txs_find(txs, &entry->id);
    uint32_t attempt = tx ? tx->attempt : 0;
    if (entry->attempt > attempt)
        return QOF_LISTING_SKIPPED;
    if (entry->attempt < attempt || (tx && tx->listed && tx->listed->lists & qof_only(member)))
        return QOF_LISTING_REPEAT;
    *taken = tx = tx ? tx : add_tx(txs, &entry->id);
    qof_listed *listed = tx->listed ? tx->listed : qof_txs_add_listed(txs, tx, 0);
    listed->lists |= qof_only(member);
    listed->passes |= entry->pass ? qof_only(member) : 0;
    txs->unlisted[member] += !tx->held;
    txs->missing_grew |= !tx->held;
    qof_graph_list(txs->graph, member, listed->vertex);
    return QOF_LISTING_TAKEN;
}

/* A list that lies puts many outputs ahead of the output before them. */
static void score_lists(qof_txs *txs, const qof_listed *listed) {
    QOF_EACH_MEMBER (member, listed->lists) {
        uint64_t place = qof_graph_place(txs->graph, listed->vertex, member);
        txs->lists[member].listed++;
        txs->lists[member].disagreed += place < txs->lists[member].last_place;
        txs->lists[member].last_place = place;
    }
}

typedef struct ordering {
    qof_txs *txs;
    qof_on_output *on_output;
    void *context;
} ordering;

static void deliver(void *context, void *tag, uint64_t set) {
    const ordering *order = context;
    qof_txs *txs = order->txs;
    qof_listed *listed = tag;
    qof_tx *tx = listed->tx;
    /* Of f + 1 lists that say yes, one is a correct member's. */
    bool logged = qof_members_count(listed->passes) > txs->io->committee->f;
    score_lists(txs, listed);
    remove_listed(txs, listed);
    *(qof_output *)qof_deque_push(&txs->window) = (qof_output){tx, tx->attempt, logged};
    if (logged)
        *(qof_awaited *)qof_deque_push(&txs->awaited) = (qof_awaited){tx, set};
    tx->position = logged ? txs->positions++ : QOF_NO_POSITION;
    tx->outputs++;
    txs->dropped += !logged;
    txs->set = set;
    qof_event event = {.kind = QOF_EVENT_OUTPUT, .id = &tx->id, .set = set, .logged = logged};
    event.attempt = tx->attempt++;
    event.output = txs->outputs++;
    event.position = logged ? tx->position : 0;
    order->on_output(order->context, tx, &event);
}

uint64_t qof_txs_order(qof_txs *txs, qof_on_output *on_output, void *context) {
    uint64_t before = txs->outputs;
    uint64_t work = qof_graph_round(txs->graph, deliver, &(ordering){txs, on_output, context});
    for (unsigned i = 0; i < txs->io->committee->n; i++)
        txs->wasted[i] -= QOF_MIN(txs->wasted[i], txs->outputs - before);
    return work;
}

void qof_txs_slide(qof_txs *txs) {
    QOF_ASSERT(!txs->awaited.count);
    for (; txs->window.count > txs->io->committee->window; qof_deque_pop_front(&txs->window)) {
        qof_tx *tx = ((qof_output *)qof_deque_at(&txs->window, 0))->tx;
        tx->outputs--;
        release_if_unused(txs, tx);
    }
}

void qof_txs_expire(qof_txs *txs) {
    const qof_committee *committee = txs->io->committee;
    qof_listed *next;
    for (qof_listed *listed = TAILQ_FIRST(&txs->listed);
         listed && txs->outputs - listed->since > committee->window; listed = next) {
        next = TAILQ_NEXT(listed, in_listed);
        if (qof_members_count(listed->lists) > committee->f)
            continue;
        qof_tx *tx = listed->tx;
        qof_graph_forget(txs->graph, listed->vertex);
        remove_listed(txs, listed);
        release_if_unused(txs, tx);
    }
}
