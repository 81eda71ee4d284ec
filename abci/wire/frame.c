#include "abci/wire/frame.h"

#include <inttypes.h>

#define MAX_VARINT_BYTES 10

abci_framing abci_take_frame(qof_bytes *input, qof_bytes *message, qof_error *error) {
    qof_reader reader = {.rest = *input};
    uint64_t len = qof_read_varint(&reader);
    if (reader.failed && input->len < MAX_VARINT_BYTES)
        return ABCI_FRAME_PARTIAL;
    if (reader.failed) {
        qof_error_set(error, QOF_MALFORMED, "a frame does not begin with a varint length");
        return ABCI_FRAME_BAD;
    }
    if (len > ABCI_MAX_FRAME_BYTES) {
        qof_error_set(error, QOF_TOO_LARGE, "a frame of %" PRIu64 " bytes is over the limit of %zu", len,
                      ABCI_MAX_FRAME_BYTES);
        return ABCI_FRAME_BAD;
    }
    if (len > reader.rest.len)
        return ABCI_FRAME_PARTIAL;
    *message = qof_read_bytes(&reader, len);
    *input = reader.rest;
    return ABCI_FRAME_WHOLE;
}

void abci_put_frame(qof_buf *out, const ProtobufCMessage *message) {
    size_t len = protobuf_c_message_get_packed_size(message);
    qof_buf_put_varint(out, len);
    protobuf_c_message_pack(message, qof_buf_extend(out, len));
}
