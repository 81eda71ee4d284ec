#include "qof/proof/committee.h"

typedef struct signed_message {
    qof_hash fingerprint;
    uint8_t tag;
    qof_hash subject;
} signed_message;

_Static_assert(sizeof(signed_message) == 65, "a message is signed as it lies in memory");

qof_hash qof_subject(uint64_t number, const qof_hash *hash) {
    uint8_t text[sizeof number + sizeof *hash];
    qof_store_u64(text, number);
    memcpy(text + sizeof number, hash, sizeof *hash);
    return qof_sha256(QOF_BYTES_OF(text));
}

qof_signature qof_sign(const qof_committee *committee, const qof_key *key, qof_tag tag,
                       const qof_hash *subject) {
    signed_message text = {committee->fingerprint, (uint8_t)tag, *subject};
    return qof_ed25519_sign(key, QOF_BYTES_OF(text));
}

bool qof_signed_by(const qof_committee *committee, unsigned member, qof_tag tag, const qof_hash *subject,
                   const qof_signature *signature) {
    signed_message text = {committee->fingerprint, (uint8_t)tag, *subject};
    return member < committee->n &&
           qof_ed25519_verify(&committee->members[member].key, QOF_BYTES_OF(text), signature);
}

void qof_signatures_encode(const qof_signatures *signatures, qof_buf *out) {
    QOF_EACH_MEMBER (signer, signatures->signers) {
        qof_buf_put_u8(out, (uint8_t)signer);
        qof_buf_put(out, QOF_BYTES_OF(signatures->by[signer]));
    }
}

bool qof_signatures_decode(qof_signatures *signatures, qof_bytes bytes, qof_error *error) {
    if (bytes.len % QOF_SIGNER_BYTES)
        return qof_fail(error, QOF_MALFORMED, "the signatures are cut short");
    signatures->signers = 0;
    for (qof_reader reader = {.rest = bytes}; reader.rest.len;) {
        unsigned signer = qof_read_u8(&reader);
        if (signer >= QOF_MAX_MEMBERS)
            return qof_fail(error, QOF_UNPROVEN, "signer %u is not a member", signer);
        if (signatures->signers >> signer)
            return qof_fail(error, QOF_UNPROVEN, "signer %u is repeated or out of order", signer);
        signatures->signers |= qof_only(signer);
        qof_read_into(&reader, &signatures->by[signer], sizeof(qof_signature));
    }
    return true;
}

bool qof_signatures_verify(const qof_committee *committee, const qof_signatures *signatures, unsigned needed,
                           qof_tag tag, const qof_hash *subject, qof_error *error) {
    qof_members non_members = signatures->signers & ~qof_everyone(committee);
    if (non_members)
        return qof_fail(error, QOF_UNPROVEN, "signer %u is not a member", qof_members_next(non_members, 0));
    unsigned count = qof_members_count(signatures->signers);
    if (count < needed)
        return qof_fail(error, QOF_UNPROVEN, "too few signers: %u of the %u needed", count, needed);
    QOF_EACH_MEMBER (signer, signatures->signers) {
        if (!qof_signed_by(committee, signer, tag, subject, &signatures->by[signer]))
            return qof_fail(error, QOF_UNPROVEN,
                            "member %u's signature does not match: the contents were changed, or belong to "
                            "another committee or chain",
                            signer);
    }
    return true;
}
