#include "qof/client/unsettled.h"

#include "qof/client/wire.h"

typedef struct item {
    uint8_t *tx;
    size_t size;
    qof_members accepted, refused;
    char *refusal; /* the first one's words */
    bool given_up;
    uint64_t outputs; /* at the first acceptance */
} item;

void qof_unsettled_init(qof_unsettled *unsettled, unsigned asked, unsigned f) {
    QOF_ASSERT(asked > 0);
    unsigned to_accept = QOF_MIN(f + 1, asked);
    *unsettled = (qof_unsettled){
        .items = QOF_DEQUE_OF(item),
        .to_accept = to_accept,
        /* Either a correct member has refused, or too few are left to accept. */
        .to_refuse = QOF_MIN(f + 1, asked - to_accept + 1),
    };
}

static item take_oldest(qof_unsettled *unsettled) {
    item oldest = *(item *)qof_deque_at(&unsettled->items, 0);
    qof_deque_pop_front(&unsettled->items);
    unsettled->first++;
    unsettled->bytes -= oldest.size;
    return oldest;
}

static void item_free(item taken) {
    free(taken.tx);
    free(taken.refusal);
}

void qof_unsettled_free(qof_unsettled *unsettled) {
    while (unsettled->items.count)
        item_free(take_oldest(unsettled));
    qof_deque_free(&unsettled->items);
}

void qof_unsettled_push(qof_unsettled *unsettled, qof_bytes tx) {
    item *added = qof_deque_push(&unsettled->items);
    added->tx = memcpy(qof_resize(NULL, tx.len, 1), tx.data, tx.len);
    added->size = tx.len;
    unsettled->bytes += tx.len;
}

uint64_t qof_unsettled_end(const qof_unsettled *unsettled) {
    return unsettled->first + unsettled->items.count;
}

qof_bytes qof_unsettled_tx(const qof_unsettled *unsettled, uint64_t number) {
    const item *held = qof_deque_at(&unsettled->items, number - unsettled->first);
    return (qof_bytes){held->tx, held->size};
}

static bool is_accepted(const qof_unsettled *unsettled, const item *held) {
    return qof_members_count(held->accepted) >= unsettled->to_accept;
}

static bool is_settled(const qof_unsettled *unsettled, const item *held) {
    return held->given_up || is_accepted(unsettled, held) ||
           qof_members_count(held->refused) >= unsettled->to_refuse;
}

void qof_unsettled_answer(qof_unsettled *unsettled, uint64_t number, unsigned member,
                          const qof_bytes *refusal, uint64_t outputs) {
    if (number < unsettled->first)
        return;
    item *held = qof_deque_at(&unsettled->items, number - unsettled->first);
    if ((held->accepted | held->refused) & qof_only(member))
        return;
    if (!refusal) {
        held->outputs = held->accepted ? held->outputs : outputs;
        held->accepted |= qof_only(member);
        return;
    }
    held->refused |= qof_only(member);
    if (!held->refusal)
        held->refusal = qof_format("%.*s", (int)QOF_MIN(refusal->len, QOF_STREAM_MAX_TEXT),
                                   refusal->len ? (const char *)refusal->data : "");
}

uint64_t qof_unsettled_unordered_at(const qof_unsettled *unsettled, uint64_t number, uint64_t outputs) {
    const item *held = qof_deque_at(&unsettled->items, number - unsettled->first);
    return held->accepted ? held->outputs : outputs;
}

void qof_unsettled_give_up(qof_unsettled *unsettled, const char *words) {
    item *oldest = qof_deque_at(&unsettled->items, 0);
    oldest->given_up = true;
    free(oldest->refusal);
    oldest->refusal = qof_format("%s", words);
}

void qof_unsettled_settle(qof_unsettled *unsettled, const qof_client_handlers *handlers) {
    while (unsettled->items.count && is_settled(unsettled, qof_deque_at(&unsettled->items, 0))) {
        qof_settlement settlement = {.number = unsettled->first};
        item oldest = take_oldest(unsettled);
        settlement.tx = (qof_bytes){oldest.tx, oldest.size};
        settlement.refusal = is_accepted(unsettled, &oldest) ? NULL : oldest.refusal;
        if (handlers->settled)
            handlers->settled(handlers->context, &settlement);
        item_free(oldest);
    }
}
