/* bench_load rpc|FINGERPRINT one|all RATE MILLISECONDS SIZE PREFIX SCRIPT OUT PORT...
 *
 * Sends transactions on a schedule, whatever the answers: RATE a second of SIZE bytes, to one random target
 * or to all, and those of SCRIPT, whose lines are "MICROSECONDS TARGET TRANSACTION" (the number of targets
 * means all). The targets are CometBFT's RPC, or the stream interface of the committee with that fingerprint.
 * OUT gets two 64-bit times for each: when it was sent, and when the first target's log showed it. */
#include "bench/src/load.h"

#include <inttypes.h>
#include <stdio.h>

#include "qof/base/deque.h"

#define MAX_TXS 50000000
/* Behind this much, a target is saturated. Steady transactions are then left out, and count as not sent. */
#define MAX_QUEUED (512 * QOF_KIB)
/* Steady load leaves in bursts no closer than this, so that the generator's own system calls stay few. */
#define MIN_TICK (QOF_MS / 2)
#define WARM_UP (200 * QOF_MS)
/* After the last transaction, answers are awaited until none has come for this long. */
#define QUIET (60 * QOF_SECOND)

typedef struct scripted {
    qof_time at;
    unsigned target;
    char *tx;
} scripted;

typedef struct schedule {
    bench_load load;
    bench_alarm alarm;
    qof_time start;
    qof_deque script;
    size_t script_done;
    uint64_t rate, steady_count, steady_done, random;
    bool to_all;
    const char *prefix;
    qof_buf tx;
} schedule;

void bench_on_closed(void *context, const qof_error *cause) {
    (void)context;
    bench_die(cause->message);
}

static void send_tx(bench_load *load, size_t index, unsigned target, qof_bytes tx) {
    if (load->protocol->expect)
        load->protocol->expect(load, index, tx);
    for (unsigned i = 0; i < load->target_count; i++) {
        if (target == i || target == load->target_count)
            load->protocol->send(&load->targets[i], tx);
    }
}

static void flush(bench_load *load) {
    for (unsigned i = 0; i < load->target_count; i++)
        load->protocol->flush(&load->targets[i]);
}

static qof_time steady_time(const schedule *plan, uint64_t index) {
    return plan->start + (qof_time)(index * (uint64_t)QOF_SECOND / plan->rate);
}

static bool is_saturated(const bench_load *load) {
    for (unsigned i = 0; i < load->target_count; i++) {
        if (qof_conn_queued(load->targets[i].conn) > MAX_QUEUED)
            return true;
    }
    return false;
}

/* Latency counts from when a transaction was due, so a generator that falls behind cannot hide it. */
static void send_steady(schedule *plan, qof_time now) {
    bench_load *load = &plan->load;
    for (; plan->steady_done < plan->steady_count && steady_time(plan, plan->steady_done) <= now;
         plan->steady_done++) {
        if (is_saturated(load))
            continue;
        size_t index = plan->script.count + plan->steady_done;
        char *text = (char *)plan->tx.data;
        text[snprintf(text, plan->tx.len, "%s%" PRIu64 "=", plan->prefix, plan->steady_done)] = 'x';
        plan->random = plan->random * 6364136223846793005U + 1442695040888963407U;
        unsigned target =
            plan->to_all ? load->target_count : (unsigned)(plan->random >> 33) % load->target_count;
        load->times[index].sent = steady_time(plan, plan->steady_done);
        send_tx(load, index, target, qof_buf_bytes(&plan->tx));
    }
    flush(load);
}

/* These are timed as they leave, since their order is what is measured. */
static qof_time send_scripted(schedule *plan) {
    for (; plan->script_done < plan->script.count; plan->script_done++) {
        const scripted *next = qof_deque_at(&plan->script, plan->script_done);
        qof_time now = qof_now();
        if (plan->start + next->at > now)
            return plan->start + next->at;
        plan->load.times[plan->script_done].sent = now;
        send_tx(&plan->load, plan->script_done, next->target, qof_bytes_of_text(next->tx));
        flush(&plan->load);
    }
    return QOF_NEVER;
}

static void on_alarm(void *context) {
    schedule *plan = context;
    qof_time next = send_scripted(plan), now = qof_now();
    send_steady(plan, now);
    if (plan->steady_done < plan->steady_count) {
        qof_time steady = steady_time(plan, plan->steady_done);
        next = QOF_MIN(next, QOF_MAX(steady, now + MIN_TICK));
    }
    if (next != QOF_NEVER)
        plan->load.last_seen = next;
    else if (!plan->load.unanswered || now > plan->load.last_seen + QUIET)
        ev_break(EV_DEFAULT, EVBREAK_ALL);
    bench_alarm_set(&plan->alarm, next == QOF_NEVER ? now + 10 * QOF_MS : next);
}

static void read_script(schedule *plan, const char *path) {
    FILE *file = fopen(path, "r");
    if (!file)
        bench_die("cannot read the script");
    char *line = NULL;
    for (size_t capacity = 0; getline(&line, &capacity, file) > 0;) {
        char *rest = line;
        const char *at = strsep(&rest, " "), *target = strsep(&rest, " "), *tx = strsep(&rest, "\n");
        if (!tx)
            bench_die("a line of the script is cut short");
        *(scripted *)qof_deque_push(&plan->script) =
            (scripted){(qof_time)bench_number(at) * (QOF_MS / 1000), (unsigned)bench_number(target),
                       qof_format("%s", tx)};
    }
    free(line);
    fclose(file);
}

static void connect_targets(bench_load *load, const char *protocol, char **ports) {
    load->protocol = strcmp(protocol, "rpc") == 0 ? &bench_rpc : &bench_stream;
    if (load->protocol == &bench_stream &&
        !qof_hex_decode(load->fingerprint.bytes, sizeof(qof_hash), protocol))
        bench_die("not a fingerprint");
    for (; *ports && load->target_count < QOF_MAX_MEMBERS; ports++) {
        bench_target *target = &load->targets[load->target_count++];
        bench_address address = bench_loopback(*ports);
        target->load = load;
        load->protocol->open(target, bench_dial(&address));
        if (load->protocol == &bench_stream && target == load->targets) {
            load->follower.load = load;
            bench_follow(&load->follower, bench_dial(&address));
        }
    }
}

int main(int argc, char **argv) {
    if (argc < 10)
        bench_die(
            "usage: bench_load rpc|FINGERPRINT one|all RATE MILLISECONDS SIZE PREFIX SCRIPT OUT PORT...");
    static schedule plan;
    plan.script = QOF_DEQUE_OF(scripted);
    plan.to_all = strcmp(argv[2], "all") == 0;
    plan.rate = bench_number(argv[3]);
    plan.steady_count = plan.rate * bench_number(argv[4]) / 1000;
    plan.prefix = argv[6];
    size_t size = bench_number(argv[5]);
    if (plan.steady_count > MAX_TXS || size > QOF_MIB || size < strlen(plan.prefix) + 16)
        bench_die("too many transactions, or a size that does not fit");
    memset(qof_buf_extend(&plan.tx, size), 'x', size);
    read_script(&plan, argv[7]);
    size_t count = plan.script.count + plan.steady_count;
    plan.load.times = qof_alloc(count, sizeof(bench_times));
    connect_targets(&plan.load, argv[1], argv + 9);

    plan.start = qof_now() + WARM_UP;
    bench_alarm_start(&plan.alarm, on_alarm, &plan);
    bench_alarm_set(&plan.alarm, plan.start);
    ev_run(EV_DEFAULT, 0);

    FILE *out = fopen(argv[8], "wb");
    if (!out || fwrite(plan.load.times, sizeof(bench_times), count, out) != count || fclose(out) != 0)
        bench_die("cannot write the times");
    return 0;
}
