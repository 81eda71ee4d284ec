#include "qof/link/queue.h"

/* What holding a message costs beyond its bytes, so that tiny ones are bounded too. */
#define MESSAGE_OVERHEAD 64
#define KEPT_SLOTS 1024

struct qof_link_message {
    size_t *total;
    size_t holders;
    size_t len;
    uint8_t bytes[];
};

qof_link_message *qof_link_message_new(qof_bytes message, size_t *total) {
    qof_link_message *queued = qof_resize(NULL, sizeof *queued + message.len, 1);
    *queued = (qof_link_message){total, 1, message.len};
    if (message.len)
        memcpy(queued->bytes, message.data, message.len);
    *total += message.len + MESSAGE_OVERHEAD;
    return queued;
}

void qof_link_message_release(qof_link_message *queued) {
    QOF_ASSERT(queued->holders > 0);
    if (--queued->holders)
        return;
    *queued->total -= queued->len + MESSAGE_OVERHEAD;
    free(queued);
}

void qof_link_queue_init(qof_link_queue *queue) {
    for (unsigned lane = 0; lane < QOF_LANE_COUNT; lane++)
        queue->lanes[lane] = (struct qof_lane_queue){.messages = QOF_DEQUE_OF(qof_link_message *)};
}

static qof_link_message *first_of(const struct qof_lane_queue *waiting) {
    return *(qof_link_message **)qof_deque_at(&waiting->messages, 0);
}

static void drop_first(struct qof_lane_queue *waiting) {
    qof_link_message *queued = first_of(waiting);
    waiting->bytes -= queued->len + MESSAGE_OVERHEAD;
    waiting->sent = 0;
    qof_link_message_release(queued);
    qof_deque_pop_front(&waiting->messages);
    if (waiting->messages.count == 0 && waiting->messages.capacity > KEPT_SLOTS)
        qof_deque_free(&waiting->messages);
}

void qof_link_queue_clear(qof_link_queue *queue) {
    for (unsigned lane = 0; lane < QOF_LANE_COUNT; lane++) {
        while (queue->lanes[lane].messages.count)
            drop_first(&queue->lanes[lane]);
        qof_deque_free(&queue->lanes[lane].messages);
    }
}

void qof_link_queue_push(qof_link_queue *queue, qof_lane lane, qof_link_message *queued) {
    QOF_ASSERT(lane < QOF_LANE_COUNT);
    *(qof_link_message **)qof_deque_push(&queue->lanes[lane].messages) = queued;
    queue->lanes[lane].bytes += queued->len + MESSAGE_OVERHEAD;
    queued->holders++;
}

size_t qof_link_queue_bytes(const qof_link_queue *queue) {
    size_t bytes = 0;
    for (unsigned lane = 0; lane < QOF_LANE_COUNT; lane++)
        bytes += queue->lanes[lane].bytes;
    return bytes;
}

static void add_from_lane(qof_frame *frame, qof_lane lane, struct qof_lane_queue *waiting) {
    while (waiting->messages.count) {
        const qof_link_message *queued = first_of(waiting);
        size_t added;
        if (!qof_frame_add(frame, lane,
                           (qof_bytes){queued->bytes + waiting->sent, queued->len - waiting->sent}, &added))
            return;
        waiting->sent += added;
        if (waiting->sent == queued->len)
            drop_first(waiting);
    }
}

void qof_link_queue_write_frame(qof_link_queue *queue, qof_cipher *cipher, qof_buf *out) {
    qof_frame frame = qof_frame_begin(out);
    for (qof_lane lane = 0; lane < QOF_LANE_COUNT; lane++)
        add_from_lane(&frame, lane, &queue->lanes[lane]);
    qof_frame_seal(&frame, cipher);
}
