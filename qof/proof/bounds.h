/* The committee's bounds on a stretch, which are the same in each of its encodings. */
#ifndef QOF_PROOF_BOUNDS_H
#define QOF_PROOF_BOUNDS_H

#include "qof/proof/stretch.h"

/* Fails if a tail of this many entries would pass a certificate that must exist. */
bool qof_tail_in_bounds(const qof_committee *committee, uint64_t tail, qof_error *error);
/* Sets the entry's size. Fails unless the committee orders transactions of that size. */
bool qof_entry_set_size(const qof_committee *committee, qof_entry *entry, uint64_t size, qof_error *error);

#endif
