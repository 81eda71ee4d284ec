#include "tests/sim/scenario.h"

#include <inttypes.h>
#include <stdio.h>

#include "tests/sim/random.h"

#define MICROSECOND (QOF_MS / 1000)

const char *sim_fault_name(sim_fault fault) {
    static const char *const names[SIM_FAULT_COUNT] = {
        [SIM_LOSS] = "loss",           [SIM_DUPLICATION] = "duplication", [SIM_REORDERING] = "reordering",
        [SIM_SLOW_LINK] = "slow_link", [SIM_BROKEN_LINK] = "broken_link", [SIM_PARTITION] = "partition",
        [SIM_ISOLATION] = "isolation", [SIM_CLOCK_SKEW] = "clock_skew",   [SIM_PAUSE] = "pause",
        [SIM_CRASH] = "crash",         [SIM_BLACKOUT] = "blackout",       [SIM_SLOW_DISK] = "slow_disk",
        [SIM_LOST_DISK] = "lost_disk", [SIM_CHAIN_HALT] = "chain_halt",   [SIM_LATE_LIST] = "late_list",
        [SIM_APP_STALL] = "app_stall", [SIM_APP_RESTART] = "app_restart",
    };
    return names[fault];
}

const char *sim_tactic_name(sim_tactic tactic) {
    static const char *const names[SIM_TACTIC_COUNT] = {
        [SIM_SILENCE] = "silence",
        [SIM_FORKED_LIST] = "forked_list",
        [SIM_FORKED_PROPOSAL] = "forked_proposal",
        [SIM_STALE_PARENT] = "stale_parent",
        [SIM_FALSE_LIST] = "false_list",
        [SIM_FALSE_CLOCK] = "false_clock",
        [SIM_WITHHELD_BYTES] = "withheld_bytes",
        [SIM_PARTIAL_RELAY] = "partial_relay",
        [SIM_DISPUTED_TX] = "disputed_tx",
        [SIM_LATER_ATTEMPT] = "later_attempt",
        [SIM_OLD_CLOCKS] = "old_clocks",
        [SIM_REPLAY] = "replay",
        [SIM_REPEATED_SIGNER] = "repeated_signer",
        [SIM_ALTERED_FIELD] = "altered_field",
        [SIM_SLOW_LEADER] = "slow_leader",
        [SIM_ENDLESS_REJOIN] = "endless_rejoin",
        [SIM_FLOOD] = "flood",
        [SIM_LINGERING_ENTRY] = "lingering_entry",
        [SIM_COPIED_ATTEMPT] = "copied_attempt",
        [SIM_HURRIED_RETRY] = "hurried_retry",
        [SIM_FRONT_RUNNING] = "front_running",
        [SIM_FALSE_RECEIPT] = "false_receipt",
        [SIM_ALMOST_VALID] = "almost_valid",
    };
    return names[tactic];
}

static qof_members everyone(const sim_scenario *scenario) {
    return qof_only(scenario->n) - 1;
}

/* A run costs about n^3, and most faults of a protocol show at its smallest size. Above 3f + 1,
 * though, f + 1 lists can make an entry stable, or be left out of a round with nobody at fault. */
static void choose_committee(sim_scenario *scenario, sim_random *random) {
    static const uint32_t windows[] = {64, 64, 64, 128, 128, 256, 1024};
    static const uint32_t strides[] = {1, 3, 16, 128};
    unsigned size = sim_below(random, 200);
    size = size < 140 ? 4 : size < 170 ? 5 : size < 196 ? 5 + sim_below(random, 3) : 8 + sim_below(random, 6);
    scenario->n = scenario->n ? scenario->n : size;
    scenario->f = (scenario->n - 1) / 3;
    if (sim_one_in(random, 4))
        scenario->f = 1 + sim_below(random, scenario->f);
    if (sim_one_in(random, 3))
        scenario->kappa = sim_below(random, scenario->n - 3 * scenario->f);
    scenario->window = SIM_PICK(random, windows);
    scenario->certify_every = SIM_PICK(random, strides);
    scenario->chain = !sim_one_in(random, 3);
    scenario->version = sim_one_in(random, 4) ? QOF_FIRST_COMMITTEE_VERSION : QOF_COMMITTEE_VERSION;
}

static void choose_limits(sim_scenario *scenario, sim_random *random) {
    static const uint64_t retentions[] = {1, 1, 16, 100, 1000000};
    static const qof_time timeouts[] = {25 * QOF_MS, 50 * QOF_MS, 50 * QOF_MS, 150 * QOF_MS};
    qof_limits *limits = &scenario->limits;
    *limits = qof_default_limits();
    limits->retention_entries = SIM_PICK(random, retentions);
    limits->view_timeout = SIM_PICK(random, timeouts);
    if (sim_one_in(random, 8))
        limits->retention_bytes = 4 * QOF_KIB;
    if (sim_one_in(random, 8))
        limits->pending_bytes = 8 * QOF_KIB;
    if (sim_one_in(random, 8))
        limits->backlog_bytes = 8 * QOF_KIB;
}

static void choose_pace(sim_scenario *scenario, sim_random *random) {
    static const qof_time delays[] = {100 * MICROSECOND, QOF_MS, 4 * QOF_MS};
    static const qof_time gaps[] = {2 * QOF_MS, 5 * QOF_MS, 5 * QOF_MS, 20 * QOF_MS};
    scenario->latency = SIM_PICK(random, delays);
    scenario->sync_time = SIM_PICK(random, delays);
    scenario->tx_gap = SIM_PICK(random, gaps);
    qof_time length = sim_one_in(random, 50) ? 2000 * QOF_MS : 200 * QOF_MS;
    scenario->heal_at = 50 * QOF_MS + sim_about(random, length * 4 / scenario->n);
    if (scenario->n > 7)
        scenario->tx_gap *= 3;
    scenario->fault_gap = 10 * QOF_MS + sim_about(random, 50 * QOF_MS);
    scenario->lull = sim_one_in(random, 3);
    if (sim_one_in(random, 6))
        scenario->check_time = sim_about(random, QOF_MS);
}

/* Each of `count` bits, with the same odds. */
static unsigned some_bits(sim_random *random, unsigned count, unsigned odds) {
    unsigned bits = 0;
    for (unsigned bit = 0; bit < count; bit++)
        bits |= (unsigned)sim_one_in(random, odds) << bit;
    return bits;
}

static void choose_trouble(sim_scenario *scenario, sim_random *random) {
    unsigned odds = 2 + sim_below(random, 6);
    scenario->faults = some_bits(random, SIM_FAULT_COUNT, odds);
    if (sim_one_in(random, 3))
        return;
    unsigned count = sim_one_in(random, 4) ? 1 + sim_below(random, scenario->f) : scenario->f;
    qof_members faulty = sim_some_of(random, everyone(scenario), count);
    if (sim_one_in(random, 4))
        scenario->twinned = sim_one_in(random, 2) ? faulty : faulty & sim_bits(random);
    scenario->byzantine = faulty & ~scenario->twinned;
    odds = 3 + sim_below(random, 12);
    scenario->tactics = some_bits(random, SIM_TACTIC_COUNT, odds);
    scenario->tactics |= 1U << sim_below(random, SIM_TACTIC_COUNT);
}

static void add_tactic(sim_scenario *scenario, sim_random *random, sim_tactic tactic) {
    if (!scenario->byzantine) {
        scenario->byzantine = sim_some_of(random, everyone(scenario), scenario->f);
        scenario->twinned = 0;
    }
    scenario->tactics |= 1U << tactic;
}

static void focus_on_window(sim_scenario *scenario, sim_random *random) {
    scenario->window = QOF_MIN_WINDOW;
    scenario->chain = true;
    scenario->limits.round_interval = 5 * QOF_MS;
    scenario->latency = scenario->sync_time = 200 * MICROSECOND;
    scenario->tx_gap = 2 * QOF_MS;
    scenario->fault_gap = 20 * QOF_MS;
    scenario->heal_at = 400 * QOF_MS + sim_about(random, 100 * QOF_MS);
    scenario->faults |= 1U << SIM_LATE_LIST;
    if (!sim_one_in(random, 4))
        add_tactic(scenario, random, SIM_COPIED_ATTEMPT);
    if (scenario->byzantine && sim_one_in(random, 3))
        add_tactic(scenario, random, SIM_LINGERING_ENTRY);
}

static void focus_on_floods(sim_scenario *scenario, sim_random *random) {
    scenario->window = QOF_MIN(2 * scenario->window, 256);
    scenario->latency = sim_one_in(random, 4) ? QOF_MS : 100 * MICROSECOND;
    add_tactic(scenario, random, SIM_FRONT_RUNNING);
    if (sim_one_in(random, 2))
        add_tactic(scenario, random, SIM_FALSE_RECEIPT);
}

static void focus_on_retries(sim_scenario *scenario, sim_random *random) {
    scenario->chain = true;
    scenario->patient = sim_one_in(random, 2);
    scenario->faults |= 1U << SIM_APP_RESTART;
    if (!sim_one_in(random, 4))
        add_tactic(scenario, random, SIM_HURRIED_RETRY);
}

static void focus_on_forgeries(sim_scenario *scenario, sim_random *random) {
    add_tactic(scenario, random, SIM_ALMOST_VALID);
    scenario->faults |= 1U << (sim_one_in(random, 2) ? SIM_ISOLATION : SIM_PAUSE);
}

/* Most of the other trouble is left out, since it would keep the run from getting there. */
static void choose_focus(sim_scenario *scenario, sim_random *random) {
    static void (*const focus_on[SIM_FOCUS_COUNT])(sim_scenario *, sim_random *) = {
        [SIM_FOCUS_WINDOW] = focus_on_window,
        [SIM_FOCUS_FLOODS] = focus_on_floods,
        [SIM_FOCUS_RETRIES] = focus_on_retries,
        [SIM_FOCUS_FORGERIES] = focus_on_forgeries,
    };
    if (scenario->n > 7 || sim_below(random, 5) >= 2)
        return;
    scenario->focus = 1 + sim_below(random, SIM_FOCUS_COUNT - 1);
    scenario->faults &= some_bits(random, SIM_FAULT_COUNT, 4);
    scenario->tactics &= some_bits(random, SIM_TACTIC_COUNT, 4);
    focus_on[scenario->focus](scenario, random);
}

sim_scenario sim_scenario_of(uint64_t seed, unsigned n) {
    sim_scenario scenario = {.seed = seed, .n = n};
    sim_random random = {sim_mix(~seed)};
    choose_committee(&scenario, &random);
    choose_limits(&scenario, &random);
    choose_pace(&scenario, &random);
    choose_trouble(&scenario, &random);
    choose_focus(&scenario, &random);
    return scenario;
}

sim_scenario sim_quiet_scenario(void) {
    sim_scenario scenario = {.n = 4, .f = 1, .window = QOF_MIN_WINDOW, .certify_every = 4, .chain = true};
    scenario.version = QOF_COMMITTEE_VERSION;
    scenario.limits = qof_default_limits();
    scenario.limits.retention_entries = 1;
    scenario.limits.view_timeout = 20 * QOF_MS;
    scenario.latency = scenario.sync_time = QOF_MS;
    scenario.tx_gap = 10 * QOF_MS;
    scenario.fault_gap = scenario.heal_at = 200 * QOF_MS;
    return scenario;
}

void sim_scenario_overwhelm(sim_scenario *scenario) {
    sim_random random = {scenario->seed};
    scenario->twinned = sim_some_of(&random, everyone(scenario), scenario->f + 1);
    scenario->byzantine = 0;
    scenario->faults = 0;
}

static void print_members(const char *label, qof_members members) {
    printf("%s:%s", label, members ? "" : " none");
    QOF_EACH_MEMBER (member, members)
        printf(" m%u", member);
    printf("\n");
}

static double in_ms(qof_time time) {
    return (double)time / (double)QOF_MS;
}

void sim_scenario_print(const sim_scenario *scenario) {
    printf("seed %" PRIu64 ": version=%u n=%u f=%u kappa=%u window=%u certify_every=%u retention=%" PRIu64
           ", %s\n",
           scenario->seed, scenario->version, scenario->n, scenario->f, scenario->kappa, scenario->window,
           scenario->certify_every, scenario->limits.retention_entries,
           scenario->chain ? "with a chain" : "no chain");
    printf(
        "in ms: latency %g, sync %g, slow verdict %g, between clients %g, view timeout %g, healing at %g%s\n",
        in_ms(scenario->latency), in_ms(scenario->sync_time), in_ms(scenario->check_time),
        in_ms(scenario->tx_gap), in_ms(scenario->limits.view_timeout), in_ms(scenario->heal_at),
        scenario->lull ? ", then no clients" : "");
    static const char *const focuses[SIM_FOCUS_COUNT] = {"none", "window", "floods", "retries", "forgeries"};
    printf("focus: %s\nfaults:", focuses[scenario->focus]);
    for (unsigned fault = 0; fault < SIM_FAULT_COUNT; fault++) {
        if (scenario->faults >> fault & 1)
            printf(" %s", sim_fault_name(fault));
    }
    printf("\ntactics:");
    for (unsigned tactic = 0; scenario->byzantine && tactic < SIM_TACTIC_COUNT; tactic++) {
        if (scenario->tactics >> tactic & 1)
            printf(" %s", sim_tactic_name(tactic));
    }
    printf("\n");
    print_members("byzantine", scenario->byzantine);
    print_members("twinned", scenario->twinned);
}
