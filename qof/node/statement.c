#include "qof/node/statement.h"

#include "peer.pb-c.h"

#define FIELD_TAG (QOF__MESSAGE__KIND_EVICTION_STATEMENT << 3 | PROTOBUF_C_WIRE_TYPE_LENGTH_PREFIXED)

bool qof_is_statement(qof_bytes message) {
    return qof_read_varint(&(qof_reader){.rest = message}) == FIELD_TAG;
}

void qof_statement_encode(const qof_statement *statement, qof_buf *out) {
    qof_buf_put_varint(out, FIELD_TAG);
    qof_buf_put_varint(out, sizeof statement->height + sizeof statement->signature + statement->bitmap.len);
    qof_buf_put_u64(out, statement->height);
    qof_buf_put(out, QOF_BYTES_OF(statement->signature));
    qof_buf_put(out, statement->bitmap);
}

bool qof_statement_decode(qof_statement *statement, qof_bytes message) {
    qof_reader reader = {.rest = message};
    if (qof_read_varint(&reader) != FIELD_TAG)
        return false;
    uint64_t len = qof_read_varint(&reader);
    if (len != reader.rest.len)
        return false;
    statement->height = qof_read_u64(&reader);
    qof_read_into(&reader, &statement->signature, sizeof statement->signature);
    statement->bitmap = reader.rest;
    return !reader.failed && qof_bitmap_is_valid(statement->bitmap);
}
