#include "qof/link/queue.h"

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

void qof_link_queue_init(qof_link_queue *queue) {
    for (unsigned lane = 0; lane < QOF_LANE_COUNT; lane++)
        queue->lanes[lane] = (struct qof_lane_queue){.parcels = QOF_DEQUE_OF(qof_parcel *)};
}

static qof_parcel *first_of(const struct qof_lane_queue *waiting) {
    return *(qof_parcel **)qof_deque_at(&waiting->parcels, 0);
}

static void drop_first(struct qof_lane_queue *waiting) {
    qof_parcel *parcel = first_of(waiting);
    waiting->bytes -= parcel->len + PARCEL_OVERHEAD;
    waiting->sent = 0;
    qof_parcel_release(parcel);
    qof_deque_pop_front(&waiting->parcels);
    if (waiting->parcels.count == 0 && waiting->parcels.capacity > KEPT_SLOTS)
        qof_deque_free(&waiting->parcels);
}

void qof_link_queue_clear(qof_link_queue *queue) {
    for (unsigned lane = 0; lane < QOF_LANE_COUNT; lane++) {
        while (queue->lanes[lane].parcels.count)
            drop_first(&queue->lanes[lane]);
        qof_deque_free(&queue->lanes[lane].parcels);
    }
}

void qof_link_queue_push(qof_link_queue *queue, qof_lane lane, qof_parcel *parcel) {
    *(qof_parcel **)qof_deque_push(&queue->lanes[lane].parcels) = parcel;
    queue->lanes[lane].bytes += parcel->len + PARCEL_OVERHEAD;
    parcel->holders++;
}

size_t qof_link_queue_bytes(const qof_link_queue *queue) {
    size_t bytes = 0;
    for (unsigned lane = 0; lane < QOF_LANE_COUNT; lane++)
        bytes += queue->lanes[lane].bytes;
    return bytes;
}

static void add_from_lane(qof_frame *frame, qof_lane lane, struct qof_lane_queue *waiting) {
    while (waiting->parcels.count) {
        const qof_parcel *parcel = first_of(waiting);
        size_t added;
        if (!qof_frame_add(frame, lane,
                           (qof_bytes){parcel->bytes + waiting->sent, parcel->len - waiting->sent}, &added))
            return;
        waiting->sent += added;
        if (waiting->sent == parcel->len)
            drop_first(waiting);
    }
}

void qof_link_queue_write_frame(qof_link_queue *queue, qof_cipher *cipher, qof_buf *out) {
    qof_frame frame = qof_frame_begin(out);
    for (qof_lane lane = 0; lane < QOF_LANE_COUNT; lane++)
        add_from_lane(&frame, lane, &queue->lanes[lane]);
    qof_frame_seal(&frame, cipher);
}
