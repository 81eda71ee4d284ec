#include "qof/client/wire.h"

#include <inttypes.h>

#define MAX_ENTRIES (QOF_STREAM_MAX_TXS + QOF_MAX_CERTIFY_EVERY)
/* What protobuf-c needs beyond the bytes themselves: a note of each field as it scans, and padded copies. */
#define UNPACK_OVERHEAD (2 * QOF_MIB)

size_t qof_stream_max_message(const qof_committee *committee) {
    return committee->max_tx_bytes + QOF_MIB;
}

void *qof_stream_unpack(qof_arena *arena, const ProtobufCMessageDescriptor *type, qof_bytes frame) {
    return qof_unpack(arena, type, frame, frame.len + UNPACK_OVERHEAD);
}

Qof__Stream__Hello qof_stream_hello(const qof_committee *committee) {
    Qof__Stream__Hello hello = QOF__STREAM__HELLO__INIT;
    hello.version = QOF_STREAM_VERSION;
    hello.fingerprint = QOF_PB_OF(committee->fingerprint);
    return hello;
}

bool qof_stream_check_hello(const qof_committee *committee, const Qof__Stream__Hello *hello,
                            qof_error *error) {
    if (hello->version != QOF_STREAM_VERSION)
        return qof_fail(error, QOF_UNSUPPORTED, "stream version %" PRIu32 " is not supported, only %d",
                        hello->version, QOF_STREAM_VERSION);
    if (!qof_bytes_equal(qof_from_pb(hello->fingerprint), QOF_BYTES_OF(committee->fingerprint)))
        return qof_fail(error, QOF_UNPROVEN, "the committee files differ: one end's fingerprint is not %s",
                        qof_hash_hex(&committee->fingerprint).text);
    return true;
}

static ProtobufCBinaryData signatures_field(qof_arena *arena, const qof_signatures *signatures) {
    qof_buf encoded = {0};
    qof_signatures_encode(signatures, &encoded);
    ProtobufCBinaryData field = {encoded.len, qof_arena_alloc(arena, encoded.len, 1)};
    memcpy(field.data, encoded.data, encoded.len);
    qof_buf_free(&encoded);
    return field;
}

Qof__Stream__Stretch *qof_stream_stretch(qof_arena *arena, const qof_stretch *stretch, bool ids_only) {
    Qof__Stream__Stretch *message = qof_arena_alloc(arena, 1, sizeof *message);
    qof__stream__stretch__init(message);
    message->start = stretch->start;
    message->start_hash = QOF_PB_OF(stretch->start_hash);
    message->count = (uint32_t)stretch->count;
    message->signatures = signatures_field(arena, &stretch->certificate.signatures);

    size_t total = stretch->count + stretch->tail;
    size_t whole = ids_only ? 0 : stretch->count;
    message->sets = qof_arena_alloc(arena, total, sizeof *message->sets);
    message->txs = qof_arena_alloc(arena, whole, sizeof *message->txs);
    message->sizes = qof_arena_alloc(arena, total - whole, sizeof *message->sizes);
    message->ids.data = qof_arena_alloc(arena, total - whole, sizeof(qof_hash));
    for (size_t i = 0; i < total; i++) {
        const qof_entry *entry = &stretch->entries[i];
        message->sets[message->n_sets++] = entry->set;
        if (i < whole) {
            message->txs[message->n_txs++] = qof_to_pb((qof_bytes){entry->tx, entry->size});
        } else {
            message->sizes[message->n_sizes++] = entry->size;
            memcpy(message->ids.data + message->ids.len, &entry->id, sizeof entry->id);
            message->ids.len += sizeof entry->id;
        }
    }
    return message;
}

static bool adds_up(const Qof__Stream__Stretch *message) {
    return message->count > 0 && message->count <= message->n_sets && message->n_sets <= MAX_ENTRIES &&
           message->start <= UINT64_MAX - MAX_ENTRIES &&
           (message->n_txs == 0 || message->n_txs == message->count) &&
           message->n_txs + message->n_sizes == message->n_sets &&
           message->ids.len == message->n_sizes * sizeof(qof_hash);
}

static qof_entry entry_at(const Qof__Stream__Stretch *message, size_t index) {
    qof_entry entry = {.set = message->sets[index]};
    if (index < message->n_txs) {
        qof_bytes tx = qof_from_pb(message->txs[index]);
        entry.id = qof_sha256(tx);
        entry.size = (uint32_t)tx.len;
        entry.tx = tx.data;
    } else {
        index -= message->n_txs;
        memcpy(&entry.id, message->ids.data + index * sizeof entry.id, sizeof entry.id);
        entry.size = message->sizes[index];
    }
    return entry;
}

bool qof_stream_prove(const qof_committee *committee, const Qof__Stream__Stretch *message,
                      qof_stretch *stretch, qof_error *error) {
    *stretch = (qof_stretch){.start = message->start};
    if (!adds_up(message) || !QOF_PB_INTO(stretch->start_hash, message->start_hash))
        return qof_fail(error, QOF_MALFORMED, "the fields of a stretch do not add up");
    if (!qof_signatures_decode(&stretch->certificate.signatures, qof_from_pb(message->signatures), error))
        return false;
    stretch->count = message->count;
    stretch->tail = message->n_sets - message->count;
    stretch->certificate.position = message->start + message->n_sets;
    stretch->entries = qof_alloc(message->n_sets, sizeof *stretch->entries);
    for (size_t i = 0; i < message->n_sets; i++)
        stretch->entries[i] = entry_at(message, i);
    return qof_stretch_verify(committee, stretch, NULL, error);
}

qof_hash qof_chain_state_subject(uint64_t height, qof_bytes state) {
    qof_hash hash = qof_sha256(state);
    return qof_subject(height, &hash);
}
