#include "abci/wire/fields.h"

#define TYPE_BITS 3
#define MAX_NUMBER INT32_MAX

static bool read_value(qof_reader *reader, abci_field *field) {
    switch (field->type) {
    case PROTOBUF_C_WIRE_TYPE_VARINT:
        field->value = qof_read_varint(reader);
        return true;
    case PROTOBUF_C_WIRE_TYPE_LENGTH_PREFIXED:
        field->bytes = qof_read_bytes(reader, qof_read_varint(reader));
        return true;
    case PROTOBUF_C_WIRE_TYPE_64BIT:
        qof_read_u64(reader);
        return true;
    case PROTOBUF_C_WIRE_TYPE_32BIT:
        qof_read_u32(reader);
        return true;
    default:
        return false;
    }
}

bool abci_next_field(qof_reader *reader, abci_field *field) {
    if (reader->failed || reader->rest.len == 0)
        return false;
    qof_bytes before = reader->rest;
    uint64_t tag = qof_read_varint(reader), number = tag >> TYPE_BITS;
    *field = (abci_field){.number = (uint32_t)number, .type = (ProtobufCWireType)(tag % (1 << TYPE_BITS))};
    if (number == 0 || number > MAX_NUMBER || !read_value(reader, field))
        reader->failed = true;
    field->whole = (qof_bytes){before.data, before.len - reader->rest.len};
    return !reader->failed;
}

bool abci_next_bytes(qof_reader *reader, uint32_t number, qof_bytes *bytes) {
    for (abci_field field; abci_next_field(reader, &field);) {
        if (field.number == number && field.type == PROTOBUF_C_WIRE_TYPE_LENGTH_PREFIXED) {
            *bytes = field.bytes;
            return true;
        }
    }
    return false;
}

uint64_t abci_get_number(qof_bytes message, uint32_t number) {
    qof_reader reader = {.rest = message};
    uint64_t value = 0;
    for (abci_field field; abci_next_field(&reader, &field);) {
        if (field.number == number)
            value = field.value;
    }
    return value;
}

qof_bytes abci_get_bytes(qof_bytes message, uint32_t number) {
    qof_reader reader = {.rest = message};
    qof_bytes last = {0};
    for (qof_bytes bytes; abci_next_bytes(&reader, number, &bytes);)
        last = bytes;
    return last;
}

size_t abci_count_bytes(qof_bytes message, uint32_t number) {
    qof_reader reader = {.rest = message};
    size_t count = 0;
    for (qof_bytes bytes; abci_next_bytes(&reader, number, &bytes);)
        count++;
    return count;
}

/* ABCI has no number of a fixed width. */
static bool field_conforms(const ProtobufCFieldDescriptor *known, const abci_field *field) {
    bool has_length = field->type == PROTOBUF_C_WIRE_TYPE_LENGTH_PREFIXED;
    if (known->type == PROTOBUF_C_TYPE_MESSAGE)
        return has_length && abci_conforms(known->descriptor, field->bytes);
    if (known->type == PROTOBUF_C_TYPE_BYTES || known->type == PROTOBUF_C_TYPE_STRING)
        return has_length;
    bool packed = has_length && known->label == PROTOBUF_C_LABEL_REPEATED;
    return packed || field->type == PROTOBUF_C_WIRE_TYPE_VARINT;
}

bool abci_conforms(const ProtobufCMessageDescriptor *type, qof_bytes message) {
    qof_reader reader = {.rest = message};
    for (abci_field field; abci_next_field(&reader, &field);) {
        const ProtobufCFieldDescriptor *known = protobuf_c_message_descriptor_get_field(type, field.number);
        if (known && !field_conforms(known, &field))
            return false;
    }
    return !reader.failed;
}

static uint64_t tag_of(uint32_t number, ProtobufCWireType type) {
    QOF_ASSERT(number >= 1 && number <= MAX_NUMBER);
    return (uint64_t)number << TYPE_BITS | type;
}

size_t abci_field_size(uint32_t number, size_t len) {
    return qof_varint_size(tag_of(number, PROTOBUF_C_WIRE_TYPE_LENGTH_PREFIXED)) + qof_varint_size(len) + len;
}

void abci_put_header(qof_buf *out, uint32_t number, size_t len) {
    qof_buf_put_varint(out, tag_of(number, PROTOBUF_C_WIRE_TYPE_LENGTH_PREFIXED));
    qof_buf_put_varint(out, len);
}

void abci_put_bytes(qof_buf *out, uint32_t number, qof_bytes bytes) {
    abci_put_header(out, number, bytes.len);
    qof_buf_put(out, bytes);
}

void abci_put_number(qof_buf *out, uint32_t number, uint64_t value) {
    qof_buf_put_varint(out, tag_of(number, PROTOBUF_C_WIRE_TYPE_VARINT));
    qof_buf_put_varint(out, value);
}

void abci_put_message(qof_buf *out, uint32_t number, const ProtobufCMessage *message) {
    size_t len = protobuf_c_message_get_packed_size(message);
    abci_put_header(out, number, len);
    protobuf_c_message_pack(message, qof_buf_extend(out, len));
}

void abci_put_others(qof_buf *out, qof_bytes message, uint32_t number) {
    qof_reader reader = {.rest = message};
    for (abci_field field; abci_next_field(&reader, &field);) {
        if (field.number != number)
            qof_buf_put(out, field.whole);
    }
}
