/* The value that vbc decides: n - f signed clocks, which give the next cut, and perhaps a member's request
 * for a new incarnation. */
#ifndef QOF_CORE_CLOCKS_VALUE_H
#define QOF_CORE_CLOCKS_VALUE_H

#include "qof/core/io/io.h"

typedef struct qof_value {
    uint64_t rejoins; /* of its clocks; a value of another count than the present one changes nothing */
    uint64_t cut[QOF_MAX_MEMBERS];
    bool has_rejoin; /* the rest is set only if it has */
    unsigned member;
    uint32_t incarnation;
    qof_hash nonce;
} qof_value;

/* Parses an untrusted value into the arena. NULL unless it has n - f well-formed clocks of distinct
 * signers and one rejoin count. No signature is checked. */
Qof__Value *qof_value_unpack(qof_io *io, qof_bytes bytes);
/* The same, but gives what the value decides. False if it is malformed. */
bool qof_value_read(qof_io *io, qof_bytes bytes, qof_value *value);

/* Writes the cut of n - f well-formed clocks, with a count for each member. */
void qof_cut_of(const qof_committee *committee, Qof__Clock *const *clocks, uint64_t *cut);

/* Whether an untrusted clock has a member as its signer, n counts, and a signature of the right length. */
bool qof_clock_is_well_formed(const qof_committee *committee, const Qof__Clock *clock);
/* What a clock signs. */
qof_hash qof_clock_subject(uint64_t rejoins, const uint64_t *delivered, unsigned n);

#endif
