#include "qof/proof/eviction.h"

#include <inttypes.h>

bool qof_bitmap_has(qof_bytes bitmap, size_t index) {
    return index / 8 < bitmap.len && (bitmap.data[index / 8] >> index % 8 & 1);
}

void qof_bitmap_set(qof_buf *bitmap, size_t index) {
    QOF_ASSERT(index < QOF_MAX_NAMED_ENTRIES);
    while (bitmap->len <= index / 8)
        qof_buf_put_u8(bitmap, 0);
    bitmap->data[index / 8] |= (uint8_t)(1U << index % 8);
}

bool qof_bitmap_is_valid(qof_bytes bitmap) {
    return bitmap.len == 0 || (bitmap.len <= QOF_MAX_BITMAP_BYTES && bitmap.data[bitmap.len - 1] != 0);
}

qof_hash qof_statement_subject(uint64_t height, uint64_t position, qof_bytes bitmap) {
    uint8_t numbers[sizeof height + sizeof position];
    qof_store_u64(numbers, height);
    qof_store_u64(numbers + sizeof height, position);
    const qof_bytes parts[] = {QOF_BYTES_OF(numbers), bitmap};
    return qof_sha256_parts(parts, QOF_COUNT(parts));
}

static void intersect(qof_buf *named, qof_bytes bitmap) {
    named->len = QOF_MIN(named->len, bitmap.len);
    for (size_t i = 0; i < named->len; i++)
        named->data[i] &= bitmap.data[i];
}

void qof_eviction_build(qof_eviction *eviction, const qof_statements *statements) {
    qof_members signers = statements->signatures.signers;
    QOF_ASSERT(signers && eviction->statements.len == 0);
    qof_buf_put(&eviction->named, statements->bitmaps[qof_members_next(signers, 0)]);
    qof_bytes previous = {0};
    QOF_EACH_MEMBER (signer, signers) {
        qof_bytes bitmap = statements->bitmaps[signer];
        QOF_ASSERT(bitmap.len > 0 && qof_bitmap_is_valid(bitmap));
        /* Correct members mostly agree, so a length of 0 stands for the bitmap of the statement before. */
        qof_bytes written = qof_bytes_equal(bitmap, previous) ? (qof_bytes){0} : bitmap;
        qof_buf_put_u8(&eviction->statements, (uint8_t)signer);
        qof_buf_put(&eviction->statements, QOF_BYTES_OF(statements->signatures.by[signer]));
        qof_buf_put_varint(&eviction->statements, written.len);
        qof_buf_put(&eviction->statements, written);
        intersect(&eviction->named, bitmap);
        previous = bitmap;
    }
}

static bool parse(const qof_committee *committee, qof_bytes encoded, qof_statements *statements,
                  qof_error *error) {
    qof_signatures *signatures = &statements->signatures;
    qof_bytes bitmap = {0};
    signatures->signers = 0;
    for (qof_reader reader = {.rest = encoded}; reader.rest.len;) {
        unsigned signer = qof_read_u8(&reader);
        if (signer >= committee->n)
            return qof_fail(error, QOF_UNPROVEN, "signer %u is not a member", signer);
        if (signatures->signers >> signer)
            return qof_fail(error, QOF_UNPROVEN, "signer %u is repeated or out of order", signer);
        qof_read_into(&reader, &signatures->by[signer], sizeof(qof_signature));
        qof_bytes written = qof_read_bytes(&reader, qof_read_varint(&reader));
        if (reader.failed)
            return qof_fail(error, QOF_MALFORMED, "they are cut short");
        bitmap = written.len ? written : bitmap;
        if (bitmap.len == 0 || !qof_bitmap_is_valid(bitmap))
            return qof_fail(error, QOF_MALFORMED,
                            "member %u's bitmap is empty, ends in a zero byte, or is over %zu bytes", signer,
                            QOF_MAX_BITMAP_BYTES);
        signatures->signers |= qof_only(signer);
        statements->bitmaps[signer] = bitmap;
    }
    unsigned count = qof_members_count(signatures->signers);
    return count == qof_quorum(committee) ||
           qof_fail(error, QOF_UNPROVEN, "there are %u, where %u are needed", count, qof_quorum(committee));
}

bool qof_eviction_decode(const qof_committee *committee, qof_bytes encoded, qof_eviction *eviction,
                         qof_error *error) {
    qof_statements statements;
    if (!parse(committee, encoded, &statements, error))
        return false;
    qof_eviction_build(eviction, &statements);
    if (qof_bytes_equal(qof_buf_bytes(&eviction->statements), encoded))
        return true;
    qof_eviction_free(eviction);
    return qof_fail(error, QOF_MALFORMED, "they are not in their shortest form");
}

bool qof_eviction_verify(const qof_committee *committee, const qof_eviction *eviction, uint64_t height,
                         uint64_t position, qof_error *error) {
    qof_statements statements;
    if (!parse(committee, qof_buf_bytes(&eviction->statements), &statements, error))
        return false;
    QOF_EACH_MEMBER (signer, statements.signatures.signers) {
        qof_hash subject = qof_statement_subject(height, position, statements.bitmaps[signer]);
        if (!qof_signed_by(committee, signer, QOF_TAG_EVICTION, &subject, &statements.signatures.by[signer]))
            return qof_fail(error, QOF_UNPROVEN,
                            "member %u did not sign its statement for height %" PRIu64
                            " and position %" PRIu64,
                            signer, height, position);
    }
    return true;
}

bool qof_eviction_names(const qof_eviction *eviction, size_t index) {
    return qof_bitmap_has(qof_buf_bytes(&eviction->named), index);
}

void qof_eviction_free(qof_eviction *eviction) {
    qof_buf_free(&eviction->statements);
    qof_buf_free(&eviction->named);
}
