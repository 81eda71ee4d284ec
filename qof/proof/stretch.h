/* A stretch of the log with its proof, which anyone who has the committee file can check. */
#ifndef QOF_PROOF_STRETCH_H
#define QOF_PROOF_STRETCH_H

#include "qof/proof/eviction.h"

typedef struct qof_entry {
    qof_hash id;  /* the transaction's SHA-256 */
    uint64_t set; /* never falls along the log, and skips the sets that were dropped whole */
    uint32_t size;
    const uint8_t *tx; /* `size` borrowed bytes, or NULL where the entry is given by id alone */
} qof_entry;

/* f + 1 signatures on the hash of the log's first `position` entries. */
typedef struct qof_certificate {
    uint64_t position;
    qof_signatures signatures;
} qof_certificate;

/* entries[0, count) are the stretch. The `tail` entries after them only lead on to the certificate, so
 * certificate.position = start + count + tail. */
typedef struct qof_stretch {
    uint64_t start;
    qof_hash start_hash; /* the hash of the first `start` entries; all zeros at 0 */
    qof_entry *entries;  /* owned */
    size_t count;
    size_t tail;
    qof_certificate certificate;
    qof_buf storage;       /* owned; for a decoder whose input does not hold the transactions as they are */
    qof_eviction eviction; /* owned; only a block's stretch can have one */
} qof_stretch;

/* Frees what the stretch owns, and leaves it with no entries. It may be freed again. */
void qof_stretch_free(qof_stretch *stretch);

/* One link of the log's hash chain: SHA-256(before || set || size || id). */
qof_hash qof_log_hash(const qof_hash *before, const qof_entry *entry);

/* Checks the hash chain against the certificate. Whoever fills in an entry from untrusted bytes must compute
 * its id and size from them: no transaction is hashed here. `end_hash`, if given, gets the start_hash of the
 * stretch that follows this one. */
bool qof_stretch_verify(const qof_committee *committee, const qof_stretch *stretch, qof_hash *end_hash,
                        qof_error *error);

/* Checks that f + 1 members signed `hash` as the log's hash at the certificate's position. */
bool qof_certificate_verify(const qof_committee *committee, const qof_certificate *certificate,
                            const qof_hash *hash, qof_error *error);

#endif
