/* What the files of vbc share. Each calls only those before it: leader.c, blocks.c (the tree of blocks, and
 * the commit rule), certificates.c, pacemaker.c (timeouts), fetch.c and vbc.c (proposals and votes). */
#ifndef QOF_CORE_VBC_STATE_H
#define QOF_CORE_VBC_STATE_H

#include "qof/core/io/pace.h"
#include "qof/core/io/signer.h"
#include "qof/core/vbc/types.h"

#define QOF_MAX_VALUE (4 * QOF_MIB)

/* A block that is undecided, or was decided recently. Its value is valid, or it has a certificate. */
typedef struct qof_block {
    struct qof_block *next; /* in the tree, by rising view */
    qof_decision at;
    qof_hash parent;
    uint64_t parent_view;
    qof_buf encoded; /* a Block, whose parent's certificate was checked */
    qof_bytes value; /* inside `encoded` */
} qof_block;

/* A member's latest vote or timeout. Only one of each is kept, which bounds memory. Its signature is
 * checked only when it would complete a certificate. */
typedef struct qof_ballot {
    uint64_t view;
    qof_hash block;     /* of a vote */
    uint64_t high_view; /* of a timeout */
    qof_signature signature;
    bool checked;
} qof_ballot;

struct qof_vbc {
    qof_io *io;
    const qof_signer *signer;
    qof_vbc_client client;

    /* The safety state. It is durable before any vote or timeout that relies on it is sent. */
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
    } timed_out; /* the highest timeout certificate */

    qof_decision root; /* the last decided block */
    qof_block *tree;   /* blocks of later views, at most one for each view */
    qof_deque recent;  /* of qof_block *: decided, up to the root, and perhaps not durable yet */
    qof_buf orphan;    /* this view's Proposal, while its parent is missing */
    qof_hash orphan_parent;
    qof_fetch fetch;      /* of blocks */
    uint64_t fetch_after; /* the height that the last answer reached */

    uint64_t view; /* always the one after the higher of the two certificates */
    qof_ballot votes[QOF_MAX_MEMBERS], timeouts[QOF_MAX_MEMBERS];
    qof_buf proposal, vote, timeout;   /* the messages that this member sent in this view */
    qof_time deadline;                 /* 0 while nothing waits */
    unsigned failures[QOF_WAIT_KINDS]; /* views lost to each timer since the last decision */
    uint64_t timeout_count;
    qof_members suspects;                   /* the members whose views are skipped; see qof_vbc_suspect */
    uint64_t suspected_in[QOF_MAX_MEMBERS]; /* the view in which each suspect became one */
};

/* leader.c */

/* The member that leads a view. */
unsigned qof_vbc_leader(const qof_vbc *vbc, uint64_t view);

/* blocks.c */

/* Computes the id of an untrusted block, which may be NULL. False if the block is malformed. */
bool qof_block_identify(const Qof__Block *block, qof_hash *id);
/* The id in a certificate that was checked, or that is the parent of an identified block. */
qof_hash qof_certified_id(const Qof__QuorumCertificate *certificate);
/* The undecided block with this id, or of this view. NULL if there is none. */
qof_block *qof_vbc_find(const qof_vbc *vbc, const qof_hash *id);
qof_block *qof_vbc_block_of_view(const qof_vbc *vbc, uint64_t view);
/* The root or the undecided block with this id. NULL if it is neither. */
const qof_decision *qof_vbc_known(const qof_vbc *vbc, const qof_hash *id);
/* Whether an identified block's parent is known, is of the view that the block says, and is one lower. */
bool qof_vbc_extends_tree(const qof_vbc *vbc, const Qof__Block *block);
/* Stores a copy of a block that extends the tree, in place of any other of its view. */
void qof_vbc_insert(qof_vbc *vbc, const Qof__Block *source, const qof_hash *id);
/* Applies the commit rule to a block that has a certificate. Does nothing if the block is not here. */
void qof_vbc_certified(qof_vbc *vbc, const qof_hash *id);
/* A decided Block, borrowed from memory or the disk. False if it is in neither. */
bool qof_vbc_encoded_at(qof_vbc *vbc, uint64_t height, qof_bytes *encoded);
/* Loads the root and the undecided blocks, or sets io->failed. */
void qof_vbc_load_blocks(qof_vbc *vbc);
/* Frees the blocks in memory. */
void qof_vbc_free_blocks(qof_vbc *vbc);

/* certificates.c */

/* A Progress together with the messages that it points to. */
typedef struct qof_progress {
    Qof__Progress message;
    Qof__QuorumCertificate high;
    Qof__TimeoutCertificate timeouts;
} qof_progress;

/* What a timeout signs: the view that it ends, and that of the signer's highest quorum certificate. */
qof_hash qof_timeout_subject(uint64_t view, uint64_t high_view);
/* The certificates that led to the present view. The result lies in `storage`, and borrows from the vbc. */
Qof__Progress *qof_vbc_progress(qof_vbc *vbc, qof_progress *storage);
/* Sends those certificates at once. */
void qof_vbc_send_progress(qof_vbc *vbc, qof_members to);
/* Checks an untrusted certificate, and blames `from` for a bad one. If it certifies the same block as the
 * highest one, its signatures are not checked but replaced by those that were. */
bool qof_vbc_check_quorum(qof_vbc *vbc, unsigned from, Qof__QuorumCertificate *certificate);
/* Checks an untrusted certificate, and blames `from` for a bad one. */
bool qof_vbc_check_timeouts(qof_vbc *vbc, unsigned from, const Qof__TimeoutCertificate *certificate);
/* The highest view for which a signer reported a quorum certificate. */
uint64_t qof_highest_reported(const Qof__TimeoutCertificate *certificate);
/* Both take a checked certificate. If it is the highest, they store it and enter the view after it. */
void qof_vbc_adopt_quorum(qof_vbc *vbc, const Qof__QuorumCertificate *certificate);
void qof_vbc_adopt_timeouts(qof_vbc *vbc, const Qof__TimeoutCertificate *certificate);
/* Checks and adopts the certificates in an untrusted Progress that are higher than this member's. False if it
 * blamed `from`. */
bool qof_vbc_learn(qof_vbc *vbc, unsigned from, Qof__Progress *progress);
/* Makes a certificate, if the vote or timeout just taken from `newest` completes one. */
void qof_vbc_tally(qof_vbc *vbc, qof_tag tag, unsigned newest);
/* At least `needed` members whose ballots have the view and block of `like`, and a good signature. None if
 * there are fewer. A ballot with a bad signature is dropped, and its sender blamed. */
qof_members qof_vbc_agreeing(qof_vbc *vbc, qof_tag tag, const qof_ballot *like, unsigned needed);
/* Writes the closed view and the highest certificates. */
void qof_vbc_save_safety(qof_vbc *vbc);
/* Reads them back and enters the view after them, or sets io->failed. */
void qof_vbc_load_safety(qof_vbc *vbc);

/* pacemaker.c */

/* The peer has shown that it is in this view. It is no longer suspected if that means that it keeps up. */
void qof_vbc_heard(qof_vbc *vbc, unsigned peer, uint64_t view);
/* Both handle an untrusted message. */
void qof_vbc_on_progress(qof_vbc *vbc, unsigned from, Qof__Progress *progress);
void qof_vbc_on_timeout(qof_vbc *vbc, unsigned from, Qof__Timeout *timeout);
/* Runs the view timer, and times the view out when it is lost. Not for a member that is rejoining. */
void qof_vbc_pace(qof_vbc *vbc, qof_vbc_wait wait);

/* fetch.c */

/* Asks a peer for blocks, if the highest certificate or this view's proposal builds on one that is missing.
 */
void qof_vbc_fetch(qof_vbc *vbc);
/* Both handle an untrusted message. */
void qof_vbc_on_fetch(qof_vbc *vbc, unsigned from, const Qof__FetchBlocks *request);
void qof_vbc_on_blocks(qof_vbc *vbc, unsigned from, Qof__Blocks *answer);

#endif
