/* Histograms of what the core reports: how long each stage takes, and how large sets are. */
#ifndef QOF_SERVICE_TALLY_H
#define QOF_SERVICE_TALLY_H

#include "qof/base/deque.h"
#include "qof/core/host/host.h"

#define QOF_BUCKETS 16

typedef struct qof_histogram {
    const double *bounds;             /* QOF_BUCKETS of them, rising */
    uint64_t counts[QOF_BUCKETS + 1]; /* not cumulative; the last is for what is above every bound */
    double sum;
} qof_histogram;

typedef enum qof_latency {
    QOF_LATENCY_LIST,    /* from arrival until this member lists it */
    QOF_LATENCY_ORDER,   /* until the graph gives it out */
    QOF_LATENCY_CERTIFY, /* until f + 1 members have signed its entry */
    QOF_LATENCY_COMMIT,  /* until the chain has committed it */
    QOF_LATENCY_COUNT,
} qof_latency;

typedef struct qof_tally {
    qof_histogram seconds[QOF_LATENCY_COUNT];
    qof_histogram set_sizes;
    uint64_t set, set_size; /* the newest set, which is not yet counted */
    bool has_chain;
    qof_deque uncertified, uncommitted; /* runs of log entries, and when each entered that stage */
} qof_tally;

/* Starts with empty histograms. With no chain, nothing enters the commit stage. */
void qof_tally_init(qof_tally *tally, bool has_chain);
/* Frees the queues, and not the tally itself. */
void qof_tally_free(qof_tally *tally);
/* Takes each event of the core, at the time at which it was reported. */
void qof_tally_event(qof_tally *tally, const qof_event *event, qof_time now);
/* The chain has committed the log before `position`. */
void qof_tally_committed(qof_tally *tally, uint64_t position, qof_time now);
/* Counts the newest set. Call it only between two runs of the core, when that set is whole. */
void qof_tally_close_set(qof_tally *tally);

#endif
