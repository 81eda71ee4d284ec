#include "qof/base/proto.h"

#include <stdalign.h>

#define BLOCK_BYTES (16 * QOF_KIB)

typedef struct qof_arena_block {
    struct qof_arena_block *next;
    size_t used, capacity;
    alignas(max_align_t) uint8_t data[];
} block;

static size_t aligned(size_t size) {
    return (size + alignof(max_align_t) - 1) / alignof(max_align_t) * alignof(max_align_t);
}

static block *add_block(block **link, size_t capacity) {
    block *added = qof_resize(NULL, 1, sizeof(block) + capacity);
    added->next = *link;
    added->used = 0;
    added->capacity = capacity;
    *link = added;
    return added;
}

void *qof_arena_alloc(qof_arena *arena, size_t count, size_t size) {
    QOF_ASSERT(size == 0 || count <= SIZE_MAX / 2 / size);
    size_t len = aligned(count * size);
    block *from = arena->blocks ? arena->blocks : add_block(&arena->blocks, BLOCK_BYTES);
    if (from->capacity - from->used < len) {
        /* A large piece gets a block of its own, behind the one that is being filled. */
        from = len > BLOCK_BYTES / 4 ? add_block(&from->next, len) : add_block(&arena->blocks, BLOCK_BYTES);
    }
    from->used += len;
    return from->data + from->used - len;
}

static void free_blocks(block **link) {
    while (*link) {
        block *first = *link;
        *link = first->next;
        free(first);
    }
}

void qof_arena_reset(qof_arena *arena) {
    if (arena->blocks) {
        free_blocks(&arena->blocks->next);
        arena->blocks->used = 0;
    }
}

void qof_arena_free(qof_arena *arena) {
    free_blocks(&arena->blocks);
}

typedef struct allowance {
    qof_arena *arena;
    size_t left;
} allowance;

static void *take(void *context, size_t size) {
    allowance *from = context;
    if (size > from->left || aligned(size) > from->left)
        return NULL;
    from->left -= aligned(size);
    return qof_arena_alloc(from->arena, 1, size);
}

static void keep(void *context, void *memory) {
    (void)context;
    (void)memory;
}

void *qof_unpack(qof_arena *arena, const ProtobufCMessageDescriptor *type, qof_bytes bytes, size_t budget) {
    allowance from = {arena, budget};
    ProtobufCAllocator allocator = {take, keep, &from};
    return protobuf_c_message_unpack(type, &allocator, bytes.len, bytes.data);
}

void qof_pack(qof_buf *out, const ProtobufCMessage *message) {
    protobuf_c_message_pack(message, qof_buf_extend(out, protobuf_c_message_get_packed_size(message)));
}

bool qof_pb_copy(void *to, size_t len, ProtobufCBinaryData field) {
    if (field.len != len)
        return false;
    memcpy(to, field.data, len);
    return true;
}
