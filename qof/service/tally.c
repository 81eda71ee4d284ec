#include "qof/service/tally.h"

/* Entries that enter a stage this close together share a run, as do all beyond MAX_RUNS. */
#define RESOLUTION (QOF_MS / 10)
#define MAX_RUNS 65536

static const double second_bounds[QOF_BUCKETS] = {0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.035, 0.05,
                                                  0.1,    0.25,  0.5,    1,     2.5,  5,    10,    30};
static const double size_bounds[QOF_BUCKETS] = {1,  2,   3,   4,   8,    16,   32,    48,
                                                64, 128, 256, 512, 1024, 4096, 16384, 65536};

typedef struct run {
    uint64_t from, until;
    qof_time since;
} run;

void qof_tally_init(qof_tally *tally, bool has_chain) {
    *tally = (qof_tally){
        .set_sizes.bounds = size_bounds,
        .has_chain = has_chain,
        .uncertified = QOF_DEQUE_OF(run),
        .uncommitted = QOF_DEQUE_OF(run),
    };
    for (size_t i = 0; i < QOF_LATENCY_COUNT; i++)
        tally->seconds[i].bounds = second_bounds;
}

void qof_tally_free(qof_tally *tally) {
    qof_deque_free(&tally->uncertified);
    qof_deque_free(&tally->uncommitted);
}

static void observe(qof_histogram *histogram, double value, uint64_t times) {
    size_t bucket = 0;
    while (bucket < QOF_BUCKETS && value > histogram->bounds[bucket])
        bucket++;
    histogram->counts[bucket] += times;
    histogram->sum += value * (double)times;
}

static void observe_span(qof_histogram *histogram, qof_time span, uint64_t times) {
    observe(histogram, (double)QOF_MAX(span, 0) / (double)QOF_SECOND, times);
}

static void enter(qof_deque *runs, run entered) {
    run *last = runs->count ? qof_deque_at(runs, runs->count - 1) : NULL;
    bool joins = last && last->until == entered.from && entered.since - last->since < RESOLUTION;
    if (last && (joins || runs->count == MAX_RUNS))
        last->until = entered.until;
    else
        *(run *)qof_deque_push(runs) = entered;
}

/* The entries before `position` leave a stage, and enter the `next` one if there is any. */
static void leave(qof_deque *runs, qof_histogram *seconds, uint64_t position, qof_time now, qof_deque *next) {
    while (runs->count) {
        run *first = qof_deque_at(runs, 0);
        if (first->from >= position)
            return;
        uint64_t until = QOF_MIN(first->until, position);
        observe_span(seconds, now - first->since, until - first->from);
        if (next)
            enter(next, (run){first->from, until, now});
        first->from = until;
        if (until == first->until)
            qof_deque_pop_front(runs);
    }
}

void qof_tally_close_set(qof_tally *tally) {
    if (tally->set_size)
        observe(&tally->set_sizes, (double)tally->set_size, 1);
    tally->set_size = 0;
}

static void count_output(qof_tally *tally, const qof_event *event, qof_time now) {
    if (event->arrived && event->listed)
        observe_span(&tally->seconds[QOF_LATENCY_LIST], event->listed - event->arrived, 1);
    if (event->listed)
        observe_span(&tally->seconds[QOF_LATENCY_ORDER], now - event->listed, 1);
    if (!event->logged)
        return;
    if (event->set != tally->set)
        qof_tally_close_set(tally);
    tally->set = event->set;
    tally->set_size++;
    enter(&tally->uncertified, (run){event->position, event->position + 1, now});
}

void qof_tally_event(qof_tally *tally, const qof_event *event, qof_time now) {
    if (event->kind == QOF_EVENT_OUTPUT)
        count_output(tally, event, now);
    else if (event->kind == QOF_EVENT_CERTIFIED)
        leave(&tally->uncertified, &tally->seconds[QOF_LATENCY_CERTIFY], event->position, now,
              tally->has_chain ? &tally->uncommitted : NULL);
}

void qof_tally_committed(qof_tally *tally, uint64_t position, qof_time now) {
    leave(&tally->uncommitted, &tally->seconds[QOF_LATENCY_COMMIT], position, now, NULL);
}
