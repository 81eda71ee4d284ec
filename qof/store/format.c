#include "qof/store/format.h"

#include <inttypes.h>
#include <stdio.h>

#include "qof/store/crc32c.h"

qof_subdb_name qof_subdb_name_of(unsigned subdb) {
    qof_subdb_name name;
    snprintf(name.text, sizeof name.text, "shelf-%02u", subdb % 100);
    return name;
}

void qof_identity_encode(const qof_identity *identity, qof_buf *out) {
    qof_buf_put_u32(out, QOF_STORE_VERSION);
    qof_buf_put(out, QOF_BYTES_OF(identity->fingerprint));
    qof_buf_put(out, QOF_BYTES_OF(identity->owner));
    qof_buf_put_u8(out, identity->replaces_lost);
}

bool qof_identity_decode(qof_identity *identity, qof_bytes value, qof_error *error) {
    qof_reader reader = {value, false};
    uint32_t version = qof_read_u32(&reader);
    if (version > QOF_STORE_VERSION)
        return qof_fail(error, QOF_UNSUPPORTED,
                        "it was written by a newer version of qofd: its format is %u, and this one knows %u",
                        version, QOF_STORE_VERSION);
    qof_read_into(&reader, &identity->fingerprint, sizeof identity->fingerprint);
    qof_read_into(&reader, &identity->owner, sizeof identity->owner);
    identity->replaces_lost = qof_read_u8(&reader);
    return (version == QOF_STORE_VERSION && qof_read_all(&reader)) ||
           qof_fail(error, QOF_DAMAGED, "its first record is malformed");
}

void qof_floors_encode(const qof_floors *floors, qof_buf *out) {
    for (unsigned subdb = 0; subdb < QOF_SUBDB_COUNT; subdb++)
        qof_buf_put_u64(out, floors->of[subdb]);
}

bool qof_floors_decode(qof_floors *floors, qof_bytes value, qof_error *error) {
    qof_reader reader = {value, false};
    for (unsigned subdb = 0; subdb < QOF_SUBDB_COUNT; subdb++)
        floors->of[subdb] = qof_read_u64(&reader);
    return qof_read_all(&reader) || qof_fail(error, QOF_DAMAGED, "its record of floors is malformed");
}

static uint32_t checksum(unsigned subdb, uint64_t key, qof_bytes value) {
    uint8_t place[9] = {(uint8_t)subdb};
    qof_store_u64(place + 1, key);
    return qof_crc32c(qof_crc32c(0, QOF_BYTES_OF(place)), value);
}

void qof_record_encode(uint8_t *stored, unsigned subdb, uint64_t key, qof_bytes value) {
    if (value.len)
        memcpy(stored, value.data, value.len);
    qof_store_u32(stored + value.len, checksum(subdb, key, value));
}

bool qof_record_decode(qof_record *record, unsigned subdb, qof_bytes key, qof_bytes stored,
                       qof_error *error) {
    qof_reader key_reader = {key, false}, reader = {stored, false};
    record->key = qof_read_u64(&key_reader);
    record->value = qof_read_bytes(&reader, stored.len - QOF_CHECKSUM_BYTES);
    uint32_t sum = qof_read_u32(&reader);
    if (qof_read_all(&key_reader) && qof_read_all(&reader) &&
        sum == checksum(subdb, record->key, record->value))
        return true;
    return qof_fail(error, QOF_DAMAGED, "record %" PRIu64 " of %s fails its checksum", record->key,
                    qof_subdb_name_of(subdb).text);
}
