/* The messages that wait for one link, by lane. */
#ifndef QOF_NODE_LINK_OUTBOX_H
#define QOF_NODE_LINK_OUTBOX_H

#include <qof/internal/deque.h>

#include "qof/node/link/frames.h"

/* One copy of a message, which many outboxes can hold. */
typedef struct qof_parcel qof_parcel;

/* Its size is part of *total for as long as it lives. The caller releases it once it is in each outbox. */
qof_parcel *qof_parcel_new(qof_bytes message, size_t *total);
void qof_parcel_release(qof_parcel *parcel);

typedef struct qof_outbox {
    struct qof_outbox_lane {
        qof_deque parcels;
        size_t sent;  /* of the first */
        size_t bytes; /* with what it costs to hold them */
    } lanes[QOF_LANE_COUNT];
} qof_outbox;

void qof_outbox_init(qof_outbox *outbox);
/* Leaves an empty outbox that can be used again. */
void qof_outbox_clear(qof_outbox *outbox);
void qof_outbox_push(qof_outbox *outbox, qof_lane lane, qof_parcel *parcel);
/* 0 only if it is empty. */
size_t qof_outbox_bytes(const qof_outbox *outbox);
/* Appends one frame with as much as fits, earlier lanes first. */
void qof_outbox_write_frame(qof_outbox *outbox, qof_cipher *cipher, qof_buf *out);

#endif
