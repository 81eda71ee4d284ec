#include <qof/internal/net.h>

#include <time.h>

qof_time qof_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return QOF_SECOND + now.tv_sec * QOF_SECOND + now.tv_nsec;
}
