/* What flows on a link: encrypted frames, each with pieces of messages. Nothing here touches a socket. */
#ifndef QOF_LINK_FRAMES_H
#define QOF_LINK_FRAMES_H

#include "qof/core/host/host.h"

/* The most that an urgent message waits for, once a frame is begun. */
#define QOF_MAX_FRAME_CONTENT (32 * QOF_KIB)
#define QOF_FRAME_OVERHEAD 20 /* the length before the content, and the tag after it */
#define QOF_PIECE_OVERHEAD 3

/* One direction of one connection. */
typedef struct qof_cipher {
    uint8_t key[32];
    uint64_t frames;
} qof_cipher;

typedef struct qof_session {
    qof_cipher out, in;
} qof_session;

/* ---- Writing: begin a frame at the end of `out`, add pieces, and seal it. One with no piece is a heartbeat.
 */

typedef struct qof_frame {
    qof_buf *out;
    size_t start;
} qof_frame;

qof_frame qof_frame_begin(qof_buf *out);
/* Adds as much of the rest of a message as fits, and says how much that was. False if nothing does. */
bool qof_frame_add(qof_frame *frame, qof_lane lane, qof_bytes rest, size_t *added);
void qof_frame_seal(qof_frame *frame, qof_cipher *cipher);

/* ---- Reading. All zeros is an empty inbox. */

typedef struct qof_inbox {
    qof_buf content; /* of the frame that is open */
    size_t taken;
    qof_buf partial[QOF_LANE_COUNT];
    qof_buf whole; /* the last message that came in several pieces */
} qof_inbox;

void qof_inbox_free(qof_inbox *inbox);
/* Opens the frame at the start of `input`, and sets `size` to its size: 0 if it has yet to arrive in full.
 * The frame before must be spent. */
bool qof_inbox_open(qof_inbox *inbox, qof_cipher *cipher, qof_bytes input, size_t *size, qof_error *error);
bool qof_inbox_spent(const qof_inbox *inbox);
/* Takes the next piece. If that ends a message, `message` is it until the next call; else its data is NULL.
 */
bool qof_inbox_take(qof_inbox *inbox, qof_bytes *message, qof_error *error);
/* Frees the last message, if it was put together. */
void qof_inbox_release(qof_inbox *inbox);
size_t qof_inbox_partial_bytes(const qof_inbox *inbox);
void qof_inbox_drop_partial(qof_inbox *inbox);

#endif
