/* Packing protobuf messages, and unpacking untrusted ones in bounded memory. */
#ifndef QOF_BASE_PROTO_H
#define QOF_BASE_PROTO_H

#include <protobuf-c/protobuf-c.h>

#include "qof/base/crypto.h"

/* Holds unpacked messages until it is reset. All zeros is an empty arena. */
typedef struct qof_arena {
    struct qof_arena_block *blocks;
} qof_arena;

/* Returns memory that is uninitialised, aligned for any type, and valid until the arena is reset or freed. */
void *qof_arena_alloc(qof_arena *arena, size_t count, size_t size) __attribute__((returns_nonnull));
/* Releases what was allocated, but keeps one small block for the next message. */
void qof_arena_reset(qof_arena *arena);
/* Releases everything, and leaves an empty arena. */
void qof_arena_free(qof_arena *arena);

/* Unpacks a message into the arena. Returns NULL if the bytes are malformed, or would take more than `budget`
 * bytes of the arena. */
void *qof_unpack(qof_arena *arena, const ProtobufCMessageDescriptor *type, qof_bytes bytes, size_t budget);
/* Appends the encoded message. */
void qof_pack(qof_buf *out, const ProtobufCMessage *message);

/* Returns a bytes field, borrowed from its message. */
static inline qof_bytes qof_from_pb(ProtobufCBinaryData field) {
    return (qof_bytes){field.data, field.len};
}

/* Lends bytes to a message that is only to be packed: protobuf-c has no const view of them. */
static inline ProtobufCBinaryData qof_to_pb(qof_bytes bytes) {
    return (ProtobufCBinaryData){bytes.len, (uint8_t *)bytes.data};
}

#define QOF_PB_OF(object) qof_to_pb(QOF_BYTES_OF(object))

/* Copies a field into a hash, a key or a signature. False if it has another length. */
#define QOF_PB_INTO(object, field) qof_pb_copy(&(object), sizeof(object), field)
bool qof_pb_copy(void *to, size_t len, ProtobufCBinaryData field);

#endif
