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

/* Joins an untrusted outline with the transactions that it leaves out, which the stretch then borrows. Fails
 * unless it is the one encoding of a stretch within the committee's bounds, and then leaves the stretch
 * empty. No signature is checked. */
bool qof_outline_decode(const qof_committee *committee, qof_bytes outline, const qof_bytes *txs,
                        size_t tx_count, qof_stretch *stretch, qof_error *error);

#endif
