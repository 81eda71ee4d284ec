/* The committee, and what its members sign. */
#ifndef QOF_PROOF_COMMITTEE_H
#define QOF_PROOF_COMMITTEE_H

#include "qof/base/crypto.h"

#define QOF_MAX_MEMBERS 64
#define QOF_MAX_NAME 64     /* a chain id or a member's name, in bytes */
#define QOF_MAX_ADDRESS 300 /* tcp://HOST:PORT with the longest host name */
#define QOF_MAX_TX_BYTES (4 * QOF_MIB)
#define QOF_MIN_WINDOW 64
#define QOF_MAX_WINDOW (2 * 1024 * 1024)
#define QOF_MAX_CERTIFY_EVERY 4096

/* A set of members: bit i is member i. */
typedef uint64_t qof_members;

/* The set of that member alone. */
static inline qof_members qof_only(unsigned member) {
    QOF_ASSERT(member < QOF_MAX_MEMBERS);
    return (qof_members)1 << member;
}

/* How many members the set has. */
static inline unsigned qof_members_count(qof_members members) {
    return (unsigned)__builtin_popcountll(members);
}

/* The first member of the set at or after `from`, or QOF_MAX_MEMBERS. */
static inline unsigned qof_members_next(qof_members members, unsigned from) {
    qof_members rest = from < QOF_MAX_MEMBERS ? members >> from : 0;
    return rest ? from + (unsigned)__builtin_ctzll(rest) : QOF_MAX_MEMBERS;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `name` is being declared. */
#define QOF_EACH_MEMBER(name, members)                                                                       \
    for (unsigned name = qof_members_next(members, 0); (name) < QOF_MAX_MEMBERS;                             \
         (name) = qof_members_next(members, (name) + 1))
/* NOLINTEND(bugprone-macro-parentheses) */

/* Only the key is part of the fingerprint: names and addresses may differ between copies of the file. */
typedef struct qof_member {
    qof_public_key key;
    char name[QOF_MAX_NAME + 1];
    char p2p[QOF_MAX_ADDRESS + 1];    /* where other members link to it */
    char stream[QOF_MAX_ADDRESS + 1]; /* where clients and followers reach it; may be empty */
} qof_member;

/* The rules that a committee's members, and the validators of its chain, must agree on. The version is part
 * of the fingerprint, so a committee keeps its rules for life. docs/upgrading.md has what each one changes.
 */
#define QOF_FIRST_COMMITTEE_VERSION 1
#define QOF_COMMITTEE_VERSION 2

typedef struct qof_committee {
    unsigned version;
    char chain_id[QOF_MAX_NAME + 1];
    uint64_t epoch;
    unsigned n, f, kappa;
    uint32_t window;        /* W: a repeat is recognised within this many outputs */
    uint32_t certify_every; /* K: the most log entries between two certificates */
    uint32_t max_tx_bytes;
    uint64_t start_height; /* the first block that is ordered fairly */
    qof_member members[QOF_MAX_MEMBERS];
    qof_hash fingerprint; /* set by qof_committee_seal */
} qof_committee;

/* The defaults for n members. The caller adds the chain id and the members, then seals it. */
void qof_committee_init(qof_committee *committee, unsigned n);
/* Checks the numbers and that the keys differ, and computes the fingerprint. A failure names the field. */
bool qof_committee_seal(qof_committee *committee, qof_error *error);
/* Sets `member` to the number of the member with this key. False if there is none. */
bool qof_committee_find(const qof_committee *committee, const qof_public_key *key, unsigned *member);

/* The set of all n members. */
static inline qof_members qof_everyone(const qof_committee *committee) {
    QOF_ASSERT(committee->n > 0);
    return UINT64_MAX >> (QOF_MAX_MEMBERS - committee->n);
}

/* n - f: as many as can answer without the faulty ones. Two such sets share a correct member. */
static inline unsigned qof_quorum(const qof_committee *committee) {
    return committee->n - committee->f;
}

/* What a signature is for. It signs the 65 bytes fingerprint || tag || subject. */
typedef enum qof_tag {
    QOF_TAG_LOG = 1,
    QOF_TAG_LINK = 2,
    QOF_TAG_ECHO = 3,
    QOF_TAG_CLOCK = 4,
    QOF_TAG_VOTE = 5,
    QOF_TAG_TIMEOUT = 6,
    QOF_TAG_CHECKPOINT = 7,
    QOF_TAG_REJOIN = 8,
    QOF_TAG_CHAIN_STATE = 9,
    QOF_TAG_EVICTION = 10,
} qof_tag;

/* SHA-256 of a number and a hash: the subject of most signatures. */
qof_hash qof_subject(uint64_t number, const qof_hash *hash);
/* Signs the subject for this committee and this purpose only. */
qof_signature qof_sign(const qof_committee *committee, const qof_key *key, qof_tag tag,
                       const qof_hash *subject);
/* Whether that member made this signature with qof_sign. False too if there is no such member. */
bool qof_signed_by(const qof_committee *committee, unsigned member, qof_tag tag, const qof_hash *subject,
                   const qof_signature *signature);

/* Signatures on one subject. No signer can appear twice. */
typedef struct qof_signatures {
    qof_members signers;
    qof_signature by[QOF_MAX_MEMBERS];
} qof_signatures;

/* Encoded as 65 bytes for each signer, in rising order: its index, then its signature. */
#define QOF_SIGNER_BYTES 65
/* Appends that encoding. */
void qof_signatures_encode(const qof_signatures *signatures, qof_buf *out);
/* Reads untrusted bytes, without checking any signature. Fails if they are cut short, or if the signers do
 * not rise strictly or reach QOF_MAX_MEMBERS. */
bool qof_signatures_decode(qof_signatures *signatures, qof_bytes bytes, qof_error *error);
/* Holds if at least `needed` members signed, and every signature present is good. */
bool qof_signatures_verify(const qof_committee *committee, const qof_signatures *signatures, unsigned needed,
                           qof_tag tag, const qof_hash *subject, qof_error *error);

#endif
