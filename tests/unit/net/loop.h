/* For tests that run a loop. */
#ifndef QOF_TESTS_UNIT_NET_LOOP_H
#define QOF_TESTS_UNIT_NET_LOOP_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <netinet/in.h>

#include "qof/os/net.h"

#define PATIENCE (60 * QOF_SECOND)

static inline void wake(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)timer, (void)events;
}

/* One turn of the loop, which waits at most a few milliseconds. */
static inline void turn(struct ev_loop *loop) {
    ev_timer timer;
    ev_timer_init(&timer, wake, 0.005, 0);
    ev_timer_start(loop, &timer);
    ev_run(loop, EVRUN_ONCE);
    ev_timer_stop(loop, &timer);
}

#define RUN_UNTIL(loop, condition)                                                                           \
    for (qof_time deadline = qof_now() + PATIENCE; !(condition); turn(loop))                                 \
        if (qof_now() > deadline)                                                                            \
    fail_msg("never happened: %s", #condition)

static inline void run_for(struct ev_loop *loop, qof_time span) {
    qof_time end = qof_now() + span;
    while (qof_now() < end)
        turn(loop);
}

/* Binds a free port of loopback without listening. No other process is given that port meanwhile, but a
 * listener of ours can share it. */
static inline int reserve_port(unsigned *port) {
    const int on = 1;
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t len = sizeof address;
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    assert_int_equal(bind(fd, (struct sockaddr *)&address, len), 0);
    assert_int_equal(getsockname(fd, (struct sockaddr *)&address, &len), 0);
    *port = ntohs(address.sin_port);
    return fd;
}

static inline void assert_mentions(const char *message, const char *part) {
    if (!strstr(message, part))
        fail_msg("\"%s\" does not mention \"%s\"", message, part);
}

#endif
