#include "tests/sim/coverage.h"

#include <inttypes.h>
#include <stdio.h>

#define COLUMNS 4

static const char *const sight_names[SIM_SIGHT_COUNT] = {
    [SIM_STEPS] = "steps",
    [SIM_ROUNDS] = "rounds",
    [SIM_OUTPUTS] = "outputs",
    [SIM_CYCLES] = "cycles",
    [SIM_BLOCKED] = "blocked",
    [SIM_FAIR_PAIRS] = "fair_pairs",
    [SIM_DROPS] = "drops",
    [SIM_RETRIES] = "retries",
    [SIM_VOID_ENTRIES] = "void_entries",
    [SIM_EXPIRIES] = "expiries",
    [SIM_ABANDONED] = "abandoned",
    [SIM_BUSY_ANSWERS] = "busy_answers",
    [SIM_FAILED_TXS] = "failed_txs",
    [SIM_TIMEOUTS] = "timeouts",
    [SIM_CHECKPOINTS] = "checkpoints",
    [SIM_PRUNINGS] = "prunings",
    [SIM_JUMPS] = "jumps",
    [SIM_REJOINS] = "rejoins",
    [SIM_LOST_WRITES] = "lost_writes",
    [SIM_BLAMES] = "blames",
    [SIM_TWIN_VIEWS] = "twin_views",
    [SIM_CHOSEN_LEADERS] = "chosen_leaders",
    [SIM_STRETCHES] = "stretches",
    [SIM_DEBTS_PAID] = "debts_paid",
    [SIM_TIMELY_RELAYS] = "timely_relays",
    [SIM_STALE_ENTRIES] = "stale_entries",
    [SIM_EDGE_RESENDS] = "edge_resends",
    [SIM_OUTLIVED_WINDOW] = "outlived_window",
    [SIM_RETRIES_USED_UP] = "retries_used_up",
    [SIM_SLOW_VERDICTS] = "slow_verdicts",
    [SIM_DEFERRALS] = "deferrals",
};

static const char *const forgery_names[SIM_FORGERY_COUNT] = {
    [SIM_FORGED_VOTES] = "forged_votes",
    [SIM_FORGED_BLOCKS] = "forged_blocks",
    [SIM_FORGED_TIMEOUTS] = "forged_timeouts",
    [SIM_FORGED_ECHOES] = "forged_echoes",
    [SIM_FORGED_CHECKPOINT] = "forged_checkpoint",
    [SIM_FORGED_LOG] = "forged_log",
    [SIM_FORGED_CLOCKS] = "forged_clocks",
    [SIM_FORGED_REJOIN] = "forged_rejoin",
    [SIM_FORGED_GAP] = "forged_gap",
};

typedef struct table {
    unsigned cells, zeros;
} table;

static void print_cell(table *printed, const char *name, uint64_t count) {
    printf("%17s %-10" PRIu64 "%s", name, count, ++printed->cells % COLUMNS ? "" : "\n");
    printed->zeros += count == 0;
}

unsigned sim_coverage_print(const sim_coverage *coverage) {
    table printed = {0};
    for (unsigned sight = 0; sight < SIM_SIGHT_COUNT; sight++)
        print_cell(&printed, sight_names[sight], coverage->sights[sight]);
    for (unsigned fault = 0; fault < SIM_FAULT_COUNT; fault++)
        print_cell(&printed, sim_fault_name(fault), coverage->faults[fault]);
    for (unsigned tactic = 0; tactic < SIM_TACTIC_COUNT; tactic++)
        print_cell(&printed, sim_tactic_name(tactic), coverage->tactics[tactic]);
    for (unsigned forgery = 0; forgery < SIM_FORGERY_COUNT; forgery++)
        print_cell(&printed, forgery_names[forgery], coverage->forgeries[forgery]);
    for (unsigned n = 4; n <= SIM_MAX_MEMBERS; n++) {
        char name[16];
        snprintf(name, sizeof name, "n=%u", n);
        print_cell(&printed, name, coverage->sizes[n]);
    }
    printf("\n");
    return printed.zeros;
}
