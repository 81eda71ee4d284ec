/* Appending to the log, and reading it. */
#include "qof/core/log/log.h"

#include <inttypes.h>

static bool read_record(qof_certified_log *log, uint64_t position, qof_log_record *record) {
    qof_bytes value;
    return qof_io_get(log->io, QOF_TABLE_LOG, position, &value) &&
           (qof_log_record_decode(record, value) || qof_io_damaged(log->io, "a log entry"));
}

/* Signatures are not stored until they make a certificate, so the points that had none are signed again. */
static void restore_points(qof_certified_log *log) {
    uint64_t every = log->io->committee->certify_every;
    qof_log_record record;
    for (uint64_t position = (log->certified / every + 1) * every;
         position > log->certified && position < log->end.position && read_record(log, position, &record);
         position += every)
        qof_log_add_point(log, position, &record.before);
    qof_log_mark_point(log);
}

void qof_log_open(qof_certified_log *log, qof_io *io, const qof_signer *signer, bool has_chain,
                  const qof_log_end *end, uint64_t first, uint64_t whole) {
    *log =
        (qof_certified_log){.io = io, .signer = signer, .has_chain = has_chain, .end = *end, .first = first};
    qof_record last;
    log->stored =
        qof_io_last(io, QOF_TABLE_LOG, &last) ? QOF_MAX(last.key + 1, end->position) : end->position;
    qof_log_open_certificates(log, whole);
    qof_log_open_chain(log);
    restore_points(log);
}

void qof_log_close(qof_certified_log *log) {
    qof_log_close_certificates(log);
    qof_deque_free(&log->failures);
}

void qof_log_mark_point(qof_certified_log *log) {
    qof_log_add_point(log, log->end.position, &log->end.hash);
}

static void advance(qof_certified_log *log, const qof_entry *entry) {
    log->end.hash = qof_log_hash(&log->end.hash, entry);
    log->end.bytes += entry->size;
    if (++log->end.position % log->io->committee->certify_every == 0)
        qof_log_mark_point(log);
}

bool qof_log_replay(qof_certified_log *log, const qof_hash *id) {
    qof_log_record record;
    if (log->end.position >= log->stored)
        return false;
    if (!read_record(log, log->end.position, &record) || !qof_hash_equal(&record.entry.id, id) ||
        !qof_hash_equal(&record.before, &log->end.hash))
        return qof_io_damaged(log->io, "a log entry");
    advance(log, &record.entry);
    return true;
}

void qof_log_append(qof_certified_log *log, const qof_entry *entry, uint64_t tx_key) {
    QOF_ASSERT(log->end.position >= log->stored || log->io->failed); /* a stored entry is never replaced */
    qof_io *io = log->io;
    qof_log_record record = {*entry, log->end.hash, log->end.bytes, tx_key};
    io->scratch.len = 0;
    qof_log_record_encode(&record, &io->scratch);
    qof_io_put(io, QOF_TABLE_LOG, log->end.position, qof_buf_bytes(&io->scratch));
    advance(log, entry);
    log->stored = log->end.position;
}

void qof_log_jump(qof_certified_log *log, const qof_log_end *end) {
    log->end = *end;
    log->stored = end->position;
    qof_log_skip_certificates(log);
}

void qof_log_prune(qof_certified_log *log, uint64_t position) {
    QOF_ASSERT(position >= log->first && position <= log->readable);
    log->first = position;
    qof_io_erase(log->io, QOF_TABLE_CERTIFICATES, 0, position);
}

static bool attach_tx(qof_certified_log *log, qof_log_record *record) {
    qof_bytes value;
    qof_tx_record stored;
    if (!qof_io_get(log->io, QOF_TABLE_TXS, record->tx_key, &value) ||
        !qof_tx_record_decode(&stored, value) || stored.tx.len != record->entry.size ||
        !qof_hash_equal(&stored.entry.id, &record->entry.id))
        return qof_io_damaged(log->io, "a logged transaction");
    record->entry.tx = stored.tx.data;
    return true;
}

bool qof_log_entry(qof_certified_log *log, uint64_t position, qof_entry *entry) {
    qof_log_record record;
    if (position < log->first || !read_record(log, position, &record) || !attach_tx(log, &record))
        return false;
    *entry = record.entry;
    return true;
}

typedef struct reading {
    qof_stretch *stretch;
    size_t capacity;
    size_t max_count, bytes_left;
} reading;

/* Adds the entries up to the certificate at `end`: to the stretch while it is within its limits, and the
 * rest to its tail. False, with the stretch as it was, if an entry is missing or none fits. */
static bool read_until(qof_certified_log *log, reading *into, uint64_t end) {
    qof_stretch *stretch = into->stretch;
    if (end - stretch->start > into->capacity) {
        into->capacity = 2 * (end - stretch->start);
        stretch->entries = qof_resize(stretch->entries, into->capacity, sizeof(qof_entry));
    }
    size_t count = stretch->count, tail = 0;
    for (uint64_t position = stretch->start + count; position < end; position++) {
        qof_log_record record;
        if (!read_record(log, position, &record))
            return false;
        if (position == stretch->start)
            stretch->start_hash = record.before;
        if (tail || count == into->max_count || (count && record.entry.size > into->bytes_left)) {
            stretch->entries[count + tail++] = record.entry;
            continue;
        }
        if (!attach_tx(log, &record))
            return false;
        into->bytes_left -= QOF_MIN(into->bytes_left, record.entry.size);
        stretch->entries[count++] = record.entry;
    }
    if (count == stretch->count)
        return false;
    stretch->count = count;
    stretch->tail = tail;
    return true;
}

/* Goes from one certificate to the next. Two that are more than K apart have a gap between them, which a
 * checkpoint jumped over, so the stretch ends there. */
bool qof_log_read(qof_certified_log *log, uint64_t from, size_t max_count, size_t max_bytes,
                  qof_stretch *stretch, qof_error *error) {
    *stretch = (qof_stretch){.start = from};
    if (from >= log->readable || !max_count)
        return true;
    reading into = {stretch, 0, max_count, max_bytes};
    qof_record next, certificate = {.key = from};
    while (from >= log->first && !stretch->tail && stretch->count < max_count &&
           certificate.key < log->readable &&
           qof_io_seek(log->io, QOF_TABLE_CERTIFICATES, certificate.key + 1, &next) &&
           next.key - certificate.key <= log->io->committee->certify_every &&
           read_until(log, &into, next.key))
        certificate = next;
    stretch->certificate.position = certificate.key;
    if (stretch->count && !qof_signatures_decode(&stretch->certificate.signatures, certificate.value, error))
        qof_io_damaged(log->io, "a certificate");
    if (stretch->count && !log->io->failed)
        return true;
    qof_stretch_free(stretch);
    if (log->io->failed)
        *error = log->io->failure;
    else
        qof_error_set(error, QOF_PRUNED, "this member no longer keeps position %" PRIu64, from);
    return false;
}
