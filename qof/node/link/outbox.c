#include "qof/node/link/outbox.h"

/* What holding a message costs beyond its bytes, so that tiny ones are bounded too. */
#define PARCEL_OVERHEAD 64
#define KEPT_SLOTS 1024

struct qof_parcel {
    size_t *total;
    size_t holders;
    size_t len;
    uint8_t bytes[];
};

qof_parcel *qof_parcel_new(qof_bytes message, size_t *total) {
    qof_parcel *parcel = qof_resize(NULL, sizeof *parcel + message.len, 1);
    *parcel = (qof_parcel){total, 1, message.len};
    if (message.len)
        memcpy(parcel->bytes, message.data, message.len);
    *total += message.len + PARCEL_OVERHEAD;
    return parcel;
}

void qof_parcel_release(qof_parcel *parcel) {
    if (--parcel->holders)
        return;
    *parcel->total -= parcel->len + PARCEL_OVERHEAD;
    free(parcel);
}

void qof_outbox_init(qof_outbox *outbox) {
    for (unsigned lane = 0; lane < QOF_LANE_COUNT; lane++)
        outbox->lanes[lane] = (struct qof_outbox_lane){.parcels = QOF_DEQUE_OF(qof_parcel *)};
}

static qof_parcel *first_of(const struct qof_outbox_lane *queue) {
    return *(qof_parcel **)qof_deque_at(&queue->parcels, 0);
}

static void drop_first(struct qof_outbox_lane *queue) {
    qof_parcel *parcel = first_of(queue);
    queue->bytes -= parcel->len + PARCEL_OVERHEAD;
    queue->sent = 0;
    qof_parcel_release(parcel);
    qof_deque_pop_front(&queue->parcels);
    if (queue->parcels.count == 0 && queue->parcels.capacity > KEPT_SLOTS)
        qof_deque_free(&queue->parcels);
}

void qof_outbox_clear(qof_outbox *outbox) {
    for (unsigned lane = 0; lane < QOF_LANE_COUNT; lane++) {
        while (outbox->lanes[lane].parcels.count)
            drop_first(&outbox->lanes[lane]);
        qof_deque_free(&outbox->lanes[lane].parcels);
    }
}

void qof_outbox_push(qof_outbox *outbox, qof_lane lane, qof_parcel *parcel) {
    *(qof_parcel **)qof_deque_push(&outbox->lanes[lane].parcels) = parcel;
    outbox->lanes[lane].bytes += parcel->len + PARCEL_OVERHEAD;
    parcel->holders++;
}

size_t qof_outbox_bytes(const qof_outbox *outbox) {
    size_t bytes = 0;
    for (unsigned lane = 0; lane < QOF_LANE_COUNT; lane++)
        bytes += outbox->lanes[lane].bytes;
    return bytes;
}

static void add_from_lane(qof_frame *frame, qof_lane lane, struct qof_outbox_lane *queue) {
    while (queue->parcels.count) {
        const qof_parcel *parcel = first_of(queue);
        size_t added;
        if (!qof_frame_add(frame, lane, (qof_bytes){parcel->bytes + queue->sent, parcel->len - queue->sent},
                           &added))
            return;
        queue->sent += added;
        if (queue->sent == parcel->len)
            drop_first(queue);
    }
}

void qof_outbox_write_frame(qof_outbox *outbox, qof_cipher *cipher, qof_buf *out) {
    qof_frame frame = qof_frame_begin(out);
    for (qof_lane lane = 0; lane < QOF_LANE_COUNT; lane++)
        add_from_lane(&frame, lane, &outbox->lanes[lane]);
    qof_frame_seal(&frame, cipher);
}
