#include "qof/os/thread.h"

#include <signal.h>
#include <string.h>

bool qof_thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument,
                      qof_error *error) {
    sigset_t blocked, before;
    sigfillset(&blocked);
    sigdelset(&blocked, SIGSEGV);
    sigdelset(&blocked, SIGBUS);
    sigdelset(&blocked, SIGFPE);
    pthread_sigmask(SIG_BLOCK, &blocked, &before);
    int cause = pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (cause != 0)
        return qof_fail(error, QOF_SYSTEM, "cannot start a thread: %s", strerror(cause));
    pthread_setname_np(*thread, name);
    return true;
}
