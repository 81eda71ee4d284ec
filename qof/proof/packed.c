/* A packed stretch: the magic, then the outline and each transaction, every one behind its length. */
#include "qof/proof/packed.h"

static const uint8_t magic[] = {'q', 'o', 'f', 's'};

void qof_stretch_pack(const qof_committee *committee, const qof_stretch *stretch, qof_buf *out) {
    qof_buf_put(out, QOF_BYTES_OF(magic));
    qof_buf_put_varint(out, qof_outline_size(committee, stretch));
    qof_outline_encode(committee, stretch, out);
    for (size_t i = 0; i < stretch->count; i++) {
        const qof_entry *entry = &stretch->entries[i];
        QOF_ASSERT(entry->tx);
        qof_buf_put_sized(out, (qof_bytes){entry->tx, entry->size});
    }
}

static qof_bytes read_piece(qof_reader *reader) {
    size_t before = reader->rest.len;
    uint64_t len = qof_read_varint(reader);
    if (len == 0 || before - reader->rest.len != qof_varint_size(len))
        reader->failed = true;
    return qof_read_bytes(reader, len);
}

static bool count_pieces(qof_reader reader, size_t *count) {
    for (*count = 0; reader.rest.len && !reader.failed; ++*count)
        read_piece(&reader);
    return !reader.failed;
}

bool qof_packed_open(const qof_committee *committee, qof_bytes bytes, qof_packed *packed, qof_error *error) {
    qof_reader reader = {.rest = bytes};
    if (!qof_bytes_equal(qof_read_bytes(&reader, sizeof magic), QOF_BYTES_OF(magic)))
        return qof_fail(error, QOF_MALFORMED,
                        "this is not a packed stretch: it does not begin with \"qofs\"");
    qof_bytes outline = read_piece(&reader);
    size_t count;
    if (!count_pieces(reader, &count))
        return qof_fail(error, QOF_MALFORMED, "the packed stretch is cut short, or has a bad length in it");

    packed->txs = reader.rest;
    bool ok =
        qof_outline_open(committee, outline, count, &packed->head, &packed->outline, error) &&
        qof_outline_hash(committee, &packed->head, packed->outline, packed->txs, &packed->hashes, error) &&
        (packed->head.count == count || qof_fail(error, QOF_MALFORMED, "it gives an entry by id alone"));
    return ok || qof_explain(error, "the packed stretch");
}
