/* What the files of bcch share: bcch.c (batches), bcch_chain.c (one channel's chain), bcch_echo.c (echoes and
 * proofs) and bcch_fetch.c. */
#ifndef QOF_CORE_BCCH_STATE_H
#define QOF_CORE_BCCH_STATE_H

#include "qof/core/bcch/bcch.h"
#include "qof/core/io/pace.h"

/* How many batches a member holds of one channel beyond the cut, unless they are proven. */
#define QOF_MAX_HELD_BATCHES 256
/* Batches that arrived early wait here; one that falls out is fetched. */
#define QOF_EARLY_BATCHES 16
/* An echo can be matched only once its batches are here, so a few are kept for each signer. */
#define QOF_ECHOES_KEPT 8
/* A member further behind on a channel than this takes a checkpoint. */
#define QOF_MAX_PROOF_HASHES 65536
#define QOF_TIP_BYTES (sizeof(uint64_t) + sizeof(qof_hash))

typedef struct qof_slot {
    qof_hash hash;   /* of the body */
    qof_hash digest; /* of the chain up to here */
    size_t entries;  /* 0 until the body is held */
    qof_buf body;    /* empty after a restart: then it is read from the disk */
} qof_slot;

typedef struct qof_early_batch {
    uint64_t sequence;
    uint32_t incarnation;
    qof_buf body;
} qof_early_batch;

typedef struct qof_echo {
    unsigned signer;
    uint64_t rejoins;
    qof_signature signature;
    bool checked;
    unsigned users;  /* the signer's recent echoes, and proofs */
    unsigned proofs; /* while there are any, it is stored */
    uint64_t key;
    uint8_t tips[];
} qof_echo;

typedef struct qof_proof {
    uint64_t rejoins;
    qof_buf tail; /* the hashes from the proven batch to the highest echo; our chain may differ there */
    qof_echo *echoes[QOF_MAX_MEMBERS];
    unsigned count; /* 0 if all that is proven is known from a checkpoint */
} qof_proof;

/* cut.sequence <= held, proven. The slots run from the cut to the higher of those two. */
typedef struct qof_channel {
    qof_channel_cut cut;
    qof_deque slots;
    uint64_t held;   /* bodies are here up to this one, and it is what this member echoes */
    uint64_t proven; /* hashes are final up to this one */
    size_t entries;  /* in the held bodies */
    qof_proof proof;
    qof_early_batch early[QOF_EARLY_BATCHES];
    bool has_early;
    uint64_t wanted; /* what the next cut needs */
    qof_fetch fetch;
    uint64_t fetch_mark; /* held + proven at the last run */
} qof_channel;

struct qof_bcch {
    qof_io *io;
    uint64_t rejoins;
    qof_members over_quota;
    qof_members unsettled; /* channels that the echoes may prove further */
    qof_news news;
    qof_buf echo;                                       /* this member's latest, as a message */
    qof_echo *echoes[QOF_MAX_MEMBERS][QOF_ECHOES_KEPT]; /* newest first */
    uint64_t next_echo_key;
    uint64_t rewritten; /* the generation of the last truncation; until it is durable, the disk is stale */
    qof_channel channels[];
};

/* bcch_chain.c */

qof_hash qof_chain_digest(const qof_hash *before, const qof_hash *body_hash);
uint64_t qof_chain_top(const qof_channel *channel);
qof_slot *qof_chain_slot(const qof_channel *channel, uint64_t sequence);
/* From the cut to the top. */
const qof_hash *qof_chain_digest_at(const qof_channel *channel, uint64_t sequence);
void qof_chain_extend(qof_bcch *bcch, unsigned member, const qof_hash *body_hash);
/* Holds the next body, which the chain must have a slot for. */
void qof_chain_fill(qof_bcch *bcch, unsigned member, qof_bytes body);
/* Removes all after `sequence`. */
void qof_chain_truncate(qof_bcch *bcch, unsigned member, uint64_t sequence);
void qof_chain_load(qof_bcch *bcch, unsigned member);
void qof_chain_free(qof_channel *channel);

/* bcch.c */

bool qof_bcch_has_room(const qof_bcch *bcch, unsigned member);
/* Takes a batch of a member's channel. Returns whether the channel holds more now. */
bool qof_bcch_take(qof_bcch *bcch, unsigned from, unsigned member, const Qof__Batch *batch);
/* Stops a member whose own channel holds batches that its store does not know. */
void qof_bcch_amnesia(qof_bcch *bcch);

/* bcch_echo.c */

qof_hash qof_echo_subject(uint64_t rejoins, qof_bytes tips);
/* NULL if it is malformed. The caller is its one user. */
qof_echo *qof_echo_new(const qof_bcch *bcch, const Qof__Echo *message);
void qof_echo_release(qof_echo *echo);
Qof__Echo qof_echo_message(const qof_bcch *bcch, const qof_echo *echo);
uint64_t qof_echo_tip(const qof_echo *echo, unsigned member, qof_hash *digest);
bool qof_echo_holds(const qof_bcch *bcch, qof_echo *echo);
void qof_bcch_on_echo(qof_bcch *bcch, unsigned from, const Qof__Echo *message);
void qof_bcch_send_echo(qof_bcch *bcch);
/* Replaces a channel's proof, and sets `proven`. Takes the tail; the echoes get one more user. */
void qof_bcch_set_proof(qof_bcch *bcch, unsigned member, uint64_t proven, qof_proof *proof);
void qof_bcch_load_proofs(qof_bcch *bcch);
void qof_bcch_free_echoes(qof_bcch *bcch);

/* bcch_fetch.c */

void qof_bcch_fetch(qof_bcch *bcch, unsigned member, qof_members ahead);
void qof_bcch_on_fetch(qof_bcch *bcch, unsigned from, const Qof__FetchBatches *request);
void qof_bcch_on_batches(qof_bcch *bcch, unsigned from, const Qof__Batches *answer);

#endif
