/* Protobuf messages, field by field, whatever their type. */
#ifndef QOF_SIM_FIELDS_H
#define QOF_SIM_FIELDS_H

#include "qof/base/proto.h"
#include "tests/sim/random.h"

typedef struct sim_field {
    void *items;  /* an array of the field's C type */
    size_t count; /* 0 for an absent message, and for the cases of a oneof that it does not hold */
} sim_field;

sim_field sim_field_of(const ProtobufCMessage *message, const ProtobufCFieldDescriptor *field);

/* Alters one field, at any depth, of a message that was unpacked into an arena. */
void sim_alter_field(sim_random *random, ProtobufCMessage *message);

#endif
