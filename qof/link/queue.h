/* The messages that wait for one link, by lane. */
#ifndef QOF_LINK_QUEUE_H
#define QOF_LINK_QUEUE_H

#include "qof/base/deque.h"
#include "qof/link/frames.h"

/* One reference-counted copy of a message, which many queues can hold. */
typedef struct qof_link_message qof_link_message;

/* Copies a message, and gives the caller one reference. Its size is part of *total for as long as it lives.
 */
qof_link_message *qof_link_message_new(qof_bytes message, size_t *total);
/* Gives up a reference. The last one frees the message. */
void qof_link_message_release(qof_link_message *queued);

typedef struct qof_link_queue {
    struct qof_lane_queue {
        qof_deque messages;
        size_t sent;  /* of the first */
        size_t bytes; /* with what it costs to hold them */
    } lanes[QOF_LANE_COUNT];
} qof_link_queue;

/* Makes an empty queue. */
void qof_link_queue_init(qof_link_queue *queue);
/* Releases all messages and memory, and leaves an empty queue that can be used again. */
void qof_link_queue_clear(qof_link_queue *queue);
/* Appends a message to a lane, and takes a reference of its own. The caller enforces the limits. */
void qof_link_queue_push(qof_link_queue *queue, qof_lane lane, qof_link_message *queued);
/* The memory that the waiting messages take. It is 0 only if there are none. */
size_t qof_link_queue_bytes(const qof_link_queue *queue);
/* Appends one frame with as much as fits, earlier lanes first. */
void qof_link_queue_write_frame(qof_link_queue *queue, qof_cipher *cipher, qof_buf *out);

#endif
