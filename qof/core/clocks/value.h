/* The value that vbc decides: n - f signed clocks, which give the next cut, and perhaps a member's request
 * for a new incarnation. */
#ifndef QOF_CORE_CLOCKS_VALUE_H
#define QOF_CORE_CLOCKS_VALUE_H

#include "qof/core/io/io.h"

typedef struct qof_value {
    uint64_t rejoins; /* a value of an era that has ended changes nothing */
    uint64_t cut[QOF_MAX_MEMBERS];
    bool has_rejoin;
    unsigned member;
    uint32_t incarnation;
    qof_hash nonce;
} qof_value;

/* Neither checks a signature. Both fail if the value is malformed. The message lies in the arena. */
Qof__Value *qof_value_unpack(qof_io *io, qof_bytes bytes);
bool qof_value_read(qof_io *io, qof_bytes bytes, qof_value *value);

/* The cut of n - f well-formed clocks. */
void qof_cut_of(const qof_committee *committee, Qof__Clock *const *clocks, uint64_t *cut);

bool qof_clock_is_well_formed(const qof_committee *committee, const Qof__Clock *clock);
qof_hash qof_clock_subject(uint64_t rejoins, const uint64_t *delivered, unsigned n);

#endif
