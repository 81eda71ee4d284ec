/* Packing protobuf messages, and unpacking untrusted ones in bounded memory. */
#ifndef QOF_BASE_PROTO_H
#define QOF_BASE_PROTO_H

#include <protobuf-c/protobuf-c.h>

#include "qof/base/crypto.h"

/* Holds unpacked messages until it is reset. All zeros is an empty arena. */
typedef struct qof_arena {
    struct qof_arena_block *blocks;
} qof_arena;

/* Uninitialised, and aligned for any type. */
void *qof_arena_alloc(qof_arena *arena, size_t count, size_t size) __attribute__((returns_nonnull));
/* Releases what was allocated, but keeps one small block for the next message. */
void qof_arena_reset(qof_arena *arena);
void qof_arena_free(qof_arena *arena);

/* Returns NULL if the bytes are malformed, or would take more than `budget` bytes of the arena. */
void *qof_unpack(qof_arena *arena, const ProtobufCMessageDescriptor *type, qof_bytes bytes, size_t budget);
/* Appends the encoded message. */
void qof_pack(qof_buf *out, const ProtobufCMessage *message);

static inline qof_bytes qof_from_pb(ProtobufCBinaryData field) {
    return (qof_bytes){field.data, field.len};
}

/* For packing only: protobuf-c has no const view of bytes. */
static inline ProtobufCBinaryData qof_to_pb(qof_bytes bytes) {
    return (ProtobufCBinaryData){bytes.len, (uint8_t *)bytes.data};
}

#define QOF_PB_OF(object) qof_to_pb(QOF_BYTES_OF(object))

/* Copies a field into a hash, a key or a signature. False if it has another length. */
#define QOF_PB_INTO(object, field) qof_pb_copy(&(object), sizeof(object), field)
bool qof_pb_copy(void *to, size_t len, ProtobufCBinaryData field);

#endif
