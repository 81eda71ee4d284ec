/* The swaps that an attacker puts around a victim's, for the dex app. */
#ifndef BENCH_SANDWICH_H
#define BENCH_SANDWICH_H

#include "qof/base/bytes.h"

/* The front comes in two halves, since a cycle lets one of two pass the victim. */
#define BENCH_FRONTS 2

typedef struct bench_swap {
    char text[128];
} bench_swap;

typedef struct bench_sandwich {
    bench_swap fronts[BENCH_FRONTS];
    bench_swap back;
} bench_sandwich;

/* A victim's swap is "swap victimN x|y ...". */
bool bench_is_victim(qof_bytes tx);
/* The attacker trades as "attackerN". `note` tells apart the sandwiches that it sends from those that it puts
 * into its own blocks. */
bench_sandwich bench_sandwich_for(qof_bytes victim, const char *note);

#endif
