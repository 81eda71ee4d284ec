/* bench_delay (LISTEN_PORT TARGET_PORT MICROSECONDS)...
 *
 * Carries connections on loopback, and delays each direction by that long. */
#include <unistd.h>

#include "bench/src/alarm.h"
#include "bench/src/arguments.h"
#include "qof/base/deque.h"

#define MAX_BUFFERED (256 * QOF_MIB)

typedef struct route {
    bench_address target;
    qof_time delay;
    qof_deque segments; /* in the order in which they are due */
    bench_alarm alarm;
} route;

typedef struct end {
    struct pair *pair;
    qof_conn *conn;
    struct end *far;
} end;

typedef struct pair {
    route *route;
    end ends[2];
    size_t users; /* its open ends, and its segments */
} pair;

typedef struct segment {
    qof_time due;
    end *to;
    qof_buf bytes; /* empty: the other end has closed */
} segment;

static void release(pair *joined) {
    if (--joined->users == 0)
        free(joined);
}

static void post(end *from, qof_bytes bytes) {
    route *way = from->pair->route;
    segment *queued = qof_deque_push(&way->segments);
    queued->due = qof_now() + way->delay;
    queued->to = from->far;
    qof_buf_put(&queued->bytes, bytes);
    from->pair->users++;
    bench_alarm_set(&way->alarm, queued->due);
}

static void deliver(segment *due) {
    end *to = due->to;
    if (to->conn && due->bytes.len) {
        qof_conn_write(to->conn, qof_buf_bytes(&due->bytes));
        qof_conn_flush(to->conn);
    } else if (to->conn) {
        qof_conn_finish(to->conn);
        to->conn = NULL;
        to->pair->users--;
    }
    qof_buf_free(&due->bytes);
    release(to->pair);
}

static void on_alarm(void *context) {
    route *way = context;
    for (; way->segments.count; qof_deque_pop_front(&way->segments)) {
        segment *first = qof_deque_at(&way->segments, 0);
        if (first->due > qof_now()) {
            bench_alarm_set(&way->alarm, first->due);
            return;
        }
        deliver(first);
    }
}

static size_t on_bytes(void *context, qof_bytes input) {
    if (input.len)
        post(context, input);
    return input.len;
}

static void on_closed(void *context, const qof_error *cause) {
    (void)cause;
    end *closed = context;
    closed->conn = NULL;
    post(closed, (qof_bytes){0});
    release(closed->pair);
}

static void on_accepted(void *context, int fd) {
    route *way = context;
    qof_error error;
    int fds[] = {fd, qof_dial_and_wait(way->target.text, QOF_SECOND, &error)};
    if (fds[1] < 0) {
        close(fd);
        return;
    }
    pair *joined = QOF_NEW(pair);
    *joined = (pair){.route = way, .users = 2};
    for (size_t i = 0; i < 2; i++) {
        qof_conn_config config = {.context = &joined->ends[i],
                                  .bytes = on_bytes,
                                  .closed = on_closed,
                                  .max_input = MAX_BUFFERED,
                                  .max_output = MAX_BUFFERED};
        joined->ends[i] = (end){joined, qof_conn_open(EV_DEFAULT, fds[i], &config), &joined->ends[1 - i]};
    }
}

int main(int argc, char **argv) {
    if (argc % 3 != 1)
        bench_die("usage: bench_delay (LISTEN_PORT TARGET_PORT MICROSECONDS)...");
    route *routes = qof_alloc((size_t)argc / 3, sizeof *routes), *way = routes;
    for (char **word = argv + 1; *word; word += 3, way++) {
        way->target = bench_loopback(word[1]);
        way->delay = (qof_time)bench_number(word[2]) * (QOF_MS / 1000);
        way->segments = QOF_DEQUE_OF(segment);
        bench_alarm_start(&way->alarm, on_alarm, way);
        qof_error error;
        if (!qof_listener_open(EV_DEFAULT, bench_loopback(word[0]).text, on_accepted, way, &error))
            bench_die(error.message);
    }
    ev_run(EV_DEFAULT, 0);
    free(routes);
    return 0;
}
