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

/* Starts a frame at the end of `out`, to which nothing else may be appended until the frame is sealed. */
qof_frame qof_frame_begin(qof_buf *out);
/* Adds as much of the rest of a message as fits, and sets *added to that length. False if the frame is full.
 */
bool qof_frame_add(qof_frame *frame, qof_lane lane, qof_bytes rest, size_t *added);
/* Encrypts the frame in place, under the cipher's next nonce. */
void qof_frame_seal(qof_frame *frame, qof_cipher *cipher);

/* ---- Reading. All zeros is an empty inbox. */

typedef struct qof_inbox {
    qof_buf content; /* of the frame that is open */
    size_t taken;
    qof_buf partial[QOF_LANE_COUNT];
    qof_buf whole; /* the last message that came in several pieces */
} qof_inbox;

/* Frees all buffers, and leaves an empty inbox. */
void qof_inbox_free(qof_inbox *inbox);
/* Decrypts the frame at the start of `input`, and sets *size to its size, or to 0 if it has yet to arrive in
 * full. The inbox must be empty. Fails if the frame is too large or not authentic, and the link must then be
 * dropped. */
bool qof_inbox_open(qof_inbox *inbox, qof_cipher *cipher, qof_bytes input, size_t *size, qof_error *error);
/* Whether every piece of the open frame has been taken. */
bool qof_inbox_is_empty(const qof_inbox *inbox);
/* Takes the next piece. If that completes a message, *message is valid until the next call; otherwise its
 * data is NULL. Fails for a malformed piece or a message over the limit. */
bool qof_inbox_take(qof_inbox *inbox, qof_bytes *message, qof_error *error);
/* Frees the last message, if it was assembled from several pieces. */
void qof_inbox_release(qof_inbox *inbox);
/* The size of the messages that have arrived only in part. */
size_t qof_inbox_partial_bytes(const qof_inbox *inbox);
/* Frees those. The last whole message stays valid. */
void qof_inbox_drop_partial(qof_inbox *inbox);

#endif
