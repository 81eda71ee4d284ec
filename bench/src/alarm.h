/* A timer that is exact to microseconds, where libev's own rounds up to a millisecond. */
#ifndef BENCH_ALARM_H
#define BENCH_ALARM_H

#include "qof/os/net.h"

typedef struct bench_alarm {
    ev_io watcher;
    qof_time at;
    void (*ring)(void *context);
    void *context;
} bench_alarm;

/* It lasts as long as the process. */
void bench_alarm_start(bench_alarm *alarm, void (*ring)(void *context), void *context);
/* Rings once, at this time on qof_now's clock, unless it is set to ring earlier. */
void bench_alarm_set(bench_alarm *alarm, qof_time at);

#endif
