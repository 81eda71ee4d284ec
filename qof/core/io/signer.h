/* This member's key, and whether it may use it. The core owns it, and each layer that signs borrows it. */
#ifndef QOF_CORE_IO_SIGNER_H
#define QOF_CORE_IO_SIGNER_H

#include "qof/proof/committee.h"

typedef struct qof_signer {
    const qof_committee *committee;
    const qof_key *key;
    /* The member has lost its disk, and does not know what it has signed. Until its next incarnation is
     * decided, anything but its request could contradict that. */
    bool rejoining;
} qof_signer;

/* Signs as this member: a request to rejoin while it is rejoining, and anything else only while it is not. */
static inline qof_signature qof_signer_sign(const qof_signer *signer, qof_tag tag, const qof_hash *subject) {
    QOF_ASSERT(signer->rejoining == (tag == QOF_TAG_REJOIN));
    return qof_sign(signer->committee, signer->key, tag, subject);
}

#endif
