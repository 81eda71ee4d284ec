#include "tests/sim/fields.h"

static void *at_offset(const ProtobufCMessage *message, unsigned offset) {
    return (uint8_t *)message + offset;
}

sim_field sim_field_of(const ProtobufCMessage *message, const ProtobufCFieldDescriptor *field) {
    void *value = at_offset(message, field->offset);
    const void *quantifier = at_offset(message, field->quantifier_offset);
    if (field->label == PROTOBUF_C_LABEL_REPEATED)
        return (sim_field){*(void **)value, *(const size_t *)quantifier};
    if (field->flags & PROTOBUF_C_FIELD_FLAG_ONEOF && *(const uint32_t *)quantifier != field->id)
        return (sim_field){0};
    return (sim_field){value, field->type != PROTOBUF_C_TYPE_MESSAGE || *(void **)value};
}

static uint64_t another_number(sim_random *random, uint64_t number) {
    const uint64_t others[] = {number + 1, number + 1, number - 1, number - 1, number + 2,      number / 2,
                               0,          UINT64_MAX, INT64_MAX,  UINT32_MAX, number + 1000000};
    return SIM_PICK(random, others);
}

static void alter_bytes(sim_random *random, ProtobufCBinaryData *bytes) {
    if (!bytes->len)
        return;
    if (bytes->len % QOF_SIGNER_BYTES == 0 && sim_one_in(random, 2)) {
        bytes->len -= QOF_SIGNER_BYTES;
    } else if (sim_one_in(random, 4)) {
        bytes->len = sim_below(random, bytes->len);
    } else {
        size_t bit = sim_below(random, 8 * bytes->len);
        bytes->data[bit / 8] ^= (uint8_t)(1 << bit % 8);
    }
}

static void remove_last(ProtobufCMessage *message, const ProtobufCFieldDescriptor *field) {
    if (field->label == PROTOBUF_C_LABEL_REPEATED)
        --*(size_t *)at_offset(message, field->quantifier_offset);
    else
        *(void **)at_offset(message, field->offset) = NULL;
}

/* Alters one of the message's own fields, or returns a message inside it to be altered instead. */
static ProtobufCMessage *alter_or_descend(sim_random *random, ProtobufCMessage *message) {
    qof_members present = 0;
    for (unsigned i = 0; i < message->descriptor->n_fields; i++)
        present |= sim_field_of(message, &message->descriptor->fields[i]).count ? qof_only(i) : 0;
    if (!present)
        return NULL;
    const ProtobufCFieldDescriptor *field = &message->descriptor->fields[sim_one_of(random, present)];
    sim_field held = sim_field_of(message, field);
    size_t index = sim_below(random, held.count);
    bool nested = field->type == PROTOBUF_C_TYPE_MESSAGE;
    if ((nested || field->label == PROTOBUF_C_LABEL_REPEATED) && sim_one_in(random, 8))
        remove_last(message, field);
    else if (nested)
        return ((ProtobufCMessage **)held.items)[index];
    else if (field->type == PROTOBUF_C_TYPE_BYTES)
        alter_bytes(random, (ProtobufCBinaryData *)held.items + index);
    else if (field->type == PROTOBUF_C_TYPE_UINT64)
        ((uint64_t *)held.items)[index] = another_number(random, ((uint64_t *)held.items)[index]);
    else
        ((uint32_t *)held.items)[index] = (uint32_t)another_number(random, ((uint32_t *)held.items)[index]);
    return NULL;
}

void sim_alter_field(sim_random *random, ProtobufCMessage *message) {
    while (message)
        message = alter_or_descend(random, message);
}
