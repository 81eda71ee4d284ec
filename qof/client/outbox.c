#include "qof/client/outbox.h"

#include "qof/client/wire.h"

typedef struct item {
    uint8_t *tx;
    size_t size;
    qof_members accepted, refused;
    char *refusal; /* the first one's words */
} item;

void qof_outbox_init(qof_outbox *outbox, unsigned asked, unsigned f) {
    unsigned to_accept = QOF_MIN(f + 1, asked);
    *outbox = (qof_outbox){
        .items = QOF_DEQUE_OF(item),
        .to_accept = to_accept,
        /* Either a correct member has refused, or too few are left to accept. */
        .to_refuse = QOF_MIN(f + 1, asked - to_accept + 1),
    };
}

static item take_oldest(qof_outbox *outbox) {
    item oldest = *(item *)qof_deque_at(&outbox->items, 0);
    qof_deque_pop_front(&outbox->items);
    outbox->first++;
    outbox->bytes -= oldest.size;
    return oldest;
}

static void item_free(item taken) {
    free(taken.tx);
    free(taken.refusal);
}

void qof_outbox_free(qof_outbox *outbox) {
    while (outbox->items.count)
        item_free(take_oldest(outbox));
    qof_deque_free(&outbox->items);
}

void qof_outbox_push(qof_outbox *outbox, qof_bytes tx) {
    item *added = qof_deque_push(&outbox->items);
    added->tx = memcpy(qof_resize(NULL, tx.len, 1), tx.data, tx.len);
    added->size = tx.len;
    outbox->bytes += tx.len;
}

uint64_t qof_outbox_end(const qof_outbox *outbox) {
    return outbox->first + outbox->items.count;
}

qof_bytes qof_outbox_tx(const qof_outbox *outbox, uint64_t number) {
    const item *held = qof_deque_at(&outbox->items, number - outbox->first);
    return (qof_bytes){held->tx, held->size};
}

static bool is_accepted(const qof_outbox *outbox, const item *held) {
    return qof_members_count(held->accepted) >= outbox->to_accept;
}

static bool is_settled(const qof_outbox *outbox, const item *held) {
    return is_accepted(outbox, held) || qof_members_count(held->refused) >= outbox->to_refuse;
}

void qof_outbox_answer(qof_outbox *outbox, uint64_t number, unsigned member, const qof_bytes *refusal) {
    if (number < outbox->first)
        return;
    item *held = qof_deque_at(&outbox->items, number - outbox->first);
    if ((held->accepted | held->refused) & qof_only(member))
        return;
    if (!refusal) {
        held->accepted |= qof_only(member);
        return;
    }
    held->refused |= qof_only(member);
    if (!held->refusal)
        held->refusal = qof_format("%.*s", (int)QOF_MIN(refusal->len, QOF_STREAM_MAX_TEXT),
                                   refusal->len ? (const char *)refusal->data : "");
}

void qof_outbox_settle(qof_outbox *outbox, const qof_client_handlers *handlers) {
    while (outbox->items.count && is_settled(outbox, qof_deque_at(&outbox->items, 0))) {
        qof_settlement settlement = {.number = outbox->first};
        item oldest = take_oldest(outbox);
        settlement.tx = (qof_bytes){oldest.tx, oldest.size};
        settlement.refusal = is_accepted(outbox, &oldest) ? NULL : oldest.refusal;
        if (handlers->settled)
            handlers->settled(handlers->context, &settlement);
        item_free(oldest);
    }
}
