/* The checks. They watch all that correct members send, write and report, and share no logic with the core.
 * The first to fail ends the run, through sim_fail. */
#ifndef QOF_SIM_CHECKS_H
#define QOF_SIM_CHECKS_H

#include "tests/sim/sim.h"

/* ---- checks.c: what the world tells them, about correct members only */

void sim_checks_open(sim_world *world);
void sim_checks_close(sim_world *world);
void sim_check_event(sim_process *process, const qof_event *event);
void sim_check_write(sim_process *process, qof_table table, uint64_t key, qof_bytes value);
void sim_check_crash(sim_process *process);
void sim_check_lost_disk(sim_process *process);

/* ---- check_log.c: all members decide, apply and log the same */

typedef struct sim_round {
    uint64_t height;
    uint64_t outputs; /* before it */
    uint64_t cut[SIM_MAX_MEMBERS];
    qof_hash lists; /* of the batches that it adds */
} sim_round;

/* The correct members that have got to some point, and when the last of them did. */
typedef struct sim_milestone {
    qof_members members;
    qof_time at;
} sim_milestone;

typedef struct sim_output {
    sim_tx *tx;
    uint32_t attempt;
    uint64_t set, position;
    bool logged;
    sim_milestone applied, committed;
} sim_output;

/* What the first member to get there did. Every other is compared with it. */
typedef struct sim_history {
    qof_deque blocks;  /* const qof_bytes *, by height from 1 */
    qof_deque rounds;  /* sim_round */
    qof_deque outputs; /* sim_output */
    qof_deque log;     /* uint64_t: the output at each position */
    qof_deque hashes;  /* qof_hash: of the log, up to and with each position */
} sim_history;

void sim_history_open(sim_world *world);
void sim_history_close(sim_world *world);
void sim_check_decision(sim_process *process, uint64_t height, qof_bytes view);
void sim_check_round(sim_process *process, const qof_event *event);
void sim_check_output(sim_process *process, const qof_event *event);
/* The member has been told that its chain has run this position. */
void sim_note_commit(sim_process *process, uint64_t position);
/* The value decided at a height, unpacked for the step. */
const Qof__Value *sim_decided_value(sim_world *world, uint64_t height);
/* The last round at or below a height; all zeros before the first. */
const sim_round *sim_round_at(const sim_world *world, uint64_t height);
/* One of the outputs that were dropped or failed, among those from `youngest` to `oldest` outputs old; NULL
 * if there is none. */
const sim_output *sim_unsuccessful_output(sim_world *world, uint64_t youngest, uint64_t oldest);
/* Reads a stretch, and checks its proof and its contents. False if it is pruned, or a check failed. */
bool sim_check_read(sim_process *process, uint64_t from, size_t max_count, qof_stretch *stretch);

/* ---- check_lists.c, check_order.c, check_fairness.c: the promises of the ordering rule */

/* A transaction's next attempt. Moments are counted in placements, from 1. */
typedef struct sim_entry {
    sim_tx *tx;
    uint32_t attempt;
    bool delivered;
    uint64_t output; /* of the attempt before */

    /* In the decided cuts. */
    qof_members lists, passes;
    uint64_t place[SIM_MAX_MEMBERS];
    uint64_t listed_at; /* the count of outputs when a cut first held it */
    qof_members stale;  /* the lists whose entry was made before the attempt before came out */
    bool owed;          /* passed over in a cycle */

    /* At the correct members. */
    uint64_t first_placed[SIM_MAX_MEMBERS]; /* 0 if it never was */
    uint64_t held_since[SIM_MAX_MEMBERS];   /* 0 if it never was, or may have lost that place */
    qof_members sent;                       /* that place is in a batch */
    qof_members ever_placed;                /* in any attempt */
    uint64_t published;                     /* the oldest place that one has put in a batch, or 0 */
    bool delayed;  /* it has lost a place that had been given, other than by a deferral */
    bool received; /* it is among the model's `received` */
    bool due;      /* fairness puts it in a set no later than due_in */
    uint64_t due_in;
} sim_entry;

typedef struct sim_model {
    qof_deque pending;  /* sim_entry *: in a cut, and undelivered */
    qof_deque received; /* sim_entry *: placed by a correct member, and undelivered */
    uint64_t places;
    qof_deque moments; /* qof_time: when each was */
    qof_time relay_delay;
    bool has_stale_repeat; /* a correct member's stale entry has been one of f + 1 */
    uint64_t set;
    uint64_t checkpoint;
    uint64_t rejoins_height, rejoins; /* the blocks read for requests to rejoin, and how many were granted */
    uint32_t incarnations[SIM_MAX_MEMBERS];
    uint64_t last_sent[SIM_MAX_MEMBERS]; /* the moment of the newest entry in each member's batches */

    /* The graph of the current round, over the entries that are in more than f lists. */
    sim_entry **vertices;
    size_t count;
    bool *edges; /* from, to */
} sim_model;

void sim_model_open(sim_world *world);
void sim_model_close(sim_world *world);
sim_entry *sim_entry_of(sim_world *world, const qof_hash *id);
/* The attempt that may be listed: 0 again once the window has passed over the last. */
uint32_t sim_open_attempt(const sim_world *world, const sim_entry *entry);
/* Whether the run is excused, and a correct member's stale entry counts for this attempt. */
bool sim_is_excused_as_stale(const sim_world *world, const sim_entry *entry);
/* Whether the run is excused, and has met one of the two things that can stop a version 1 log for good. */
bool sim_is_excused_from_progress(const sim_world *world);
void sim_remove_entry(qof_deque *entries, const sim_entry *entry);
/* Adds the batches of a new round to the lists. */
void sim_model_extend(sim_process *process, const sim_round *before, const sim_round *round);
void sim_model_deliver(sim_world *world, const sim_output *output);
/* Entries that few lists have held for long expire here. */
void sim_model_checkpoint(sim_world *world, uint64_t height);

void sim_order_begin_round(sim_world *world);
void sim_order_deliver(sim_world *world, sim_entry *entry, uint64_t set);
void sim_order_end_round(sim_world *world);

void sim_fairness_place(sim_process *process, sim_entry *entry, uint32_t attempt);
/* The member has given up a place that it had not published. */
void sim_fairness_defer(sim_process *process, sim_entry *entry);
void sim_fairness_batch(sim_process *process, qof_bytes body);
/* The member may have lost this place, to a void batch or a crash. */
void sim_fairness_displace(sim_entry *entry, unsigned member);
/* The member may have lost its places: all of them, or those that it had not sent. */
void sim_fairness_forget(sim_process *process, bool all);
void sim_fairness_deliver(sim_world *world, sim_entry *entry, uint64_t set);

/* ---- check_answers.c: what clients are told is true, and a dropped transaction is retried for long enough
 */

/* In view timeouts: ten waits that double from a tenth of one. */
#define SIM_RETRY_SPAN 102

/* If the member says that the transaction is committed or has failed, the chain must agree. */
void sim_check_status(sim_process *process, const sim_tx *tx);
/* A task: checks the status of each logged transaction that an entry in the graph still refers to. */
void sim_check_pending_statuses(sim_world *world, const sim_task *task);
/* From an admission on, the member must keep trying until its own app refuses the transaction. */
void sim_note_admission(sim_process *process, sim_tx *tx);
void sim_note_refusal(sim_process *process, const sim_tx *tx);
void sim_check_abandonment(sim_process *process, const sim_tx *tx);

/* ---- check_certificates.c: no member accepts a certificate that does not hold, or decides too soon */

/* Takes each record as the member writes it. */
void sim_check_stored_proof(sim_process *process, qof_table table, uint64_t key, qof_bytes value);
/* How far a well-formed echo goes along a channel. */
uint64_t sim_tip_of(const Qof__Echo *echo, unsigned channel);

/* ---- check_signing.c: no member contradicts itself, or speaks before its disk has the words */

void sim_signing_open(sim_world *world);
void sim_signing_close(sim_world *world);
void sim_check_message(sim_process *process, qof_bytes bytes);
/* The sync in flight has reached the disk. Call it before sim_disk_finish_sync. */
void sim_note_durable(sim_process *process);
/* Whether the correct members that voted for the block make a quorum with the faulty ones. */
bool sim_may_be_certified(sim_world *world, uint64_t view, const qof_hash *block);
void sim_note_jump(sim_process *process, const sim_round *round);
void sim_note_lost_disk(sim_process *process);

/* ---- check_progress.c: after the healing all is delivered in time, and then all is quiet */

void sim_progress_open(sim_world *world);
void sim_progress_close(sim_world *world);
void sim_check_answer(sim_process *process, sim_tx *tx, qof_admission answer);
void sim_check_synced(sim_process *process);
/* Releases the member from what it admitted: all of it, or what it had not reported durable. */
void sim_forgive(sim_process *process, bool all);
void sim_forgive_tx(sim_process *process, const sim_tx *tx);
/* A transaction has come out that never did before. */
void sim_note_first_output(sim_world *world);
void sim_check_deadline(sim_world *world);
/* Nothing is left to happen. Returns whether the run is over. */
bool sim_check_silence(sim_world *world);

#endif
