/* A Byzantine member is a real core behind an adversary, which rewrites what the core sends, for each
 * receiver, and adds messages of its own. It has the member's key and no other. */
#ifndef QOF_SIM_ADVERSARY_H
#define QOF_SIM_ADVERSARY_H

#include "tests/sim/sim.h"

/* The last block that it proposed to one member. */
typedef struct sim_shown {
    uint64_t view;
    qof_hash block;
} sim_shown;

/* What is wrong with a certificate that is almost valid. */
typedef enum sim_flaw {
    SIM_ONE_SHORT,
    SIM_LOWER_THRESHOLD, /* f + 1 signers in place of n - f, or one in place of f + 1 */
    SIM_SIGNER_TWICE,
    SIM_FALSE_SIGNER, /* a real signature, under the name of a member that did not sign */
    SIM_FLAW_COUNT,
} sim_flaw;

#define SIM_MESSAGE_KINDS 32 /* above the highest number of a kind of message */

typedef struct sim_adversary {
    sim_world *world;
    sim_process *process;
    qof_members victims;    /* they get the other version of whatever has two */
    uint32_t muted;         /* a bit for each kind of message that silence withholds */
    qof_deque messages;     /* const qof_bytes *: all that it has sent or heard */
    qof_deque proposals;    /* the same, for proposals */
    qof_deque clocks;       /* the same, for its own clocks */
    qof_deque planted;      /* qof_list_entry, for its next batch */
    uint64_t fork_from;     /* the first batch that has two versions */
    qof_deque fork_digests; /* qof_hash: the victims' version of its channel, from that batch on */
    unsigned attacks;       /* how often it has tried to front-run */
    sim_shown shown[SIM_MAX_MEMBERS];
    sim_forgery forgery;
    sim_flaw flaw;
    const qof_bytes *last_heard[SIM_MAX_MEMBERS][SIM_MESSAGE_KINDS]; /* by sender and kind; may be NULL */
} sim_adversary;

sim_adversary *sim_adversary_new(sim_process *process);
void sim_adversary_free(sim_adversary *adversary);
void sim_adversary_send(sim_adversary *adversary, qof_members to, qof_lane lane, qof_bytes message);
void sim_adversary_overhear(sim_adversary *adversary, unsigned from, const qof_bytes *message);

/* ---- For the tactics */

/* One message on its way to one receiver. */
typedef struct sim_letter {
    Qof__Message *message; /* NULL once it is withheld */
    unsigned to;
    bool to_victim;
    qof_time delay;
    sim_random random; /* the same for every receiver, so that all can be told the same lie */
} sim_letter;

/* Each returns whether it found something to do. */
typedef bool sim_rewrite(sim_adversary *adversary, sim_letter *letter);
typedef bool sim_initiative(sim_adversary *adversary);
typedef bool sim_reaction(sim_adversary *adversary, unsigned from, Qof__Message *heard);

static inline bool sim_uses(const sim_adversary *adversary, sim_tactic tactic) {
    return adversary->world->scenario.tactics >> tactic & 1;
}

/* Sends a message of the adversary's own. */
void sim_say(sim_adversary *adversary, qof_members to, const Qof__Message *message);
/* One of the last `among` of a deque of messages, unpacked; NULL if there is none. */
Qof__Message *sim_recall(sim_adversary *adversary, const qof_deque *messages, size_t among,
                         sim_random *random);
/* Both last for the step. */
ProtobufCBinaryData sim_scratch_copy(sim_world *world, qof_bytes bytes);
ProtobufCBinaryData sim_scratch_pack(sim_world *world, const ProtobufCMessage *message);

/* forgery.c */
ProtobufCBinaryData sim_signature(const sim_adversary *adversary, qof_tag tag, qof_hash subject);
void sim_sign_echo(const sim_adversary *adversary, Qof__Echo *echo);
void sim_sign_clock(const sim_adversary *adversary, Qof__Clock *clock);
void sim_sign_vote(const sim_adversary *adversary, Qof__Vote *vote);
void sim_vote_for(sim_adversary *adversary, uint64_t view, const qof_hash *block);
sim_rewrite sim_repeat_signer, sim_alter_message;

/* tactics_lists.c */
sim_rewrite sim_fork_list, sim_withhold_bytes, sim_relay_partly;
sim_initiative sim_plant_bare_id, sim_send_own_tx, sim_send_disputed_tx, sim_flood;
/* Adds an entry, with a pass, to its next batch. */
void sim_plant(sim_adversary *adversary, const qof_hash *id, uint32_t attempt);
/* Each sends one relay. The first sends first attempts, and nothing if `count` is 0. */
void sim_relay(sim_adversary *adversary, qof_members to, bool passed_on, sim_tx *const *txs, size_t count);
void sim_relay_one(sim_adversary *adversary, qof_members to, const sim_tx *tx, uint32_t attempt);

/* tactics_attempts.c */
sim_initiative sim_send_later_attempt, sim_plant_lingering_entry;
/* Lists every later attempt that it finds in a correct member's batch. */
sim_reaction sim_copy_later_attempts;
/* If its core has dropped a transaction that some app passes, relays the next attempt at once. */
void sim_hurry_retry(sim_adversary *adversary, const qof_event *output);

/* tactics_cycles.c */
sim_initiative sim_front_run;
/* In place of its core's receipts, it says that it holds what it was relayed, or that it has shed it, at once
 * or much later. */
sim_rewrite sim_withhold_receipt;
sim_reaction sim_send_false_receipt;

/* tactics_certificates.c */
sim_reaction sim_forge_certificate;
sim_rewrite sim_forge_proposal;

/* tactics_consensus.c */
sim_rewrite sim_fork_proposal, sim_use_stale_parent, sim_falsify_clock, sim_use_old_clocks, sim_ask_to_rejoin,
    sim_lead_slowly;
/* A request for the member's next incarnation, signed by the adversary. It lasts for the step. */
Qof__Rejoin sim_rejoin_request(const sim_adversary *adversary, unsigned member);
/* Makes its vote follow a proposal that was rewritten. */
void sim_back_forgery(sim_adversary *adversary, sim_letter *letter);
/* The value of a proposal, unpacked; NULL if the letter has none. */
Qof__Value *sim_proposed_value(sim_adversary *adversary, const sim_letter *letter);
/* Makes its own clock in a value claim batches that do not exist, and returns it; NULL if it has none there.
 */
Qof__Clock *sim_inflate_own_clock(const sim_adversary *adversary, const Qof__Value *value);

#endif
