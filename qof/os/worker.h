/* A thread that runs one blocking job at a time, such as a commit to disk, on behalf of an event loop.
 *
 * The job's inputs and results lie in the caller's context and need no lock. They belong to the thread from
 * qof_worker_submit until `done` is called, and to the loop at all other times. */
#ifndef QOF_OS_WORKER_H
#define QOF_OS_WORKER_H

#include <ev.h>

#include "qof/base/base.h"

typedef struct qof_worker qof_worker;

typedef struct qof_worker_config {
    struct ev_loop *loop;
    const char *name; /* the thread's, of at most 15 characters */
    void *context;
    /* Runs on the thread, once for each submission. */
    void (*run)(void *context);
    /* Runs on the loop after `run` has returned. The worker is idle again, so it may submit the next job. */
    void (*done)(void *context);
} qof_worker_config;

/* Starts an idle worker. Returns NULL if the system refuses a thread. */
qof_worker *qof_worker_start(const qof_worker_config *config, qof_error *error);
/* Waits for a running job, and frees the worker. A job that has not begun may be dropped, and `done` is not
 * called again. Takes NULL. */
void qof_worker_stop(qof_worker *worker);

/* Has the thread run the job once. The worker must be idle. */
void qof_worker_submit(qof_worker *worker);
/* Whether a job was submitted and its `done` has not been called yet. */
bool qof_worker_is_busy(const qof_worker *worker);

#endif
