/* What the files of bcch share. Each calls only those before it: channel.c (one channel's hash chain), echo.c
 * (echoes, and the proofs made of them), batches.c (which batches are held), fetch.c and bcch.c. */
#ifndef QOF_CORE_BCCH_STATE_H
#define QOF_CORE_BCCH_STATE_H

#include "qof/core/bcch/types.h"
#include "qof/core/io/pace.h"
#include "qof/core/io/signer.h"

/* How many batches a member holds of one channel beyond the cut, unless they are proven. */
#define QOF_MAX_HELD_BATCHES 256
/* How many batches of a channel may wait for those before them. One that is displaced is fetched later. */
#define QOF_EARLY_BATCHES 16
/* An echo can be matched only once its batches are here, so a few are kept for each signer. */
#define QOF_ECHOES_KEPT 8
/* A member further behind on a channel than this takes a checkpoint. */
#define QOF_MAX_PROOF_HASHES 65536
/* An echo has a tip for each channel: a sequence, and the digest there. */
#define QOF_TIP_BYTES (sizeof(uint64_t) + sizeof(qof_hash))

/* One batch beyond the cut. Its hash may be known from a proof before its body is here. */
typedef struct qof_slot {
    qof_hash hash;   /* of the body */
    qof_hash digest; /* of the hash chain up to here */
    size_t entries;  /* 0 until the body is held */
    qof_buf body;    /* empty after a restart: then it is read from the disk */
} qof_slot;

/* A batch from the channel's sender that cannot be held yet. */
typedef struct qof_early_batch {
    uint64_t sequence;
    uint32_t incarnation;
    qof_buf body;
} qof_early_batch;

/* An echo, shared by reference counting. Its signature is checked only when a proof needs it. */
typedef struct qof_echo {
    unsigned signer;
    uint64_t rejoins;
    qof_signature signature;
    bool checked;
    unsigned users;  /* references, from the signer's recent echoes and from proofs */
    unsigned proofs; /* those from proofs; while there are any, it is stored under `key` */
    uint64_t key;
    uint8_t tips[];
} qof_echo;

/* n - f echoes of one rejoin count, whose tips lie on one hash chain. They prove the lowest of those tips. */
typedef struct qof_proof {
    uint64_t rejoins;
    qof_buf tail; /* the hashes from the proven batch to the highest echo; what is held may differ there */
    qof_echo *echoes[QOF_MAX_MEMBERS];
    unsigned count; /* 0 if all that is proven is known from a checkpoint */
} qof_proof;

/* Neither `held` nor `proven` is below the cut. The slots run from the cut to the higher of the two, the
 * top. */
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
    const qof_signer *signer;
    uint64_t rejoins;
    qof_members over_quota;
    qof_members provable;                               /* channels that the echoes may prove further */
    qof_debounce unechoed;                              /* channels that have grown since the last echo */
    qof_buf echo;                                       /* this member's latest, as a message */
    qof_echo *echoes[QOF_MAX_MEMBERS][QOF_ECHOES_KEPT]; /* newest first */
    uint64_t next_echo_key;
    uint64_t rewritten; /* the generation of the last truncation; until it is durable, the disk is stale */
    qof_channel channels[];
};

/* channel.c */

/* One link of a channel's hash chain: SHA-256(before || body_hash). */
qof_hash qof_next_digest(const qof_hash *before, const qof_hash *body_hash);
/* The last sequence whose hash is known. */
uint64_t qof_channel_top(const qof_channel *channel);
/* The slot of a sequence above the cut and at most the top. It is valid until the channel changes. */
qof_slot *qof_channel_slot(const qof_channel *channel, uint64_t sequence);
/* The digest at a sequence from the cut to the top. */
const qof_hash *qof_channel_digest_at(const qof_channel *channel, uint64_t sequence);
/* Adds a slot above the top, and stores its hash. */
void qof_channel_extend(qof_bcch *bcch, unsigned member, const qof_hash *body_hash);
/* Holds and stores the next body. Its slot must exist, with that body's hash. */
void qof_channel_fill(qof_bcch *bcch, unsigned member, qof_bytes body);
/* Removes all after `sequence`, which is not below the cut. The caller must then set `proven` if it is
 * higher. */
void qof_channel_truncate(qof_bcch *bcch, unsigned member, uint64_t sequence);
/* Loads the hashes and bodies beyond the cut, or sets io->failed. */
void qof_channel_load(qof_bcch *bcch, unsigned member);
/* Frees the slots and the early batches. The proof is freed by qof_bcch_free_echoes. */
void qof_channel_free(qof_channel *channel);

/* echo.c */

/* What an echo signs. */
qof_hash qof_echo_subject(uint64_t rejoins, qof_bytes tips);
/* Copies an untrusted echo, without checking its signature. NULL if it is malformed. The caller releases it.
 */
qof_echo *qof_echo_new(const qof_bcch *bcch, const Qof__Echo *message);
/* Drops a reference. NULL is allowed. */
void qof_echo_release(qof_echo *echo);
/* The message borrows from the echo. */
Qof__Echo qof_echo_message(const qof_bcch *bcch, const qof_echo *echo);
/* Returns the sequence of the echo's tip of a member's channel, and gives its digest. */
uint64_t qof_echo_tip(const qof_echo *echo, unsigned member, qof_hash *digest);
/* Whether its signature is good. A good one is checked only once. */
bool qof_echo_holds(const qof_bcch *bcch, qof_echo *echo);
/* Handles an untrusted message. */
void qof_bcch_on_echo(qof_bcch *bcch, unsigned from, const Qof__Echo *message);
/* Signs the tips of all that is held, and sends that to everyone once it is durable. */
void qof_bcch_send_echo(qof_bcch *bcch);
/* Replaces and stores a channel's proof, and sets `proven`. It takes over the proof's tail, and adds a
 * reference to each echo. */
void qof_bcch_set_proof(qof_bcch *bcch, unsigned member, uint64_t proven, qof_proof *proof);
/* Loads each channel's proof once the channels are loaded, or sets io->failed. */
void qof_bcch_load_proofs(qof_bcch *bcch);
/* Frees the proofs and the recent echoes. */
void qof_bcch_free_echoes(qof_bcch *bcch);

/* batches.c */

/* How many entries a member holds of one channel beyond the cut, unless the next cut needs them. */
size_t qof_bcch_max_held_entries(const qof_bcch *bcch);
/* Whether the limits allow the next batch of a member's channel to be held. */
bool qof_bcch_can_hold(const qof_bcch *bcch, unsigned member);
/* Handles an untrusted batch of a member's channel. Returns whether the channel holds more now. */
bool qof_bcch_take(qof_bcch *bcch, unsigned from, unsigned member, const Qof__Batch *batch);
/* Holds the early batches that have become next, and drops those that never will. */
void qof_bcch_hold_early(qof_bcch *bcch, unsigned member);
/* Stops this member, because the committee has proved batches of its channel that its store lacks. If it went
 * on, it would send a second version of them. */
void qof_bcch_fail_stale_store(qof_bcch *bcch);

/* fetch.c */

/* Asks a peer for a channel's missing batches or proof, when that is due. `ahead` have delivered more of it.
 */
void qof_bcch_fetch(qof_bcch *bcch, unsigned member, qof_members ahead);
/* Both handle an untrusted message. */
void qof_bcch_on_fetch(qof_bcch *bcch, unsigned from, const Qof__FetchBatches *request);
void qof_bcch_on_batches(qof_bcch *bcch, unsigned from, const Qof__Batches *answer);

#endif
