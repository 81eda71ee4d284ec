#include "bench/src/alarm.h"

#include <sys/timerfd.h>
#include <unistd.h>

static void on_expiry(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)loop, (void)events;
    bench_alarm *alarm = watcher->data;
    uint64_t expirations;
    if (read(watcher->fd, &expirations, sizeof expirations) < 0)
        return;
    alarm->at = QOF_NEVER;
    alarm->ring(alarm->context);
}

void bench_alarm_start(bench_alarm *alarm, void (*ring)(void *context), void *context) {
    int fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
    QOF_ASSERT(fd >= 0);
    *alarm = (bench_alarm){.at = QOF_NEVER, .ring = ring, .context = context};
    ev_io_init(&alarm->watcher, on_expiry, fd, EV_READ);
    alarm->watcher.data = alarm;
    ev_io_start(EV_DEFAULT, &alarm->watcher);
}

void bench_alarm_set(bench_alarm *alarm, qof_time at) {
    if (at >= alarm->at)
        return;
    alarm->at = at;
    struct itimerspec when = {.it_value = {at / QOF_SECOND, at % QOF_SECOND}};
    int status = timerfd_settime(alarm->watcher.fd, TFD_TIMER_ABSTIME, &when, NULL);
    QOF_ASSERT(status == 0);
}
