/* The inside of libqof's verifier, for `qofd verify`. */
#ifndef QOF_PROOF_VERIFIER_H
#define QOF_PROOF_VERIFIER_H

#include <qof/verify.h>

#include "qof/proof/page.h"

/* Start one as all zeros but for its committee. */
struct qof_verifier {
    qof_committee committee;
    qof_stretch last;
    bool anchored; /* whether `position` and `hash` say where the next input must begin */
    uint64_t position;
    qof_hash hash;
    uint64_t height; /* of the last block, or 0 */
};

/* qof_verify_json, for an answer that is parsed already. */
bool qof_verify_answer(qof_verifier *verifier, qof_json answer, qof_error *error);

#endif
