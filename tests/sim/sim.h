/* One run: a committee of real cores in a simulated world. docs/simulator.md is the guide. */
#ifndef QOF_SIM_SIM_H
#define QOF_SIM_SIM_H

#include <inttypes.h>

#include "peer.pb-c.h"
#include "qof/base/map.h"
#include "qof/base/proto.h"
#include "qof/core/core.h"
#include "qof/core/io/records.h"
#include "tests/sim/coverage.h"
#include "tests/sim/disk.h"
#include "tests/sim/random.h"

/* Process i runs member i. The second copies of twins follow. */
#define SIM_MAX_PROCESSES (SIM_MAX_MEMBERS + SIM_MAX_MEMBERS / 3 + 1)
#define SIM_MAX_TX_BYTES 1024
#define SIM_CHOSEN_VIEWS 1024 /* later ones follow the real schedule of leaders, even among twins */

typedef struct sim_world sim_world;
typedef struct sim_task sim_task;

typedef struct sim_process {
    sim_world *world;
    unsigned index, member;
    char name[16];
    bool correct;                    /* the checks apply to it */
    struct sim_adversary *adversary; /* rewrites what a Byzantine one sends */
    qof_core *core;                  /* NULL while it is down */
    sim_disk disk;
    uint64_t life;        /* rises at each crash */
    unsigned writes_left; /* if not 0, it crashes at that write */
    bool dying;           /* it has crashed inside the core's call, and nothing gets out any more */
    bool rejoining;       /* it lost its disk, and counts among the f */
    qof_time paused_until, slow_disk_until, wake_at;
    qof_time late_list_until; /* its relays and batches leave no sooner */
    qof_time app_stalled_until, app_refuses_until, app_busy_until;
    uint64_t resets; /* its crashes and its jumps to a checkpoint */
    qof_time clock_origin, clock_rate;
    bool ever_lost_disk;
    bool replaying; /* it has restarted, and reports its rounds again from a checkpoint */
    uint64_t outputs, certified, jumped_to; /* as it reported them */
    uint64_t committed;                     /* how far its node has followed the chain */
    bool following;                         /* its node is about to take the next block */
} sim_process;

typedef struct sim_link {
    uint64_t connection; /* rises when it goes down */
    bool up;             /* as both ends know it */
    bool lossy;          /* it has lost a message, and must go down to say so */
    qof_time latency, slow_until;
    qof_time last_arrival[QOF_LANE_COUNT];
} sim_link;

/* Something that happens at a set time. One for a process waits while that is paused, and dies with it. */
struct sim_task {
    void (*action)(sim_world *world, const sim_task *task);
    sim_process *process;
    const void *subject;
    uint64_t number;
    unsigned peer;
    uint64_t life;
};

typedef struct sim_agenda {
    struct sim_appointment *heap;
    size_t count, capacity;
    uint64_t booked;
} sim_agenda;

typedef enum sim_phase {
    SIM_FAULTS,     /* anything may happen */
    SIM_RECOVERING, /* healed, but for the Byzantine members; the others catch up */
    SIM_STEADY,     /* what is admitted must be delivered, under load */
    SIM_DRAINING,   /* no clients and no Byzantine members: the rest must be delivered, then all is quiet */
} sim_phase;

typedef struct sim_chain {
    qof_deque failed; /* bool, for each committed position */
    qof_time halted_until;
    bool block_due;
} sim_chain;

typedef struct sim_result {
    const char *check; /* the first that failed, or NULL */
    char detail[600];
} sim_result;

struct sim_world {
    sim_scenario scenario;
    sim_random random;
    sim_coverage *coverage;
    bool tracing;
    sim_result result;
    sim_result postponed; /* the result if no other check fails */
    bool excused;         /* the run has ended at something that its version leaves open */
    qof_arena memory;     /* lasts for the run */
    qof_arena scratch;    /* lasts for a step */

    qof_time now;
    uint64_t step;
    sim_phase phase;
    sim_agenda agenda;

    qof_committee committee;
    qof_key keys[SIM_MAX_MEMBERS];
    sim_process processes[SIM_MAX_PROCESSES];
    unsigned process_count;
    sim_link links[SIM_MAX_PROCESSES][SIM_MAX_PROCESSES]; /* from, to */
    qof_members severed[SIM_MAX_PROCESSES];               /* the processes that each cannot reach */
    qof_time untimely_at; /* when a fault was last seen that may delay a relay between correct members */
    uint64_t view;        /* the highest that a member has acted in */
    qof_members leaders[SIM_CHOSEN_VIEWS]; /* among twins: one, or none until it is asked for */

    qof_map txs;        /* sim_tx, by id */
    qof_deque tx_order; /* sim_tx *, those whose bytes are known */
    sim_chain chain;

    struct sim_history *history;
    struct sim_model *model;
    struct sim_signing *signing;
    struct sim_progress *progress;
};

#define SIM_EACH_PROCESS(name, world)                                                                        \
    for (sim_process * (name) = (world)->processes; (name) < (world)->processes + (world)->process_count;    \
         (name)++)

/* ---- world.c */

sim_world *sim_open(const sim_scenario *scenario, sim_coverage *coverage, bool tracing);
/* Does up to this many tasks, and checks what comes of each. Stops when the run is over, or has failed. */
void sim_run(sim_world *world, uint64_t steps);
sim_result sim_close(sim_world *world);

void sim_fail(sim_world *world, const char *check, const char *format, ...) QOF_PRINTF(3, 4);
/* Like sim_fail, but the run goes on, to show whether worse comes of it. */
void sim_fail_at_end(sim_world *world, const char *check, const char *format, ...) QOF_PRINTF(3, 4);
/* Both last for the run. */
void *sim_alloc(sim_world *world, size_t size); /* zeroed */
const qof_bytes *sim_keep(sim_world *world, qof_bytes bytes);
/* Lasts for the step. NULL if the bytes are malformed. */
void *sim_unpack(sim_world *world, const ProtobufCMessageDescriptor *type, qof_bytes bytes);

static inline void sim_saw(sim_world *world, sim_sight sight) {
    world->coverage->sights[sight]++;
}

static inline bool sim_suffers(const sim_world *world, sim_fault fault) {
    return world->phase == SIM_FAULTS && world->scenario.faults >> fault & 1;
}

static inline qof_members sim_correct_members(const sim_world *world) {
    return qof_everyone(&world->committee) & ~(world->scenario.byzantine | world->scenario.twinned);
}

/* Whether the run is excused from what version 1 leaves open: stale attempts, fairness while relays are shed,
 * and entries whose bytes are lost. */
static inline bool sim_is_excused(const sim_world *world) {
    return !world->scenario.strict && world->committee.version == QOF_FIRST_COMMITTEE_VERSION;
}

/* ---- agenda.c */

void sim_after(sim_world *world, qof_time delay, sim_task task);
/* Takes the earliest task, and moves the time to it. */
bool sim_next_task(sim_world *world, sim_task *task);

/* ---- process.c */

void sim_start(sim_process *process);
void sim_crash(sim_process *process);
/* Its own clock, which may be skewed. */
qof_time sim_clock(const sim_process *process);
/* Follows each call into the core. */
void sim_poke(sim_process *process);

/* Events this close together reach the core as one group. */
static inline qof_time sim_poll_time(const sim_world *world) {
    return world->scenario.latency / 4;
}

static inline bool sim_responds(const sim_process *process) {
    return process->core && !process->dying && process->paused_until <= process->world->now;
}

/* ---- network.c */

void sim_transmit(sim_process *from, qof_members to, qof_lane lane, const qof_bytes *message);
/* Brings every link into the state that its ends and world->severed call for. */
void sim_relink(sim_world *world);
/* The longest that a transaction may take from one correct member to all on a timely network. It follows from
 * the links' delays alone. */
qof_time sim_relay_delay(const sim_world *world);
/* Whether all correct members are running and in step, and the links between them are sound. */
bool sim_is_timely(const sim_world *world);

/* ---- faults.c */

void sim_begin_faults(sim_world *world);
void sim_plan_restart(sim_process *process);
/* These processes can no longer reach the rest. If the rest can still reach them, no link reports anything.
 */
void sim_split(sim_world *world, qof_members side, bool both_ways);
void sim_lose_disk(sim_process *process);
void sim_heal(sim_world *world);

/* ---- twins.c */

void sim_begin_twins(sim_world *world);
/* Twins get a new partition for each view. */
void sim_note_view(sim_world *world, uint64_t view);
unsigned sim_leader(const sim_world *world, uint64_t view);

/* ---- clients.c */

/* A client's transaction that a correct member has admitted. */
typedef struct sim_admission {
    bool stands;     /* the member has not logged or abandoned it since, and its app has not refused it */
    qof_time at;     /* by the member's clock */
    uint64_t resets; /* of the member, by then */
} sim_admission;

typedef struct sim_tx {
    qof_hash id;
    unsigned number;        /* its name in traces */
    qof_bytes bytes;        /* empty if only the id was ever seen */
    qof_members passed_by;  /* whose apps pass it */
    unsigned failures_left; /* in blocks, before it succeeds */
    qof_members stored_by;
    bool was_forced;     /* f + 1 lists have held it */
    bool lost_with_disk; /* a correct member had stored it on a disk that it then lost */
    sim_admission admissions[SIM_MAX_MEMBERS];
    bool resent; /* a client sent it more than once */
    bool logged;
    uint64_t output, position; /* when it was last logged */
    struct sim_entry *entry;   /* the model's */
} sim_tx;

sim_tx *sim_tx_of(sim_world *world, const qof_hash *id);
sim_tx *sim_new_tx(sim_world *world, qof_members passed_by);
/* One of the last `among` that were made, or NULL. */
sim_tx *sim_old_tx(sim_world *world, size_t among);
void sim_submit(sim_process *process, sim_tx *tx);
void sim_begin_clients(sim_world *world);

/* ---- apps.c */

/* What the process's app would answer now. */
bool sim_app_passes(const sim_process *process, const sim_tx *tx);
/* The core's judge. `context` is the process. */
void sim_judge(void *context, const qof_hash *id, qof_bytes bytes);
/* Every app turns against the transactions that some refused, so that none is retried for ever. */
void sim_settle_disputes(sim_world *world);

/* ---- chain.c */

/* There may be more for the chain to commit. */
void sim_chain_poke(sim_world *world);
/* Tells a core that has just started what its node has committed. */
void sim_chain_resume(sim_process *process);
/* Whether the chain has run the entry at this position, and it failed. */
bool sim_has_failed(const sim_world *world, uint64_t position);

/* ---- trace.c */

#define SIM_TRACE(world, process, ...) ((world)->tracing ? sim_trace(world, process, __VA_ARGS__) : (void)0)
void sim_trace(const sim_world *world, const sim_process *process, const char *format, ...) QOF_PRINTF(3, 4);
void sim_trace_message(sim_process *process, const char *verb, qof_members peers, qof_bytes message);
void sim_trace_event(sim_process *process, const qof_event *event);

#endif
