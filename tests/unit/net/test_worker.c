#include "tests/unit/net/loop.h"

#include <pthread.h>
#include <semaphore.h>
#include <unistd.h>

#include "qof/os/worker.h"

typedef struct jobs {
    qof_worker *worker;
    pthread_t loop_thread;
    unsigned wanted, ran, reported;
    bool ran_on_loop;
    sem_t began;
} jobs;

static void run(void *context) {
    jobs *all = context;
    sem_post(&all->began);
    usleep(1000);
    all->ran_on_loop |= pthread_equal(pthread_self(), all->loop_thread) != 0;
    all->ran++;
}

static void done(void *context) {
    jobs *all = context;
    assert_true(pthread_equal(pthread_self(), all->loop_thread));
    assert_int_equal(all->ran, ++all->reported);
    if (all->reported < all->wanted)
        qof_worker_submit(all->worker);
}

static struct ev_loop *start(jobs *all, unsigned wanted) {
    struct ev_loop *loop = ev_loop_new(0);
    qof_error error;
    *all = (jobs){.loop_thread = pthread_self(), .wanted = wanted};
    sem_init(&all->began, 0, 0);
    all->worker = qof_worker_start(&(qof_worker_config){loop, "test", all, run, done}, &error);
    assert_non_null(all->worker);
    qof_worker_submit(all->worker);
    return loop;
}

static void each_job_runs_off_the_loop_and_is_reported_once(void **state) {
    (void)state;
    jobs all;
    struct ev_loop *loop = start(&all, 50);
    assert_true(qof_worker_is_busy(all.worker));
    RUN_UNTIL(loop, !qof_worker_is_busy(all.worker));
    assert_int_equal(all.reported, 50);
    assert_false(all.ran_on_loop);
    qof_worker_stop(all.worker);
    ev_loop_destroy(loop);
}

static void stopping_waits_for_a_running_job_and_does_not_report_it(void **state) {
    (void)state;
    jobs all;
    struct ev_loop *loop = start(&all, 1);
    assert_int_equal(sem_wait(&all.began), 0);
    qof_worker_stop(all.worker);
    assert_int_equal(all.ran, 1);
    turn(loop);
    assert_int_equal(all.reported, 0);
    ev_loop_destroy(loop);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_job_runs_off_the_loop_and_is_reported_once),
        cmocka_unit_test(stopping_waits_for_a_running_job_and_does_not_report_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
