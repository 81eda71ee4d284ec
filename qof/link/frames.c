#include "qof/link/frames.h"

#include <sodium.h>

#define LENGTH_BYTES 4
#define TAG_BYTES crypto_aead_chacha20poly1305_ietf_ABYTES
#define CONTINUES 0x80 /* beside a piece's lane: more of its message follows */

_Static_assert(QOF_FRAME_OVERHEAD == LENGTH_BYTES + TAG_BYTES, "a frame is its length, content and tag");
_Static_assert(QOF_MAX_FRAME_CONTENT <= UINT16_MAX, "a piece's length has 16 bits");

typedef struct nonce {
    uint8_t bytes[crypto_aead_chacha20poly1305_ietf_NPUBBYTES];
} nonce;

static nonce next_nonce(qof_cipher *cipher) {
    nonce next = {0};
    qof_store_u64(next.bytes + 4, cipher->frames++);
    return next;
}

qof_frame qof_frame_begin(qof_buf *out) {
    qof_frame frame = {out, out->len};
    qof_buf_extend(out, LENGTH_BYTES);
    return frame;
}

static size_t content_size(const qof_frame *frame) {
    return frame->out->len - frame->start - LENGTH_BYTES;
}

bool qof_frame_add(qof_frame *frame, qof_lane lane, qof_bytes rest, size_t *added) {
    QOF_ASSERT(lane < QOF_LANE_COUNT && content_size(frame) <= QOF_MAX_FRAME_CONTENT);
    size_t available = QOF_MAX_FRAME_CONTENT - content_size(frame);
    if (available <= QOF_PIECE_OVERHEAD)
        return false;
    size_t len = QOF_MIN(rest.len, available - QOF_PIECE_OVERHEAD);
    uint8_t *header = qof_buf_extend(frame->out, QOF_PIECE_OVERHEAD);
    header[0] = (uint8_t)(len < rest.len ? lane | CONTINUES : lane);
    header[1] = (uint8_t)(len >> 8);
    header[2] = (uint8_t)len;
    qof_buf_put(frame->out, (qof_bytes){rest.data, len});
    *added = len;
    return true;
}

void qof_frame_seal(qof_frame *frame, qof_cipher *cipher) {
    size_t len = content_size(frame);
    qof_buf_extend(frame->out, TAG_BYTES);
    uint8_t *length = frame->out->data + frame->start, *content = length + LENGTH_BYTES;
    qof_store_u32(length, (uint32_t)len);
    crypto_aead_chacha20poly1305_ietf_encrypt(content, NULL, content, len, length, LENGTH_BYTES, NULL,
                                              next_nonce(cipher).bytes, cipher->key);
}

void qof_inbox_drop_partial(qof_inbox *inbox) {
    for (unsigned lane = 0; lane < QOF_LANE_COUNT; lane++)
        qof_buf_free(&inbox->partial[lane]);
}

void qof_inbox_free(qof_inbox *inbox) {
    qof_buf_free(&inbox->content);
    qof_buf_free(&inbox->whole);
    qof_inbox_drop_partial(inbox);
    inbox->taken = 0;
}

bool qof_inbox_open(qof_inbox *inbox, qof_cipher *cipher, qof_bytes input, size_t *size, qof_error *error) {
    QOF_ASSERT(qof_inbox_is_empty(inbox));
    qof_reader reader = {input, false};
    size_t len = qof_read_u32(&reader);
    *size = 0;
    if (len > QOF_MAX_FRAME_CONTENT)
        return qof_fail(error, QOF_TOO_LARGE, "it sent a frame of %zu bytes, over the limit of %zu", len,
                        QOF_MAX_FRAME_CONTENT);
    qof_bytes sealed = qof_read_bytes(&reader, len + TAG_BYTES);
    if (reader.failed)
        return true;
    inbox->content.len = inbox->taken = 0;
    if (crypto_aead_chacha20poly1305_ietf_decrypt(qof_buf_reserve(&inbox->content, len), NULL, NULL,
                                                  sealed.data, sealed.len, input.data, LENGTH_BYTES,
                                                  next_nonce(cipher).bytes, cipher->key) != 0)
        return qof_fail(error, QOF_UNPROVEN, "a frame fails its authentication");
    inbox->content.len = len;
    *size = len + QOF_FRAME_OVERHEAD;
    return true;
}

bool qof_inbox_is_empty(const qof_inbox *inbox) {
    return inbox->taken == inbox->content.len;
}

bool qof_inbox_take(qof_inbox *inbox, qof_bytes *message, qof_error *error) {
    qof_reader reader = {{inbox->content.data + inbox->taken, inbox->content.len - inbox->taken}, false};
    unsigned kind = qof_read_u8(&reader), lane = kind & ~(unsigned)CONTINUES;
    size_t len = (size_t)qof_read_u8(&reader) << 8;
    qof_bytes piece = qof_read_bytes(&reader, len | qof_read_u8(&reader));
    if (reader.failed || lane >= QOF_LANE_COUNT)
        return qof_fail(error, QOF_MALFORMED, "it sent a malformed frame");
    inbox->taken += QOF_PIECE_OVERHEAD + piece.len;

    qof_buf *partial = &inbox->partial[lane];
    if (partial->len + piece.len > QOF_MAX_MESSAGE)
        return qof_fail(error, QOF_TOO_LARGE, "it sent a message over the limit of %zu bytes",
                        QOF_MAX_MESSAGE);
    if (kind & CONTINUES) {
        qof_buf_put(partial, piece);
        *message = (qof_bytes){0};
    } else if (partial->len) {
        qof_buf_put(partial, piece);
        qof_inbox_release(inbox);
        inbox->whole = *partial;
        *partial = (qof_buf){0};
        *message = qof_buf_bytes(&inbox->whole);
    } else {
        *message = piece;
    }
    return true;
}

void qof_inbox_release(qof_inbox *inbox) {
    qof_buf_free(&inbox->whole);
}

size_t qof_inbox_partial_bytes(const qof_inbox *inbox) {
    size_t bytes = 0;
    for (unsigned lane = 0; lane < QOF_LANE_COUNT; lane++)
        bytes += inbox->partial[lane].len;
    return bytes;
}
