/* Linked into each test program in place of cmocka's entry point. It makes the program a server, which forks
 * for each trial, since most tests take less time than to start a program.
 *
 * It first prints the names of its tests, on one line. For each line "TEST MUTANT CPU_MS" that it then reads,
 * it runs the test with that index, and prints "WAIT_STATUS CPU_MICROSECONDS". With mutant 0, a test that
 * passes is preceded by the mutants that would have changed a value in it. */
#include "switch.h"

#include <fcntl.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmocka.h>

#define MAX_MUTANTS (1 << 18) /* as in build.py */
#define MAX_MEMORY ((rlim_t)1 << 30)
#define MAX_SECONDS 600 /* for a mutant that blocks */

unsigned qof_mutant;
unsigned char qof_mutant_matters[MAX_MUTANTS];

/* A mutant may loop, allocate without end, or crash. CPU time, unlike the clock, does not depend on the load.
 */
static void limit_resources(long cpu_ms) {
    setitimer(ITIMER_PROF, &(struct itimerval){.it_value = {cpu_ms / 1000, cpu_ms % 1000 * 1000}}, NULL);
    setrlimit(RLIMIT_DATA, &(struct rlimit){MAX_MEMORY, MAX_MEMORY});
    prctl(PR_SET_DUMPABLE, 0);
    alarm(MAX_SECONDS);
}

static void list_mutants_that_matter(FILE *out) {
    for (unsigned mutant = 0; mutant < MAX_MUTANTS; mutant++) {
        if (qof_mutant_matters[mutant])
            fprintf(out, "%u ", mutant);
    }
    fflush(out);
}

static long microseconds(struct timeval time) {
    return time.tv_sec * 1000000 + time.tv_usec;
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's --wrap gives these names. */
typedef int group_runner(const char *group, const struct CMUnitTest *tests, size_t count,
                         CMFixtureFunction set_up, CMFixtureFunction tear_down);
group_runner __real__cmocka_run_group_tests, __wrap__cmocka_run_group_tests;

int __wrap__cmocka_run_group_tests(const char *group, const struct CMUnitTest *tests, size_t count,
                                   CMFixtureFunction set_up, CMFixtureFunction tear_down) {
    FILE *out = fdopen(dup(STDOUT_FILENO), "w");
    if (!out || dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO) < 0)
        return 1;
    for (size_t i = 0; i < count; i++)
        fprintf(out, "%s ", tests[i].name);
    for (char line[64], *rest; fputc('\n', out), fflush(out), fgets(line, sizeof line, stdin);) {
        size_t test = strtoul(line, &rest, 10);
        qof_mutant = (unsigned)strtoul(rest, &rest, 10);
        pid_t child = fork();
        if (child == 0) {
            limit_resources(strtol(rest, NULL, 10));
            bool failed = __real__cmocka_run_group_tests(group, &tests[test], 1, set_up, tear_down) != 0;
            if (!qof_mutant && !failed)
                list_mutants_that_matter(out);
            _exit(failed);
        }
        int status;
        struct rusage usage;
        if (child < 0 || wait4(child, &status, 0, &usage) < 0)
            return 1;
        fprintf(out, "%d %ld", status, microseconds(usage.ru_utime) + microseconds(usage.ru_stime));
    }
    return 0;
}
/* NOLINTEND(bugprone-reserved-identifier) */
