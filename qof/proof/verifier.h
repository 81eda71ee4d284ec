/* The inside of libqof's verifier, for `qofd verify`. */
#ifndef QOF_PROOF_VERIFIER_H
#define QOF_PROOF_VERIFIER_H

#include <qof/verify.h>

#include "qof/base/json_value.h"
#include "qof/proof/stretch.h"

/* An entry of the last input. A block's JSON can give an entry in 7 bytes, so this is kept small. */
typedef struct qof_verified_entry {
    uint64_t set;
    /* The offset of its transaction in the verifier's `txs` or, for an entry by id, its size with the top bit
     * set. */
    uint64_t place;
} qof_verified_entry;

/* Allocate one as all zeros, fill in its committee, and release it with qof_verifier_free. */
struct qof_verifier {
    qof_committee committee;
    bool anchored; /* whether `position` and `hash` say where the next input must begin */
    uint64_t position;
    qof_hash hash;
    uint64_t height; /* of the last block, or 0 */

    /* The last input. */
    qof_stretch head; /* its entries are NULL */
    qof_verified_entry *entries;
    qof_buf txs; /* each as qof_buf_put_sized writes it */
};

/* Does what qof_verify_json does, for an answer whose syntax has been checked. */
bool qof_verify_answer(qof_verifier *verifier, qof_json answer, qof_error *error);

#endif
