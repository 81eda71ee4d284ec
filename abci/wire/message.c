#include "abci/wire/message.h"

/* Finds the member of the oneof. Its number, less `offset`, is the method. */
static bool read_message(abci_message *message, const ProtobufCMessageDescriptor *type, uint32_t offset,
                         qof_bytes frame, qof_error *error) {
    qof_reader reader = {.rest = frame};
    uint32_t unknown = 0;
    size_t found = 0;
    for (abci_field field; abci_next_field(&reader, &field);) {
        if (field.type == PROTOBUF_C_WIRE_TYPE_LENGTH_PREFIXED &&
            protobuf_c_message_descriptor_get_field(type, field.number)) {
            *message = (abci_message){(abci_method)(field.number - offset), field.bytes, frame};
            found++;
        } else {
            unknown = field.number;
        }
    }
    if (reader.failed)
        return qof_fail(error, QOF_MALFORMED, "a frame of %zu bytes is not a protobuf message", frame.len);
    if (found == 0 && unknown)
        return qof_fail(error, QOF_UNSUPPORTED, "field %u is no method of ABCI 2.0 or 2.1", unknown);
    return found == 1 || qof_fail(error, QOF_MALFORMED, "a frame names %zu methods, not one", found);
}

bool abci_read_request(abci_message *request, qof_bytes frame, qof_error *error) {
    return read_message(request, &abci__request__descriptor, 0, frame, error) &&
           (abci_conforms(&abci__request__descriptor, frame) ||
            qof_fail(error, QOF_MALFORMED, "a %s request is malformed", abci_method_name(request->method)));
}

bool abci_read_response(abci_message *response, qof_bytes frame, qof_error *error) {
    return read_message(response, &abci__response__descriptor, 1, frame, error) &&
           (abci_conforms(&abci__empty__descriptor, response->body) ||
            qof_fail(error, QOF_MALFORMED, "a %s response is malformed", abci_method_name(response->method)));
}

static void put_frame(qof_buf *out, uint32_t number, qof_bytes body) {
    qof_buf_put_varint(out, abci_field_size(number, body.len));
    abci_put_bytes(out, number, body);
}

void abci_put_request(qof_buf *out, abci_method method, qof_bytes body) {
    QOF_ASSERT(method > ABCI_EXCEPTION && method < ABCI_METHOD_END);
    put_frame(out, method, body);
}

void abci_put_response(qof_buf *out, abci_method method, qof_bytes body) {
    QOF_ASSERT(method < ABCI_METHOD_END);
    put_frame(out, method + 1, body);
}

const char *abci_method_name(abci_method method) {
    return protobuf_c_message_descriptor_get_field(&abci__response__descriptor, method + 1)->name;
}
