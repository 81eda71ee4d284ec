/* What the files of vbc share: vbc.c (proposals and votes), vbc_pacemaker.c (views and timeouts),
 * vbc_leader.c, vbc_certificates.c, vbc_blocks.c (the tree, and deciding) and vbc_fetch.c. */
#ifndef QOF_CORE_VBC_STATE_H
#define QOF_CORE_VBC_STATE_H

#include "qof/core/io/pace.h"
#include "qof/core/vbc/vbc.h"

#define QOF_MAX_VALUE (4 * QOF_MIB)

typedef struct qof_block {
    struct qof_block *next; /* in the tree, by rising view */
    qof_decision at;
    qof_hash parent;
    uint64_t parent_view;
    qof_buf encoded; /* a Block, whose parent's certificate was checked */
    qof_bytes value; /* inside `encoded` */
} qof_block;

/* A member's latest vote or timeout. Its signature is checked only when it is needed. */
typedef struct qof_ballot {
    uint64_t view;
    qof_hash block;     /* of a vote */
    uint64_t high_view; /* of a timeout */
    qof_signature signature;
    bool checked;
} qof_ballot;

struct qof_vbc {
    qof_io *io;
    qof_vbc_client client;

    /* Durable before anything that relies on it is sent. */
    uint64_t closed_view; /* the last view in which this member voted or timed out */
    struct {
        uint64_t view;
        qof_hash block;
        qof_buf signatures;
    } high; /* the highest quorum certificate: the lock */
    struct {
        uint64_t view;
        qof_buf signatures;
        uint64_t high_views[QOF_MAX_MEMBERS];
    } expired; /* the highest timeout certificate */

    qof_decision root; /* the last decided block */
    qof_block *tree;   /* its descendants, at most one for each view */
    qof_deque recent;  /* of qof_block *: decided, up to the root, and perhaps not durable yet */
    qof_buf orphan;    /* this view's Proposal, while its parent is missing */
    qof_hash orphan_parent;
    qof_fetch fetch;      /* of blocks */
    uint64_t fetch_after; /* the height that the last answer reached */

    uint64_t view;
    qof_ballot votes[QOF_MAX_MEMBERS], timeouts[QOF_MAX_MEMBERS];
    qof_buf proposal, vote, timeout;   /* the messages that this member sent in this view */
    qof_time deadline;                 /* 0 while nothing waits */
    unsigned failures[QOF_WAIT_KINDS]; /* views lost to each timer since the last decision, or rest */
    uint64_t timeout_count;
    uint64_t suspected_in[QOF_MAX_MEMBERS]; /* for each of io->suspects */
};

/* vbc_leader.c */

unsigned qof_vbc_leader(const qof_vbc *vbc, uint64_t view);

/* vbc_certificates.c */

/* A Progress with room for what it points to. It borrows from the vbc. */
typedef struct qof_progress {
    Qof__Progress message;
    Qof__QuorumCertificate high;
    Qof__TimeoutCertificate timeouts;
} qof_progress;

qof_hash qof_timeout_subject(uint64_t view, uint64_t high_view);
Qof__Progress *qof_vbc_progress(qof_vbc *vbc, qof_progress *room);
/* Both blame `from` for a bad one. A certificate that is known already gets the signatures that we checked.
 */
bool qof_vbc_check_quorum(qof_vbc *vbc, unsigned from, Qof__QuorumCertificate *certificate);
bool qof_vbc_check_timeouts(qof_vbc *vbc, unsigned from, const Qof__TimeoutCertificate *certificate);
uint64_t qof_highest_reported(const Qof__TimeoutCertificate *certificate);
/* Both take a checked certificate, and keep it if it is the highest. */
void qof_vbc_adopt_quorum(qof_vbc *vbc, const Qof__QuorumCertificate *certificate);
void qof_vbc_adopt_timeouts(qof_vbc *vbc, const Qof__TimeoutCertificate *certificate);
/* Checks and adopts whatever in it is news. */
bool qof_vbc_learn(qof_vbc *vbc, unsigned from, Qof__Progress *progress);
/* Makes a certificate, if the vote or timeout just taken from `newest` completes one. */
void qof_vbc_tally(qof_vbc *vbc, qof_tag tag, unsigned newest);
/* At least `needed` members whose ballots equal `like` and are checked; none if there are fewer. */
qof_members qof_vbc_agreeing(qof_vbc *vbc, qof_tag tag, const qof_ballot *like, unsigned needed);
void qof_vbc_save_safety(qof_vbc *vbc);
void qof_vbc_load_safety(qof_vbc *vbc);

/* vbc_pacemaker.c */

/* Moves to the view after the highest certificate. */
void qof_vbc_advance(qof_vbc *vbc);
/* The peer has shown that it is in this view. */
void qof_vbc_heard(qof_vbc *vbc, unsigned peer, uint64_t view);
void qof_vbc_send_progress(qof_vbc *vbc, qof_members to);
void qof_vbc_on_progress(qof_vbc *vbc, unsigned from, Qof__Progress *progress);
void qof_vbc_on_timeout(qof_vbc *vbc, unsigned from, Qof__Timeout *timeout);
void qof_vbc_pace(qof_vbc *vbc, qof_vbc_wait wait);

/* vbc_blocks.c */

/* False if the block is malformed. */
bool qof_block_identify(const Qof__Block *block, qof_hash *id);
qof_block *qof_vbc_find(const qof_vbc *vbc, const qof_hash *id);
qof_block *qof_vbc_block_of_view(const qof_vbc *vbc, uint64_t view);
/* The root or a block of the tree; NULL if it is neither. */
const qof_decision *qof_vbc_known(const qof_vbc *vbc, const qof_hash *id);
/* Whether the block's parent is known, and its height and views fit. */
bool qof_vbc_extends_tree(const qof_vbc *vbc, const Qof__Block *block);
/* Stores a block that extends the tree, in place of any other of its view. */
void qof_vbc_insert(qof_vbc *vbc, const Qof__Block *source, const qof_hash *id);
/* The commit rule, for a block that has a certificate. */
void qof_vbc_certified(qof_vbc *vbc, const qof_hash *id);
void qof_vbc_load_blocks(qof_vbc *vbc);
void qof_vbc_free_blocks(qof_vbc *vbc);

/* vbc_fetch.c */

void qof_vbc_fetch(qof_vbc *vbc);
void qof_vbc_on_fetch(qof_vbc *vbc, unsigned from, const Qof__FetchBlocks *request);
void qof_vbc_on_blocks(qof_vbc *vbc, unsigned from, Qof__Blocks *answer);
/* A decided Block, from memory or the disk. */
bool qof_vbc_encoded_at(qof_vbc *vbc, uint64_t height, qof_bytes *encoded);

#endif
