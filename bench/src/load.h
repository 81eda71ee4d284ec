/* The load generator: load.c keeps the time, and the other two files each speak one protocol. */
#ifndef BENCH_LOAD_H
#define BENCH_LOAD_H

#include "bench/src/alarm.h"
#include "bench/src/arguments.h"
#include "qof/base/map.h"
#include "qof/proof/committee.h"

typedef struct bench_times {
    qof_time sent, seen; /* 0 if it was not */
} bench_times;

typedef struct bench_target {
    struct bench_load *load;
    qof_conn *conn;
    qof_buf batch; /* for the stream: the transactions of the next Submit */
} bench_target;

typedef struct bench_load {
    const struct bench_protocol *protocol;
    bench_target targets[QOF_MAX_MEMBERS];
    unsigned target_count;
    bench_times *times; /* for each transaction: those of the script, then the steady ones */
    size_t unanswered;
    qof_time last_seen;

    /* For the stream. */
    bench_target follower;
    qof_hash fingerprint;
    qof_map unseen;
    qof_arena arena;
} bench_load;

typedef struct bench_protocol {
    void (*open)(bench_target *target, int fd);
    /* Optional: transaction `index` is about to be sent. */
    void (*expect)(bench_load *load, size_t index, qof_bytes tx);
    void (*send)(bench_target *target, qof_bytes tx);
    void (*flush)(bench_target *target);
} bench_protocol;

extern const bench_protocol bench_rpc, bench_stream;

#define BENCH_MAX_OUTPUT (256 * QOF_MIB)

/* Follows the log on a connection to the stream interface. */
void bench_follow(bench_target *target, int fd);
void bench_on_closed(void *context, const qof_error *cause);

#endif
