/* Protobuf a field at a time. A proxy changes one field of a large message and must keep all the others,
 * known or not, so it reads them in place rather than unpack a copy. */
#ifndef ABCI_WIRE_FIELDS_H
#define ABCI_WIRE_FIELDS_H

#include "qof/base/proto.h"

typedef struct abci_field {
    uint32_t number;
    ProtobufCWireType type;
    uint64_t value;  /* of a varint */
    qof_bytes bytes; /* of a field with a length */
    qof_bytes whole; /* as it was encoded, with its tag */
} abci_field;

/* Reads the next field, whose bytes point into the input. False at the end, and at a malformed field, which
 * also sets reader->failed. */
bool abci_next_field(qof_reader *reader, abci_field *field);
/* Skips to the next length-delimited field of this number. False if there is none. */
bool abci_next_bytes(qof_reader *reader, uint32_t number, qof_bytes *bytes);

/* The value of a varint field, or 0 if it is absent. The last occurrence counts, as in any decoder. */
uint64_t abci_get_number(qof_bytes message, uint32_t number);
/* The same for a length-delimited field. The result points into the message, or has NULL data. */
qof_bytes abci_get_bytes(qof_bytes message, uint32_t number);
/* How often a length-delimited field occurs. */
size_t abci_count_bytes(qof_bytes message, uint32_t number);

/* Whether the message would unpack as `type`, which must not be recursive. */
bool abci_conforms(const ProtobufCMessageDescriptor *type, qof_bytes message);

/* The encoded size of a length-delimited field that holds `len` bytes. */
size_t abci_field_size(uint32_t number, size_t len);
/* Appends such a field's tag and length. The caller appends the `len` bytes. */
void abci_put_header(qof_buf *out, uint32_t number, size_t len);
/* Appends a length-delimited field. The bytes must not lie in `out`. */
void abci_put_bytes(qof_buf *out, uint32_t number, qof_bytes bytes);
/* Appends a varint field, even if its value is 0. */
void abci_put_number(qof_buf *out, uint32_t number, uint64_t value);
/* Appends a message as a length-delimited field. */
void abci_put_message(qof_buf *out, uint32_t number, const ProtobufCMessage *message);
/* Appends every field but those of this number. */
void abci_put_others(qof_buf *out, qof_bytes message, uint32_t number);

#endif
