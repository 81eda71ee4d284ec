/* All that a seed fixes before its run starts. Each seed takes only some of the faults and tactics, since
 * all at once would hide each other. */
#ifndef QOF_SIM_SCENARIO_H
#define QOF_SIM_SCENARIO_H

#include "qof/core/host/ordering.h"

#define SIM_MAX_MEMBERS 13

typedef enum sim_fault {
    SIM_LOSS,
    SIM_DUPLICATION,
    SIM_REORDERING,
    SIM_SLOW_LINK,
    SIM_BROKEN_LINK,
    SIM_PARTITION,
    SIM_ISOLATION, /* one member, for long enough to be left behind */
    SIM_CLOCK_SKEW,
    SIM_PAUSE,
    SIM_CRASH,
    SIM_BLACKOUT, /* every member crashes */
    SIM_SLOW_DISK,
    SIM_LOST_DISK,
    SIM_CHAIN_HALT,
    SIM_LATE_LIST, /* a member's relays and batches are delayed, while it goes on voting */
    SIM_APP_STALL,
    SIM_APP_RESTART, /* it stalls, and then refuses everything for a while */
    SIM_FAULT_COUNT,
} sim_fault;

typedef enum sim_tactic {
    SIM_SILENCE,
    SIM_FORKED_LIST,
    SIM_FORKED_PROPOSAL,
    SIM_STALE_PARENT,
    SIM_FALSE_LIST,
    SIM_FALSE_CLOCK,
    SIM_WITHHELD_BYTES,
    SIM_PARTIAL_RELAY,
    SIM_DISPUTED_TX,
    SIM_LATER_ATTEMPT,
    SIM_OLD_CLOCKS,
    SIM_REPLAY,
    SIM_REPEATED_SIGNER,
    SIM_ALTERED_FIELD,
    SIM_SLOW_LEADER,
    SIM_ENDLESS_REJOIN,
    SIM_FLOOD,
    SIM_LINGERING_ENTRY,
    SIM_COPIED_ATTEMPT,
    SIM_HURRIED_RETRY,
    SIM_FRONT_RUNNING,
    SIM_FALSE_RECEIPT,
    SIM_ALMOST_VALID,
    SIM_TACTIC_COUNT,
} sim_tactic;

/* What the tactic SIM_ALMOST_VALID forges. */
typedef enum sim_forgery {
    SIM_FORGED_VOTES,
    SIM_FORGED_BLOCKS,
    SIM_FORGED_TIMEOUTS,
    SIM_FORGED_ECHOES,
    SIM_FORGED_CHECKPOINT,
    SIM_FORGED_LOG,
    SIM_FORGED_CLOCKS,
    SIM_FORGED_REJOIN,
    SIM_FORGED_GAP,
    SIM_FORGERY_COUNT,
} sim_forgery;

/* Some faults need several rare things at once. A seed with a focus makes those of one area common. */
typedef enum sim_focus {
    SIM_NO_FOCUS,
    SIM_FOCUS_WINDOW,    /* many outputs through the smallest window, and resends at its edge */
    SIM_FOCUS_FLOODS,    /* full pools on a timely network */
    SIM_FOCUS_RETRIES,   /* many transactions that only one app passes */
    SIM_FOCUS_FORGERIES, /* almost valid certificates, and members that time out or are left behind */
    SIM_FOCUS_COUNT,
} sim_focus;

const char *sim_fault_name(sim_fault fault);
const char *sim_tactic_name(sim_tactic tactic);

typedef struct sim_scenario {
    uint64_t seed;
    sim_focus focus;
    unsigned version; /* of the committee */
    bool strict;      /* version 1 is held to the promises of version 2 */
    unsigned n, f, kappa;
    uint32_t window, certify_every;
    qof_limits limits;
    bool chain;                                     /* members have apps, and a chain commits the log */
    qof_members byzantine;                          /* behind an adversary */
    qof_members twinned;                            /* run twice, with one key */
    qof_members open_keys;                          /* for fuzzers: any signature of theirs holds */
    unsigned faults;                                /* a bit for each sim_fault */
    unsigned tactics;                               /* a bit for each sim_tactic */
    qof_time latency, sync_time, tx_gap, fault_gap; /* means */
    qof_time check_time; /* the mean for one verdict of a slow app; 0 if the apps are fast */
    qof_time heal_at;
    bool patient; /* a transaction that only one app passes is left to use up its retries */
    bool lull;    /* the clients stop at the healing, so that no new work hides a lost wake-up */
} sim_scenario;

/* With n = 0, the seed chooses that too. */
sim_scenario sim_scenario_of(uint64_t seed, unsigned n);
/* For fuzzers: four members, no faults, and early checkpoints. */
sim_scenario sim_quiet_scenario(void);
/* One faulty member more than the protocol bears: f + 1 twins. */
void sim_scenario_overwhelm(sim_scenario *scenario);
void sim_scenario_print(const sim_scenario *scenario);

#endif
