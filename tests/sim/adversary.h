/* A Byzantine member is a real core behind an adversary, which rewrites what the core sends, for each
 * receiver, and adds messages of its own. It has the member's key and no other. */
#ifndef QOF_SIM_ADVERSARY_H
#define QOF_SIM_ADVERSARY_H

#include "tests/sim/sim.h"

/* The last block that it proposed to one member. */
typedef struct sim_forgery {
    uint64_t view;
    qof_hash block;
} sim_forgery;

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
    sim_forgery shown[SIM_MAX_MEMBERS];
} sim_adversary;

sim_adversary *sim_adversary_new(sim_process *process);
void sim_adversary_free(sim_adversary *adversary);
void sim_adversary_send(sim_adversary *adversary, qof_members to, qof_lane lane, qof_bytes message);
void sim_adversary_overhear(sim_adversary *adversary, const qof_bytes *message);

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
sim_initiative sim_plant_bare_id, sim_send_own_tx, sim_send_disputed_tx, sim_send_later_attempt, sim_flood;

/* tactics_consensus.c */
sim_rewrite sim_fork_proposal, sim_use_stale_parent, sim_falsify_clock, sim_use_old_clocks, sim_ask_to_rejoin,
    sim_lead_slowly;
/* Makes its vote follow a proposal that was rewritten. */
void sim_back_forgery(sim_adversary *adversary, sim_letter *letter);
/* The value of a proposal, unpacked; NULL if the letter has none. */
Qof__Value *sim_proposed_value(sim_adversary *adversary, const sim_letter *letter);
/* Makes its own clock in a value claim batches that do not exist, and returns it; NULL if it has none there.
 */
Qof__Clock *sim_inflate_own_clock(const sim_adversary *adversary, const Qof__Value *value);

#endif
