#include "apps/logic.h"

#include <stdarg.h>
#include <stdio.h>

void *abci_app_call_new(const abci_app_call *call, const ProtobufCMessageDescriptor *type) {
    void *message = qof_arena_alloc(call->arena, 1, type->sizeof_message);
    protobuf_c_message_init(type, message);
    return message;
}

qof_bytes abci_app_call_copy(const abci_app_call *call, qof_bytes bytes) {
    uint8_t *copy = qof_arena_alloc(call->arena, bytes.len, 1);
    if (bytes.len)
        memcpy(copy, bytes.data, bytes.len);
    return (qof_bytes){copy, bytes.len};
}

qof_bytes abci_app_call_format(const abci_app_call *call, const char *format, ...) {
    char text[sizeof(qof_error)];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    return abci_app_call_copy(call, qof_bytes_of_text(text));
}

bool abci_result_refuse(Abci__TxResult *result, abci_app_code code, qof_bytes message) {
    QOF_ASSERT(code != 0);
    result->code = code;
    result->log = qof_to_pb(message);
    return false;
}

void abci_result_event(const abci_app_call *call, Abci__TxResult *result, const char *type,
                       const abci_attribute *attributes, size_t count) {
    QOF_ASSERT(result->n_events == 0);
    Abci__Event *event = abci_app_call_new(call, &abci__event__descriptor);
    event->type = (char *)type;
    event->n_attributes = count;
    event->attributes = qof_arena_alloc(call->arena, count, sizeof(Abci__EventAttribute *));
    for (size_t i = 0; i < count; i++) {
        Abci__EventAttribute *attribute = abci_app_call_new(call, &abci__event_attribute__descriptor);
        attribute->key = qof_to_pb(qof_bytes_of_text(attributes[i].key));
        attribute->value = qof_to_pb(attributes[i].value);
        attribute->index = true;
        event->attributes[i] = attribute;
    }
    result->n_events = 1;
    result->events = qof_arena_alloc(call->arena, 1, sizeof(Abci__Event *));
    result->events[0] = event;
}
