#include "qof/core/io/io.h"

/* Writes that nothing waits for are synced within this time. */
#define LAZY_SYNC_DELAY (200 * QOF_MS)
/* Only a disk that hangs fills the outbox. Messages beyond this are lost, as on a link. */
#define MAX_OUTBOX_BYTES (64 * QOF_MIB)

/* The rate limit counts a peer's requests in time. It allows 2,000 requests or 40 MB a second, and a burst
 * of a quarter of that. */
#define REQUEST_COST (QOF_MS / 2)
#define BYTE_COST 25
#define MAX_DEBT (250 * QOF_MS)

/* How long a peer's messages are dropped after a bad signature, proof or proposal. */
#define IGNORE_TIME QOF_SECOND
/* What the store spends on a record besides its value. */
#define RECORD_OVERHEAD 32

typedef struct queued_message {
    uint64_t generation;
    qof_members to;
    qof_lane lane;
    qof_buf message;
} queued_message;

void qof_io_init(qof_io *io, qof_time now) {
    QOF_ASSERT(io->me < io->committee->n && io->handle);
    io->now = now;
    io->wake = QOF_NEVER;
    io->generation = 1;
    io->outbox = QOF_DEQUE_OF(queued_message);
}

void qof_io_free(qof_io *io) {
    for (size_t i = 0; i < io->outbox.count; i++)
        qof_buf_free(&((queued_message *)qof_deque_at(&io->outbox, i))->message);
    qof_deque_free(&io->outbox);
    qof_arena_free(&io->arena);
    qof_buf_free(&io->scratch);
}

static void transmit(const qof_io *io, qof_members to, qof_lane lane, qof_bytes message) {
    QOF_ASSERT(message.len <= QOF_MAX_MESSAGE);
    if (to & io->linked && !io->failed)
        io->host.network.send(io->host.network.context, to & io->linked, lane, message);
}

static bool has_sendable(const qof_io *io) {
    return io->outbox.count &&
           qof_io_is_durable(io, ((queued_message *)qof_deque_at(&io->outbox, 0))->generation);
}

/* Generations never fall along the outbox, so messages leave in the order in which they were queued. */
static void flush_outbox(qof_io *io) {
    while (has_sendable(io)) {
        queued_message ready = *(queued_message *)qof_deque_at(&io->outbox, 0);
        qof_deque_pop_front(&io->outbox);
        QOF_ASSERT(io->outbox_bytes >= ready.message.len);
        io->outbox_bytes -= ready.message.len;
        transmit(io, ready.to, ready.lane, qof_buf_bytes(&ready.message));
        if (ready.to & qof_only(io->me))
            qof_io_receive(io, io->now, io->me, qof_buf_bytes(&ready.message));
        qof_buf_free(&ready.message);
    }
}

void qof_io_begin(qof_io *io, qof_time now) {
    io->now = now;
    io->wake = QOF_NEVER;
    flush_outbox(io);
}

qof_time qof_io_end(qof_io *io) {
    qof_arena_reset(&io->arena);
    if (io->failed)
        return QOF_NEVER;
    if (io->dirty && !io->syncing &&
        (io->sync_wanted || qof_io_reached(io, io->dirty_since + LAZY_SYNC_DELAY))) {
        io->generation++;
        io->dirty = io->sync_wanted = false;
        io->syncing = true;
        io->host.disk.sync(io->host.disk.context);
    }
    return has_sendable(io) ? io->now : io->wake;
}

void *qof_io_unpack(qof_io *io, const ProtobufCMessageDescriptor *type, qof_bytes bytes) {
    /* Our densest messages, runs of small numbers or of tiny batches, stay well inside this. */
    size_t budget = 64 * QOF_KIB + QOF_MIN(16 * bytes.len, bytes.len + 8 * QOF_MIB);
    return qof_unpack(&io->arena, type, bytes, budget);
}

void qof_io_receive(qof_io *io, qof_time now, unsigned from, qof_bytes message) {
    QOF_ASSERT(from < io->committee->n);
    io->now = now;
    if (io->failed || now < io->ignored_until[from])
        return;
    Qof__Message *unpacked =
        message.len <= QOF_MAX_MESSAGE ? qof_io_unpack(io, &qof__message__descriptor, message) : NULL;
    if (unpacked)
        io->handle(io->handler_context, from, unpacked);
    else
        qof_io_blame(io, from, QOF_FAULT_MALFORMED, "a message that does not parse");
    qof_arena_reset(&io->arena);
}

void qof_io_link(qof_io *io, unsigned member, bool up) {
    QOF_ASSERT(member < io->committee->n && member != io->me);
    io->linked = up ? io->linked | qof_only(member) : io->linked & ~qof_only(member);
}

void qof_io_synced(qof_io *io) {
    QOF_ASSERT(io->syncing && io->durable + 2 == io->generation);
    io->syncing = false;
    io->durable = io->generation - 1;
}

bool qof_io_reached(qof_io *io, qof_time time) {
    if (io->now >= time)
        return true;
    io->wake = QOF_MIN(io->wake, time);
    return false;
}

static qof_bytes pack(qof_io *io, const ProtobufCMessage *message) {
    io->scratch.len = 0;
    qof_pack(&io->scratch, message);
    return qof_buf_bytes(&io->scratch);
}

void qof_io_send(qof_io *io, qof_members to, qof_lane lane, const Qof__Message *message) {
    if (to & io->linked)
        transmit(io, to, lane, pack(io, &message->base));
}

void qof_io_send_durable(qof_io *io, qof_members to, qof_lane lane, const Qof__Message *message) {
    qof_io_send_durable_bytes(io, to, lane, pack(io, &message->base));
}

void qof_io_send_durable_bytes(qof_io *io, qof_members to, qof_lane lane, qof_bytes message) {
    /* A message to this member itself is never dropped, since nothing would make it send that again. */
    if (!message.len || (io->outbox_bytes > MAX_OUTBOX_BYTES && !(to & qof_only(io->me))))
        return;
    queued_message *waiting = qof_deque_push(&io->outbox);
    *waiting = (queued_message){.generation = qof_io_barrier(io), .to = to, .lane = lane};
    qof_buf_put(&waiting->message, message);
    io->outbox_bytes += message.len;
}

bool qof_io_may_answer(qof_io *io, unsigned peer) {
    QOF_ASSERT(peer < io->committee->n);
    if (io->busy_until[peer] > io->now + MAX_DEBT)
        return false;
    io->busy_until[peer] = QOF_MAX(io->busy_until[peer], io->now) + REQUEST_COST;
    return true;
}

void qof_io_charge(qof_io *io, unsigned peer, size_t bytes) {
    io->busy_until[peer] += (qof_time)bytes * BYTE_COST;
}

static void note_write(qof_io *io) {
    if (!io->dirty)
        io->dirty_since = io->now;
    io->dirty = true;
}

/* Whether the table grows until it is pruned. The others are overwritten or erased as the member goes on. */
static bool is_history(qof_table table) {
    return table != QOF_TABLE_STATE && table != QOF_TABLE_ECHOES && table != QOF_TABLE_PROOFS &&
           table != QOF_TABLE_SNAPSHOTS;
}

void qof_io_put(qof_io *io, qof_table table, uint64_t key, qof_bytes value) {
    note_write(io);
    if (is_history(table))
        io->written += value.len + RECORD_OVERHEAD;
    io->host.disk.put(io->host.disk.context, table, key, value);
}

void qof_io_put_u64(qof_io *io, qof_table table, uint64_t key, uint64_t value) {
    uint8_t bytes[sizeof value];
    qof_store_u64(bytes, value);
    qof_io_put(io, table, key, QOF_BYTES_OF(bytes));
}

void qof_io_put_message(qof_io *io, qof_table table, uint64_t key, const ProtobufCMessage *message) {
    qof_io_put(io, table, key, pack(io, message));
}

void qof_io_erase(qof_io *io, qof_table table, uint64_t from, uint64_t until) {
    if (from >= until)
        return;
    note_write(io);
    io->host.disk.erase(io->host.disk.context, table, from, until);
}

uint64_t qof_io_barrier(qof_io *io) {
    io->sync_wanted |= io->dirty;
    return io->dirty ? io->generation : io->generation - 1;
}

bool qof_io_get(const qof_io *io, qof_table table, uint64_t key, qof_bytes *value) {
    return qof_disk_get(&io->host.disk, table, key, value);
}

bool qof_io_seek(const qof_io *io, qof_table table, uint64_t from, qof_record *record) {
    return io->host.disk.seek(io->host.disk.context, table, from, record);
}

bool qof_io_last(const qof_io *io, qof_table table, qof_record *record) {
    return io->host.disk.last(io->host.disk.context, table, record);
}

bool qof_io_get_u64(qof_io *io, qof_table table, uint64_t key, uint64_t *value) {
    qof_reader reader = {0};
    if (!qof_io_get(io, table, key, &reader.rest))
        return false;
    *value = qof_read_u64(&reader);
    return qof_read_all(&reader) || qof_io_damaged(io, "a number");
}

void *qof_io_get_message(qof_io *io, qof_table table, uint64_t key, const ProtobufCMessageDescriptor *type) {
    qof_bytes value;
    if (!qof_io_get(io, table, key, &value))
        return NULL;
    void *message = qof_io_unpack(io, type, value);
    if (!message)
        qof_io_damaged(io, type->name);
    return message;
}

void qof_io_report(const qof_io *io, const qof_event *event) {
    if (io->host.observer.report)
        io->host.observer.report(io->host.observer.context, event);
}

void qof_io_blame(qof_io *io, unsigned peer, qof_fault fault, const char *detail) {
    QOF_ASSERT(peer < io->committee->n && fault < QOF_FAULT_COUNT);
    io->faults[peer][fault]++;
    if (fault != QOF_FAULT_MALFORMED && fault != QOF_FAULT_EQUIVOCATION)
        io->ignored_until[peer] = io->now + IGNORE_TIME;
    qof_io_report(io,
                  &(qof_event){.kind = QOF_EVENT_FAULT, .member = peer, .fault = fault, .detail = detail});
}

bool qof_io_fail(qof_io *io, qof_code code, const char *cause) {
    if (!io->failed) {
        io->failed = true;
        qof_error_set(&io->failure, code, "%s", cause);
        qof_io_report(io, &(qof_event){.kind = QOF_EVENT_FATAL, .detail = io->failure.message});
    }
    return false;
}

bool qof_io_damaged(qof_io *io, const char *record) {
    qof_error error;
    qof_error_set(&error, QOF_DAMAGED, "the store is damaged: %s is missing or malformed", record);
    return qof_io_fail(io, error.code, error.message);
}
