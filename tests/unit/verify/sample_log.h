/* A committee with known keys, and a log that it has signed. The fuzz targets and other folders' tests
 * include it too, so it is all in this header. */
#ifndef QOF_TESTS_SAMPLE_LOG_H
#define QOF_TESTS_SAMPLE_LOG_H

#include <stdio.h>

#include "qof/proof/packed.h"

typedef struct sample_log {
    qof_committee committee;
    qof_key keys[QOF_MAX_MEMBERS];
    qof_entry *entries; /* each owns its transaction */
    size_t count;
} sample_log;

static inline int sample_by_public_key(const void *a, const void *b) {
    return memcmp(a, b, sizeof(qof_public_key));
}

/* The keys come from the seeds 01 01 ... 01, 02 02 ... 02 and so on. */
static inline sample_log *sample_new(const char *chain_id, unsigned n, uint32_t certify_every) {
    sample_log *log = QOF_NEW(sample_log);
    qof_committee_init(&log->committee, n);
    log->committee.version = QOF_FIRST_COMMITTEE_VERSION; /* that of the published vectors */
    snprintf(log->committee.chain_id, sizeof log->committee.chain_id, "%s", chain_id);
    log->committee.window = 262144;
    log->committee.max_tx_bytes = QOF_MIB;
    log->committee.certify_every = certify_every;
    for (unsigned i = 0; i < n; i++) {
        uint8_t seed[32];
        memset(seed, (int)i + 1, sizeof seed);
        qof_key_from_seed(&log->keys[i], seed);
    }
    qsort(log->keys, n, sizeof(qof_key), sample_by_public_key);
    for (unsigned i = 0; i < n; i++) {
        qof_member *member = &log->committee.members[i];
        member->key = log->keys[i].public_key;
        snprintf(member->name, sizeof member->name, "node%u", i);
        snprintf(member->p2p, sizeof member->p2p, "tcp://127.0.0.1:%u", 26670 + 10 * i);
    }
    QOF_ASSERT(qof_committee_seal(&log->committee, &(qof_error){0}));
    return log;
}

static inline void sample_free(sample_log *log) {
    for (size_t i = 0; i < log->count; i++)
        free((void *)log->entries[i].tx);
    free(log->entries);
    free(log);
}

static inline void sample_add(sample_log *log, uint64_t set, qof_bytes tx) {
    log->entries = qof_resize(log->entries, log->count + 1, sizeof(qof_entry));
    log->entries[log->count++] =
        (qof_entry){qof_sha256(tx), set, (uint32_t)tx.len, memcpy(qof_alloc(tx.len, 1), tx.data, tx.len)};
}

/* The log of the test vectors in docs/formats.md. */
static inline sample_log *sample_documented(void) {
    static const char *const txs[] = {"a=1", "b=2", "c=3", "a=4", "e=5", "f=6", "g=7", "h=8"};
    static const uint64_t sets[] = {0, 1, 1, 3, 4, 5, 6, 7};
    sample_log *log = sample_new("example", 4, 4);
    for (size_t i = 0; i < QOF_COUNT(txs); i++)
        sample_add(log, sets[i], qof_bytes_of_text(txs[i]));
    return log;
}

static inline bool sample_holds(const sample_log *log, uint64_t position, uint64_t set, const qof_hash *id) {
    return position < log->count && log->entries[position].set == set &&
           qof_hash_equal(&log->entries[position].id, id);
}

static inline qof_hash sample_hash(const sample_log *log, size_t position) {
    qof_hash hash = {0};
    for (size_t i = 0; i < position; i++)
        hash = qof_log_hash(&hash, &log->entries[i]);
    return hash;
}

static inline void sample_sign(const sample_log *log, qof_members signers, qof_certificate *certificate) {
    qof_hash hash = sample_hash(log, certificate->position);
    qof_hash subject = qof_subject(certificate->position, &hash);
    certificate->signatures.signers = signers;
    QOF_EACH_MEMBER (i, signers)
        certificate->signatures.by[i] = qof_sign(&log->committee, &log->keys[i], QOF_TAG_LOG, &subject);
}

/* As a member reads it: the log is certified at each multiple of certify_every, and at its end. */
static inline qof_stretch sample_stretch(const sample_log *log, size_t start, size_t count) {
    size_t every = log->committee.certify_every;
    size_t end = QOF_MIN((start + count + every - 1) / every * every, log->count);
    qof_stretch stretch = {.start = start,
                           .start_hash = sample_hash(log, start),
                           .entries = qof_alloc(end - start, sizeof(qof_entry)),
                           .count = count,
                           .tail = end - start - count,
                           .certificate.position = end};
    memcpy(stretch.entries, log->entries + start, (end - start) * sizeof(qof_entry));
    sample_sign(log, qof_only(log->committee.f + 1) - 1, &stretch.certificate);
    return stretch;
}

/* Appends what `encode` makes of a stretch of the log. */
static inline qof_bytes sample_encode(const sample_log *log, size_t start, size_t count,
                                      void (*encode)(const qof_committee *, const qof_stretch *, qof_buf *),
                                      qof_buf *out) {
    qof_stretch stretch = sample_stretch(log, start, count);
    encode(&log->committee, &stretch, out);
    qof_stretch_free(&stretch);
    return qof_buf_bytes(out);
}

/* Reads a packed stretch into an array of entries, and checks that its hashes are those of that array. */
static inline bool sample_unpack(const qof_committee *committee, qof_bytes bytes, qof_stretch *stretch,
                                 qof_error *error) {
    qof_packed packed;
    *stretch = (qof_stretch){0};
    if (!qof_packed_open(committee, bytes, &packed, error))
        return false;
    *stretch = packed.head;
    qof_bytes *txs = qof_alloc(stretch->count, sizeof *txs);
    qof_reader reader = {.rest = packed.txs};
    for (size_t i = 0; i < stretch->count; i++)
        txs[i] = qof_read_sized(&reader);
    bool expanded = qof_outline_expand(committee, stretch, packed.outline, txs, error);
    free(txs);
    qof_hash end;
    bool by_array = expanded && qof_stretch_verify(committee, stretch, &end, error);
    bool by_cursor =
        qof_certificate_verify(committee, &stretch->certificate, &packed.hashes.certified, error);
    QOF_ASSERT(expanded && by_array == by_cursor && qof_hash_equal(&end, &packed.hashes.end));
    return true;
}

#endif
