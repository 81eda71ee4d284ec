#include "qof/os/net.h"

#include <time.h>

/* The kernel has been up for a while before any process runs, so this is above zero. */
qof_time qof_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * QOF_SECOND + now.tv_nsec;
}
