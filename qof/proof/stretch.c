#include "qof/proof/stretch.h"

#include <inttypes.h>

void qof_stretch_free(qof_stretch *stretch) {
    free(stretch->entries);
    qof_buf_free(&stretch->storage);
    qof_eviction_free(&stretch->eviction);
    stretch->entries = NULL;
    stretch->count = stretch->tail = 0;
}

qof_hash qof_log_hash(const qof_hash *before, const qof_entry *entry) {
    uint8_t numbers[sizeof entry->set + sizeof entry->size];
    qof_store_u64(numbers, entry->set);
    qof_store_u32(numbers + sizeof entry->set, entry->size);
    const qof_bytes parts[] = {QOF_BYTES_OF(*before), QOF_BYTES_OF(numbers), QOF_BYTES_OF(entry->id)};
    return qof_sha256_parts(parts, QOF_COUNT(parts));
}

bool qof_stretch_verify(const qof_committee *committee, const qof_stretch *stretch, qof_hash *end_hash,
                        qof_error *error) {
    const qof_certificate *certificate = &stretch->certificate;
    size_t total = stretch->count + stretch->tail;
    if (certificate->position < stretch->start || certificate->position - stretch->start != total)
        return qof_fail(error, QOF_UNPROVEN,
                        "%zu entries from position %" PRIu64 " do not end at the certificate's, %" PRIu64,
                        total, stretch->start, certificate->position);
    qof_hash hash = stretch->start_hash;
    for (size_t i = 0; i < stretch->count; i++)
        hash = qof_log_hash(&hash, &stretch->entries[i]);
    if (end_hash)
        *end_hash = hash;
    for (size_t i = stretch->count; i < total; i++)
        hash = qof_log_hash(&hash, &stretch->entries[i]);
    return qof_certificate_verify(committee, certificate, &hash, error);
}

bool qof_certificate_verify(const qof_committee *committee, const qof_certificate *certificate,
                            const qof_hash *hash, qof_error *error) {
    qof_hash subject = qof_subject(certificate->position, hash);
    return qof_signatures_verify(committee, &certificate->signatures, committee->f + 1, QOF_TAG_LOG, &subject,
                                 error);
}
