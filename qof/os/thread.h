/* Threads beside the loop. */
#ifndef QOF_OS_THREAD_H
#define QOF_OS_THREAD_H

#include <pthread.h>

#include "qof/base/base.h"

/* The thread leaves signals to the loop, but for those that its own faults raise. `name` has at most 15
 * characters. */
bool qof_thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument,
                      qof_error *error);

#endif
