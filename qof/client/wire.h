/* What both ends of the streaming interface share: its limits, its hello, and the form of a stretch. */
#ifndef QOF_CLIENT_WIRE_H
#define QOF_CLIENT_WIRE_H

#include "qof/base/proto.h"
#include "qof/proof/stretch.h"
#include "stream.pb-c.h"

#define QOF_STREAM_VERSION 1
#define QOF_STREAM_MAX_TXS 4096 /* in one Submit, and entries in one Stretch before its tail */
/* A message holds this many bytes of transactions, and one transaction more. */
#define QOF_STREAM_BATCH_BYTES (256 * QOF_KIB)
#define QOF_STREAM_MAX_TEXT 256 /* of a refusal's message */

/* A message of one kind, as in QOF_STREAM_REQUEST(HELLO, hello, &hello). */
#define QOF_STREAM_REQUEST(KIND, field, value)                                                               \
    ((Qof__Stream__Request){.base = PROTOBUF_C_MESSAGE_INIT(&qof__stream__request__descriptor),              \
                            .kind_case = QOF__STREAM__REQUEST__KIND_##KIND,                                  \
                            .field = (value)})
#define QOF_STREAM_RESPONSE(KIND, field, value)                                                              \
    ((Qof__Stream__Response){.base = PROTOBUF_C_MESSAGE_INIT(&qof__stream__response__descriptor),            \
                             .kind_case = QOF__STREAM__RESPONSE__KIND_##KIND,                                \
                             .field = (value)})

/* The longest message of either side. */
size_t qof_stream_max_message(const qof_committee *committee);

/* The message lives in the arena. NULL if the frame is not one of that type. */
void *qof_stream_unpack(qof_arena *arena, const ProtobufCMessageDescriptor *type, qof_bytes frame);

/* A hello with the version and the fingerprint. It borrows the latter. */
Qof__Stream__Hello qof_stream_hello(const qof_committee *committee);
/* Fails with QOF_UNSUPPORTED for another version, and QOF_UNPROVEN for another committee. */
bool qof_stream_check_hello(const qof_committee *committee, const Qof__Stream__Hello *hello,
                            qof_error *error);

/* The message lives in the arena, and borrows from the stretch. */
Qof__Stream__Stretch *qof_stream_stretch(qof_arena *arena, const qof_stretch *stretch, bool ids_only);
/* Decodes and verifies. The stretch borrows from the message; free it even after a failure. */
bool qof_stream_prove(const qof_committee *committee, const Qof__Stream__Stretch *message,
                      qof_stretch *stretch, qof_error *error);

/* What a member signs for the chain's state after a height. */
qof_hash qof_chain_state_subject(uint64_t height, qof_bytes state);

#endif
