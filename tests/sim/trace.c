/* A run as text: a line for each message and event. Members are m0, m1..., and transactions t0, t1... */
#include <stdarg.h>
#include <stdio.h>

#include "tests/sim/fields.h"
#include "tests/sim/sim.h"

#define MAX_LISTED 12 /* items of one field */

static void begin_line(const sim_world *world, const sim_process *process) {
    printf("%10.3f %-4s ", (double)world->now / (double)QOF_MS, process ? process->name : "*");
}

void sim_trace(const sim_world *world, const sim_process *process, const char *format, ...) {
    begin_line(world, process);
    va_list arguments;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    printf("\n");
}

/* Tracing must not change the run, so an id that is not yet known stays so. */
static void print_tx(const sim_world *world, const qof_hash *id, uint64_t attempt) {
    const sim_tx *tx = qof_map_get(&world->txs, id);
    if (tx)
        printf("t%u", tx->number);
    else
        printf("%.6s", qof_hash_hex(id).text);
    if (attempt)
        printf("/%" PRIu64, attempt);
}

/* Each of these prints the next item of a field. */
typedef void item_printer(const sim_world *world, qof_reader *reader);

static void print_id(const sim_world *world, qof_reader *reader) {
    qof_hash id;
    qof_read_into(reader, &id, sizeof id);
    print_tx(world, &id, 0);
}

static void print_list_entry(const sim_world *world, qof_reader *reader) {
    qof_hash id;
    qof_read_into(reader, &id, sizeof id);
    uint32_t packed = qof_read_u32(reader);
    print_tx(world, &id, packed / 2);
    printf("%s", packed % 2 ? "" : "(no)");
}

static void print_fetched(const sim_world *world, qof_reader *reader) {
    qof_hash id = qof_sha256(qof_read_bytes(reader, qof_read_varint(reader)));
    print_tx(world, &id, 0);
}

static void print_relayed(const sim_world *world, qof_reader *reader) {
    uint64_t attempt = qof_read_varint(reader);
    qof_hash id = qof_sha256(qof_read_bytes(reader, qof_read_varint(reader)));
    print_tx(world, &id, attempt);
}

static void print_relayed_id(const sim_world *world, qof_reader *reader) {
    uint64_t attempt = qof_read_varint(reader);
    qof_hash id;
    qof_read_into(reader, &id, sizeof id);
    print_tx(world, &id, attempt);
}

static void print_signer(const sim_world *world, qof_reader *reader) {
    (void)world;
    printf("m%u", qof_read_u8(reader));
    qof_read_bytes(reader, sizeof(qof_signature));
}

static void print_hash(const sim_world *world, qof_reader *reader) {
    (void)world;
    qof_hash hash;
    qof_read_into(reader, &hash, sizeof hash);
    printf("%.4s", qof_hash_hex(&hash).text);
}

static void print_tip(const sim_world *world, qof_reader *reader) {
    printf("%" PRIu64 ":", qof_read_u64(reader));
    print_hash(world, reader);
}

static item_printer *printer_of(const ProtobufCMessageDescriptor *type, const char *field) {
    static const struct {
        const char *field;
        item_printer *print;
    } printers[] = {
        {"wanted", print_id},       {"shed", print_id},     {"taken", print_id},          {"ids", print_id},
        {"body", print_list_entry}, {"txs", print_fetched}, {"signatures", print_signer}, {"tips", print_tip},
        {"hashes", print_hash},     {"block", print_hash},  {"hash", print_hash},
    };
    if (type == &qof__relay__descriptor && strcmp(field, "wanted") != 0)
        return strcmp(field, "ids") == 0 ? print_relayed_id : print_relayed;
    for (size_t i = 0; i < QOF_COUNT(printers); i++) {
        if (strcmp(field, printers[i].field) == 0)
            return printers[i].print;
    }
    return NULL;
}

static void print_fields(sim_world *world, const ProtobufCMessage *message);

static void print_bytes(sim_world *world, const ProtobufCMessageDescriptor *type, const char *field,
                        qof_bytes bytes) {
    item_printer *print = printer_of(type, field);
    Qof__Value *value = strcmp(field, "value") ? NULL : sim_unpack(world, &qof__value__descriptor, bytes);
    qof_reader reader = {.rest = bytes};
    if (value) {
        print_fields(world, &value->base);
    } else if (!print) {
        printf("%zuB", bytes.len);
    } else {
        if (print == print_list_entry)
            printf("@%" PRIu64, qof_read_u64(&reader));
        printf("[");
        for (unsigned i = 0; i < MAX_LISTED && reader.rest.len && !reader.failed; i++) {
            printf("%s", i ? " " : "");
            print(world, &reader);
        }
        printf("%s]", reader.rest.len ? " ..." : "");
    }
}

static void print_item(sim_world *world, const ProtobufCMessage *message,
                       const ProtobufCFieldDescriptor *field, const void *items, size_t index) {
    if (field->type == PROTOBUF_C_TYPE_MESSAGE)
        print_fields(world, ((ProtobufCMessage *const *)items)[index]);
    else if (field->type == PROTOBUF_C_TYPE_BYTES)
        print_bytes(world, message->descriptor, field->name,
                    qof_from_pb(((ProtobufCBinaryData *)items)[index]));
    else if (field->type == PROTOBUF_C_TYPE_UINT64)
        printf("%" PRIu64, ((const uint64_t *)items)[index]);
    else
        printf("%" PRIu32, ((const uint32_t *)items)[index]);
}

static void print_fields(sim_world *world, const ProtobufCMessage *message) {
    const char *separator = "";
    printf("{");
    for (unsigned i = 0; i < message->descriptor->n_fields; i++) {
        const ProtobufCFieldDescriptor *field = &message->descriptor->fields[i];
        sim_field held = sim_field_of(message, field);
        if (!held.count || strcmp(field->name, "signature") == 0)
            continue;
        printf("%s%s=", separator, field->name);
        separator = " ";
        for (size_t index = 0; index < held.count; index++) {
            printf("%s", index ? "," : "");
            print_item(world, message, field, held.items, index);
        }
    }
    printf("}");
}

void sim_trace_message(sim_process *process, const char *verb, qof_members peers, qof_bytes message) {
    sim_world *world = process->world;
    begin_line(world, process);
    printf("%s", verb);
    QOF_EACH_MEMBER (peer, peers)
        printf(" m%u", peer);
    printf(" ");
    const Qof__Message *unpacked = sim_unpack(world, &qof__message__descriptor, message);
    if (unpacked)
        print_fields(world, &unpacked->base);
    else
        printf("%zu malformed bytes", message.len);
    printf("\n");
}

static void print_round(const sim_world *world, const qof_event *event) {
    printf("ROUND at height %" PRIu64 ", cut", event->height);
    for (unsigned member = 0; member < world->committee.n; member++)
        printf(" %" PRIu64, event->cut[member]);
}

static void print_output(const sim_world *world, const qof_event *event) {
    printf("OUTPUT %" PRIu64 " is ", event->output);
    print_tx(world, event->id, event->attempt);
    printf(" in set %" PRIu64, event->set);
    if (event->logged)
        printf(", logged at %" PRIu64, event->position);
    else
        printf(", dropped");
}

void sim_trace_event(sim_process *process, const qof_event *event) {
    const sim_world *world = process->world;
    begin_line(world, process);
    switch (event->kind) {
    case QOF_EVENT_PLACED:
    case QOF_EVENT_ABANDONED:
        printf("%s ", event->kind == QOF_EVENT_PLACED ? "PLACED" : "ABANDONED");
        print_tx(world, event->id, event->attempt);
        break;
    case QOF_EVENT_DEFERRED:
        printf("DEFERRED ");
        print_tx(world, event->id, event->attempt);
        break;
    case QOF_EVENT_ROUND:
        print_round(world, event);
        break;
    case QOF_EVENT_OUTPUT:
        print_output(world, event);
        break;
    case QOF_EVENT_CERTIFIED:
        printf("CERTIFIED before %" PRIu64, event->position);
        break;
    case QOF_EVENT_RESTORED:
        printf("RESTORED at height %" PRIu64 ", after %" PRIu64 " outputs", event->height, event->output);
        break;
    case QOF_EVENT_REJOINED:
        printf("REJOINED m%u", event->member);
        break;
    case QOF_EVENT_FAULT:
        printf("FAULT of m%u, %s: %s", event->member, qof_fault_name(event->fault), event->detail);
        break;
    case QOF_EVENT_FATAL:
        printf("FATAL: %s", event->detail);
        break;
    }
    printf("\n");
}
