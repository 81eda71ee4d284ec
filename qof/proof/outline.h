/* The outline of a stretch: all of it but the transactions. Envelopes and packed stretches both hold one. */
#ifndef QOF_PROOF_OUTLINE_H
#define QOF_PROOF_OUTLINE_H

#include "qof/proof/stretch.h"

/* Appends the outline. The stretch has at least one entry; the first f + 1 of its signatures are written. */
void qof_outline_encode(const qof_committee *committee, const qof_stretch *stretch, qof_buf *out);
/* How many bytes qof_outline_encode would append. */
size_t qof_outline_size(const qof_committee *committee, const qof_stretch *stretch);
/* The most that an outline takes whose stretch has one entry. */
size_t qof_outline_max_size(const qof_committee *committee);
/* The most that a tail can add to an outline. */
size_t qof_outline_max_tail_size(const qof_committee *committee);
/* What an entry takes of the outline for being in the tail, leaving its set aside. */
size_t qof_outline_id_size(const qof_entry *entry);

/* A cursor over the entries of a checked outline, from which it borrows. A copy moves on its own.
 *
 * A qof_entry takes 56 bytes, and its encoding as few as 2. A reader that has no limit on the number of
 * entries therefore walks them with this, and keeps no array. */
typedef struct qof_outline {
    qof_reader runs, ids;
    size_t index, count;
    size_t by_id_left, next_by_id;
    uint64_t set, step, run_left;
} qof_outline;

/* Checks an untrusted outline that `tx_count` transactions follow. Fails unless it is the one encoding of a
 * stretch within the committee's bounds. Fills in all of `head` but its entries, which stay NULL, and
 * allocates nothing. No signature is checked. */
bool qof_outline_open(const qof_committee *committee, qof_bytes bytes, size_t tx_count, qof_stretch *head,
                      qof_outline *outline, qof_error *error);
/* Yields the next entry, of which there must be one: those of the stretch, then those of the tail. Returns
 * true if its transaction follows the outline, and then fills in only its set. */
bool qof_outline_next(qof_outline *outline, qof_entry *entry);

/* The log's hash after a stretch, and after its tail. */
typedef struct qof_stretch_hashes {
    qof_hash end, certified;
} qof_stretch_hashes;

/* Hashes the entries of a newly opened outline. `txs` holds the transactions that follow it, each behind its
 * length as a varint. Fails if one has a size that the committee does not order. */
bool qof_outline_hash(const qof_committee *committee, const qof_stretch *head, qof_outline outline,
                      qof_bytes txs, qof_stretch_hashes *hashes, qof_error *error);
/* Gives the head of a newly opened outline its entries, which borrow from `txs`. It fails as the above does,
 * and the caller then frees the stretch. */
bool qof_outline_expand(const qof_committee *committee, qof_stretch *head, qof_outline outline,
                        const qof_bytes *txs, qof_error *error);

#endif
