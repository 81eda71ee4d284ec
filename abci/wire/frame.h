/* ABCI's framing: an unsigned varint length, then a protobuf message. */
#ifndef ABCI_WIRE_FRAME_H
#define ABCI_WIRE_FRAME_H

#include "qof/base/proto.h"

/* A genesis travels in one frame, and exported ones reach hundreds of megabytes. Memory is taken as the bytes
 * arrive, never on the word of a length. */
#define ABCI_MAX_FRAME_BYTES (2047 * QOF_MIB)

typedef enum abci_framing {
    ABCI_FRAME_WHOLE,
    ABCI_FRAME_PARTIAL, /* more bytes are needed */
    ABCI_FRAME_BAD,     /* fills in the error */
} abci_framing;

/* If `input` begins with a whole frame, points `message` into it and moves `input` past it. */
abci_framing abci_take_frame(qof_bytes *input, qof_bytes *message, qof_error *error);
/* Appends the message as a frame. */
void abci_put_frame(qof_buf *out, const ProtobufCMessage *message);

#endif
