/* The messages that wait for one link, by lane. */
#ifndef QOF_LINK_QUEUE_H
#define QOF_LINK_QUEUE_H

#include "qof/base/deque.h"
#include "qof/link/frames.h"

/* One copy of a message, which many queues can hold. */
typedef struct qof_parcel qof_parcel;

/* Its size is part of *total for as long as it lives. The caller releases it once it is in each queue. */
qof_parcel *qof_parcel_new(qof_bytes message, size_t *total);
void qof_parcel_release(qof_parcel *parcel);

typedef struct qof_link_queue {
    struct qof_lane_queue {
        qof_deque parcels;
        size_t sent;  /* of the first */
        size_t bytes; /* with what it costs to hold them */
    } lanes[QOF_LANE_COUNT];
} qof_link_queue;

void qof_link_queue_init(qof_link_queue *queue);
/* Leaves an empty queue that can be used again. */
void qof_link_queue_clear(qof_link_queue *queue);
void qof_link_queue_push(qof_link_queue *queue, qof_lane lane, qof_parcel *parcel);
/* 0 only if it is empty. */
size_t qof_link_queue_bytes(const qof_link_queue *queue);
/* Appends one frame with as much as fits, earlier lanes first. */
void qof_link_queue_write_frame(qof_link_queue *queue, qof_cipher *cipher, qof_buf *out);

#endif
