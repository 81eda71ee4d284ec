/* How often each situation arose. A sweep in which one never did has not tested it. */
#ifndef QOF_SIM_COVERAGE_H
#define QOF_SIM_COVERAGE_H

#include "tests/sim/scenario.h"

typedef enum sim_sight {
    SIM_STEPS,
    SIM_ROUNDS,
    SIM_OUTPUTS,
    SIM_CYCLES,
    SIM_BLOCKED,
    SIM_FAIR_PAIRS,
    SIM_DROPS,
    SIM_RETRIES,
    SIM_VOID_ENTRIES,
    SIM_EXPIRIES,
    SIM_ABANDONED,
    SIM_BUSY_ANSWERS,
    SIM_FAILED_TXS,
    SIM_TIMEOUTS,
    SIM_CHECKPOINTS,
    SIM_PRUNINGS,
    SIM_JUMPS,
    SIM_REJOINS,
    SIM_LOST_WRITES,
    SIM_BLAMES,
    SIM_TWIN_VIEWS,
    SIM_CHOSEN_LEADERS,
    SIM_STRETCHES,
    SIM_DEBTS_PAID,
    SIM_TIMELY_RELAYS,
    SIM_STALE_ENTRIES,
    SIM_EDGE_RESENDS,
    SIM_OUTLIVED_WINDOW,
    SIM_RETRIES_USED_UP,
    SIM_SLOW_VERDICTS,
    SIM_DEFERRALS,
    SIM_SIGHT_COUNT,
} sim_sight;

typedef struct sim_coverage {
    uint64_t sights[SIM_SIGHT_COUNT];
    uint64_t faults[SIM_FAULT_COUNT];
    uint64_t tactics[SIM_TACTIC_COUNT];
    uint64_t forgeries[SIM_FORGERY_COUNT];
    uint64_t sizes[SIM_MAX_MEMBERS + 1];
    uint64_t excused_stops; /* runs of version 1 whose log stopped, for a reason that it leaves open */
} sim_coverage;

/* Prints the counters, and returns how many are zero. */
unsigned sim_coverage_print(const sim_coverage *coverage);

#endif
