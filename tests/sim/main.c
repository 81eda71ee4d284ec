/* qof-sim: replays one seed, or sweeps many. */
#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/sim/sim.h"

#define MAX_FAILURES 20
#define SECONDS_A_SEED 600 /* of real time: a core that loops inside one call ends here */
#define REPORT_EVERY 5000

static const char usage[] =
    "usage: qof-sim --replay SEED    run one seed, and print its trace\n"
    "       qof-sim --seeds N        run N seeds, and print what they covered\n"
    "\n"
    "  --from SEED      the first seed of a sweep (default 0)\n"
    "  --members N      the size of the committee, from 4 to 13 (default: by the seed, mostly 4)\n"
    "  --version N      the version of the committee (default: by the seed, mostly the newest)\n"
    "  --strict         do not excuse version 1 from what it leaves open\n"
    "  --keep-going     report every seed that fails, and not only the first 20\n"
    "  --covering       fail if some situation never arose\n"
    "  --overwhelm      make f + 1 members twins, which the protocol cannot bear\n"
    "  --expect CHECK   succeed as soon as a seed fails this check, and fail if none does\n";

typedef struct options {
    uint64_t from, seeds, members, version;
    bool tracing, covering, overwhelm, strict, keep_going;
    const char *expected;
} options;

/* Shared with the process that runs the seeds, so that it survives a crash of the core. */
typedef struct sweep {
    uint64_t done, failures;
    bool found; /* the expected failure */
    sim_coverage coverage;
} sweep;

static bool is_over(const options *asked, const sweep *state) {
    return state->done == asked->seeds || state->found ||
           (!asked->expected && !asked->keep_going && state->failures == MAX_FAILURES);
}

static void record(const options *asked, sweep *state, const char *check, const char *detail) {
    if (check) {
        state->failures++;
        state->found = asked->expected && strcmp(check, asked->expected) == 0;
        if (state->found || state->failures <= MAX_FAILURES || asked->keep_going)
            printf("seed %" PRIu64 " fails the check '%s': %s\n", asked->from + state->done, check, detail);
    }
    if (++state->done % REPORT_EVERY == 0)
        printf("%" PRIu64 " seeds so far, %" PRIu64 " failed\n", state->done, state->failures);
}

static void run_seeds(const options *asked, sweep *state) {
    while (!is_over(asked, state)) {
        sim_scenario scenario = sim_scenario_of(asked->from + state->done, (unsigned)asked->members);
        scenario.version = asked->version ? (unsigned)asked->version : scenario.version;
        scenario.strict = asked->strict;
        if (asked->overwhelm)
            sim_scenario_overwhelm(&scenario);
        if (asked->tracing)
            sim_scenario_print(&scenario);
        alarm(asked->tracing ? 0 : SECONDS_A_SEED);
        sim_world *world = sim_open(&scenario, &state->coverage, asked->tracing);
        sim_run(world, UINT64_MAX);
        sim_result result = sim_close(world);
        record(asked, state, result.check, result.detail);
    }
}

static bool supervise(const options *asked, sweep *state) {
    while (!is_over(asked, state)) {
        pid_t child = fork();
        if (child == 0) {
            run_seeds(asked, state);
            exit(0);
        }
        int status;
        if (child < 0 || waitpid(child, &status, 0) < 0) {
            perror("qof-sim");
            return false;
        }
        if (status && is_over(asked, state))
            return false; /* a sanitizer has found a leak */
        if (status)
            record(asked, state, "crash", WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "see above");
    }
    return true;
}

static bool conclude(const options *asked, const sweep *state) {
    if (asked->expected) {
        if (!state->found)
            printf("none of %" PRIu64 " seeds fails the check '%s'\n", state->done, asked->expected);
        return state->found;
    }
    unsigned unseen = asked->tracing ? 0 : sim_coverage_print(&state->coverage);
    printf("%" PRIu64 " passed, %" PRIu64 " failed\n", state->done - state->failures, state->failures);
    if (state->coverage.excused_stops)
        printf("%" PRIu64 " of those that passed stopped early, as version 1 may\n",
               state->coverage.excused_stops);
    if (state->failures && !asked->tracing)
        printf("To see why, run it again with --replay SEED in place of --seeds and --from\n");
    if (asked->covering && unseen)
        printf("%u of the counters stayed at 0, so the sweep did not test all that it should\n", unseen);
    return !state->failures && !(asked->covering && unseen);
}

static bool parse_number(const char *text, uint64_t *number) {
    char *end;
    errno = 0;
    *number = strtoull(text, &end, 10);
    if (*text >= '0' && *text <= '9' && !*end && !errno)
        return true;
    fprintf(stderr, "qof-sim: '%s' is not a whole number\n", text);
    return false;
}

static bool parse_option(options *asked, int letter) {
    switch (letter) {
    case 'r':
        asked->tracing = true;
        asked->seeds = 1;
        return parse_number(optarg, &asked->from);
    case 's':
        return parse_number(optarg, &asked->seeds);
    case 'f':
        return parse_number(optarg, &asked->from);
    case 'm':
        return parse_number(optarg, &asked->members) && asked->members >= 4 &&
               asked->members <= SIM_MAX_MEMBERS;
    case 'v':
        return parse_number(optarg, &asked->version) && asked->version >= QOF_FIRST_COMMITTEE_VERSION &&
               asked->version <= QOF_COMMITTEE_VERSION;
    case 't':
        return asked->strict = true;
    case 'k':
        return asked->keep_going = true;
    case 'c':
        return asked->covering = true;
    case 'o':
        return asked->overwhelm = true;
    case 'e':
        asked->expected = optarg;
        return true;
    case 'h':
        fputs(usage, stdout);
        exit(0);
    default:
        return false;
    }
}

static bool parse_options(options *asked, int argc, char **argv) {
    static const struct option known[] = {
        {"replay", required_argument, NULL, 'r'},  {"seeds", required_argument, NULL, 's'},
        {"from", required_argument, NULL, 'f'},    {"covering", no_argument, NULL, 'c'},
        {"overwhelm", no_argument, NULL, 'o'},     {"expect", required_argument, NULL, 'e'},
        {"members", required_argument, NULL, 'm'}, {"version", required_argument, NULL, 'v'},
        {"strict", no_argument, NULL, 't'},        {"keep-going", no_argument, NULL, 'k'},
        {"help", no_argument, NULL, 'h'},          {0},
    };
    for (int letter; (letter = getopt_long(argc, argv, "", known, NULL)) != -1;) {
        if (!parse_option(asked, letter))
            return false;
    }
    return asked->seeds && optind == argc;
}

int main(int argc, char **argv) {
    options asked = {0};
    if (!parse_options(&asked, argc, argv)) {
        fputs(usage, stderr);
        return 2;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    sweep *state = mmap(NULL, sizeof *state, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    QOF_ASSERT(state != MAP_FAILED);
    if (asked.tracing)
        run_seeds(&asked, state);
    return supervise(&asked, state) && conclude(&asked, state) ? 0 : 1;
}
