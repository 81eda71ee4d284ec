#include "qof/os/worker.h"

#include <semaphore.h>
#include <stdatomic.h>

#include "qof/os/thread.h"

struct qof_worker {
    qof_worker_config config;
    pthread_t thread;
    bool busy;            /* only the loop uses this */
    sem_t submitted;      /* publishes the job's inputs to the thread */
    atomic_bool finished; /* publishes the job's results to the loop */
    atomic_bool stopping;
    ev_async wake_loop;
};

static void *run_jobs(void *argument) {
    qof_worker *worker = argument;
    while (!atomic_load(&worker->stopping)) {
        if (sem_wait(&worker->submitted) != 0 || atomic_load(&worker->stopping))
            continue;
        worker->config.run(worker->config.context);
        atomic_store(&worker->finished, true);
        ev_async_send(worker->config.loop, &worker->wake_loop);
    }
    return NULL;
}

static void on_finished(struct ev_loop *loop, ev_async *watcher, int events) {
    (void)loop, (void)events;
    qof_worker *worker = watcher->data;
    if (!atomic_exchange(&worker->finished, false))
        return;
    QOF_ASSERT(worker->busy);
    worker->busy = false;
    worker->config.done(worker->config.context);
}

static void free_worker(qof_worker *worker) {
    ev_async_stop(worker->config.loop, &worker->wake_loop);
    sem_destroy(&worker->submitted);
    free(worker);
}

qof_worker *qof_worker_start(const qof_worker_config *config, qof_error *error) {
    QOF_ASSERT(config->run && config->done);
    qof_worker *worker = QOF_NEW(qof_worker);
    worker->config = *config;
    sem_init(&worker->submitted, 0, 0);
    ev_async_init(&worker->wake_loop, on_finished);
    worker->wake_loop.data = worker;
    ev_async_start(config->loop, &worker->wake_loop);
    if (qof_thread_start(&worker->thread, config->name, run_jobs, worker, error))
        return worker;
    free_worker(worker);
    return NULL;
}

void qof_worker_stop(qof_worker *worker) {
    if (!worker)
        return;
    atomic_store(&worker->stopping, true);
    sem_post(&worker->submitted);
    pthread_join(worker->thread, NULL);
    free_worker(worker);
}

void qof_worker_submit(qof_worker *worker) {
    QOF_ASSERT(!worker->busy);
    worker->busy = true;
    sem_post(&worker->submitted);
}

bool qof_worker_is_busy(const qof_worker *worker) {
    return worker->busy;
}
