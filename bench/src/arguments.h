/* The benchmark's programs are started by its scripts alone, so a bad argument just ends them. */
#ifndef BENCH_ARGUMENTS_H
#define BENCH_ARGUMENTS_H

#include "qof/base/base.h"

_Noreturn void bench_die(const char *cause);
uint64_t bench_number(const char *text);

typedef struct bench_address {
    char text[32];
} bench_address;

/* The port's address on loopback. */
bench_address bench_loopback(const char *port);
/* A connected socket. */
int bench_dial(const bench_address *address);

#endif
