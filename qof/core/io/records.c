#include "qof/core/io/records.h"

#define BATCH_HEADER_BYTES sizeof(uint64_t)
#define LIST_ENTRY_BYTES (sizeof(qof_hash) + sizeof(uint32_t))

bool qof_disk_get(const qof_disk *disk, qof_table table, uint64_t key, qof_bytes *value) {
    qof_record record;
    if (!disk->seek(disk->context, table, key, &record) || record.key != key)
        return false;
    *value = record.value;
    return true;
}

void qof_batch_begin(qof_buf *body, uint64_t outputs) {
    body->len = 0;
    qof_buf_put_u64(body, outputs);
}

void qof_batch_append(qof_buf *body, const qof_list_entry *entry) {
    qof_buf_put(body, QOF_BYTES_OF(entry->id));
    qof_buf_put_u32(body, entry->attempt * 2 + entry->pass);
}

static qof_list_entry read_list_entry(qof_reader *reader) {
    qof_list_entry entry;
    qof_read_into(reader, &entry.id, sizeof entry.id);
    uint32_t packed = qof_read_u32(reader);
    entry.attempt = packed / 2;
    entry.pass = packed % 2;
    return entry;
}

size_t qof_batch_count(qof_bytes body) {
    if (body.len < BATCH_HEADER_BYTES || (body.len - BATCH_HEADER_BYTES) % LIST_ENTRY_BYTES)
        return 0;
    size_t count = (body.len - BATCH_HEADER_BYTES) / LIST_ENTRY_BYTES;
    return count <= QOF_MAX_BATCH_ENTRIES ? count : 0;
}

uint64_t qof_batch_outputs(qof_bytes body) {
    qof_reader reader = {.rest = body};
    return qof_read_u64(&reader);
}

qof_list_entry qof_batch_entry(qof_bytes body, size_t index) {
    qof_reader reader = {.rest = body};
    qof_read_bytes(&reader, BATCH_HEADER_BYTES + index * LIST_ENTRY_BYTES);
    return read_list_entry(&reader);
}

void qof_tx_record_encode(const qof_tx_record *record, qof_buf *out) {
    qof_batch_append(out, &record->entry);
    qof_buf_put_varint(out, record->batch);
    qof_buf_put_varint(out, record->outputs);
    qof_buf_put(out, record->tx);
}

bool qof_tx_record_decode(qof_tx_record *record, qof_bytes value) {
    qof_reader reader = {.rest = value};
    record->entry = read_list_entry(&reader);
    record->batch = qof_read_varint(&reader);
    record->outputs = qof_read_varint(&reader);
    record->tx = reader.rest;
    return !reader.failed && record->tx.len > 0 && record->tx.len <= QOF_MAX_TX_BYTES;
}

void qof_log_record_encode(const qof_log_record *record, qof_buf *out) {
    qof_buf_put(out, QOF_BYTES_OF(record->entry.id));
    qof_buf_put(out, QOF_BYTES_OF(record->before));
    qof_buf_put_varint(out, record->entry.set);
    qof_buf_put_varint(out, record->entry.size);
    qof_buf_put_varint(out, record->offset);
    qof_buf_put_varint(out, record->tx_key);
}

bool qof_log_record_decode(qof_log_record *record, qof_bytes value) {
    qof_reader reader = {.rest = value};
    qof_read_into(&reader, &record->entry.id, sizeof record->entry.id);
    qof_read_into(&reader, &record->before, sizeof record->before);
    record->entry.set = qof_read_varint(&reader);
    uint64_t size = qof_read_varint(&reader);
    record->entry.size = (uint32_t)size;
    record->entry.tx = NULL;
    record->offset = qof_read_varint(&reader);
    record->tx_key = qof_read_varint(&reader);
    return qof_read_all(&reader) && size <= QOF_MAX_TX_BYTES;
}
