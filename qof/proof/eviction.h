/* Eviction: the members' signed word that entries of the log have gone bad while they waited for a block.
 *
 * After a block, a member may sign a statement of which waiting entries its app now refuses. The next block
 * may carry the statements of n - f members, and then does not run the entries that all of them name.
 * Committees of version 1 have no eviction. docs/formats.md has the bytes. */
#ifndef QOF_PROOF_EVICTION_H
#define QOF_PROOF_EVICTION_H

#include "qof/proof/committee.h"

/* A statement names entries by a bitmap: bit i % 8 of byte i / 8 stands for the i-th entry that waits. It
 * does not end in a zero byte, and covers at most this many entries. */
#define QOF_MAX_NAMED_ENTRIES ((size_t)8192)
#define QOF_MAX_BITMAP_BYTES (QOF_MAX_NAMED_ENTRIES / 8)

/* Whether the committee's rules have eviction. */
static inline bool qof_committee_evicts(const qof_committee *committee) {
    return committee->version > QOF_FIRST_COMMITTEE_VERSION;
}

/* Whether the bit is set. Bits beyond the bitmap's end are not. */
bool qof_bitmap_has(qof_bytes bitmap, size_t index);
/* Sets a bit below QOF_MAX_NAMED_ENTRIES, and lengthens the bitmap as far as that needs. */
void qof_bitmap_set(qof_buf *bitmap, size_t index);
/* Whether a statement may hold this bitmap. An empty one names nothing, and is valid. */
bool qof_bitmap_is_valid(qof_bytes bitmap);

/* What a member signs under QOF_TAG_EVICTION: after block `height`, which left the chain at `position`, its
 * app refuses the entries in `bitmap`. */
qof_hash qof_statement_subject(uint64_t height, uint64_t position, qof_bytes bitmap);

/* One member's statement, as it travels. The receiver knows the position from its own chain. */
typedef struct qof_statement {
    uint64_t height;
    qof_signature signature;
    qof_bytes bitmap; /* borrowed */
} qof_statement;

/* Statements of several members about one height. The bitmaps are borrowed. */
typedef struct qof_statements {
    qof_signatures signatures;
    qof_bytes bitmaps[QOF_MAX_MEMBERS];
} qof_statements;

/* The statements that a block carries. It owns both buffers, and is all zeros if the block carries none. */
typedef struct qof_eviction {
    qof_buf statements; /* as the envelope encodes them */
    qof_buf named;      /* the bitmap of the entries that all of them name */
} qof_eviction;

/* Fills an empty eviction from at least one statement. Each bitmap must be valid and not empty. */
void qof_eviction_build(qof_eviction *eviction, const qof_statements *statements);

/* Fills an empty eviction from untrusted bytes, which must be the one encoding of exactly n - f statements.
 * No signature is checked. On failure it stays empty. */
bool qof_eviction_decode(const qof_committee *committee, qof_bytes encoded, qof_eviction *eviction,
                         qof_error *error);

/* Checks that a decoded eviction's members signed their statements for this height and position. */
bool qof_eviction_verify(const qof_committee *committee, const qof_eviction *eviction, uint64_t height,
                         uint64_t position, qof_error *error);

/* Whether every statement names the entry with this index. False if there are no statements. */
bool qof_eviction_names(const qof_eviction *eviction, size_t index);

/* Leaves it empty, and ready for use again. */
void qof_eviction_free(qof_eviction *eviction);

#endif
