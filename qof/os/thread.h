/* Threads beside the loop. */
#ifndef QOF_OS_THREAD_H
#define QOF_OS_THREAD_H

#include <pthread.h>

#include "qof/base/base.h"

/* Starts a thread, which the caller joins or detaches. The thread blocks all signals but those that its own
 * faults raise, so that the loop receives them. `name` has at most 15 characters. Fails with QOF_SYSTEM. */
bool qof_thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument,
                      qof_error *error);

#endif
