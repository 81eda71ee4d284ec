/* The packed stretch: a stretch with its transactions, in binary, as the ledger app takes it. docs/formats.md
 * has its bytes. */
#ifndef QOF_PROOF_PACKED_H
#define QOF_PROOF_PACKED_H

#include "qof/proof/outline.h"

/* Appends the packed stretch. As in an envelope, there is at least one entry, and the tail is shorter than
 * certify_every. Each of entries[0, count) has its transaction. */
void qof_stretch_pack(const qof_committee *committee, const qof_stretch *stretch, qof_buf *out);

/* A packed stretch that has been read. It borrows from its bytes, and owns nothing. */
typedef struct qof_packed {
    qof_stretch head; /* its entries are NULL */
    qof_outline outline;
    qof_bytes txs; /* head.count transactions, each for qof_read_sized */
    qof_stretch_hashes hashes;
} qof_packed;

/* Reads untrusted bytes in constant memory, and hashes every transaction. Nothing is proved until
 * qof_certificate_verify has passed the head's certificate for `hashes.certified`. */
bool qof_packed_open(const qof_committee *committee, qof_bytes bytes, qof_packed *packed, qof_error *error);

#endif
