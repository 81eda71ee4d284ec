#include "qof/service/intake.h"

#include <sodium.h>

#include "qof/node/node.h"

/* The most that all connections together have with the app. It bounds how long a newcomer waits there. */
#define MAX_CHECKING 512
/* A transaction costs its client one unit, and one more for each this many bytes. That is about the ratio of
 * the pool's two default limits. */
#define BYTES_PER_COST (4 * QOF_KIB)
/* Up to this size, the node's answer does not depend much on a transaction's size. */
#define SMALL_TX_BYTES QOF_KIB
/* A chain that commits frees space without any event of the core. */
#define RETRY_INTERVAL (20 * QOF_MS)

/* ---- Watching the outputs */

typedef struct qof_watch {
    qof_hash id;
    size_t submissions;
    uint64_t logged_by; /* the count of outputs just after it was last logged; 0 if that was not seen */
} qof_watch;

static qof_watch *watch(qof_intake *intake, const qof_hash *id) {
    qof_watch *found = qof_map_get(&intake->watches, id);
    if (!found) {
        found = qof_resize(NULL, 1, sizeof *found);
        *found = (qof_watch){.id = *id};
        qof_map_add(&intake->watches, found);
    }
    found->submissions++;
    return found;
}

static void unwatch(qof_intake *intake, qof_watch *watched) {
    QOF_ASSERT(watched->submissions > 0);
    if (--watched->submissions == 0) {
        qof_map_remove(&intake->watches, watched);
        free(watched);
    }
}

/* An earlier output does not count: a transaction that failed in its block may be sent again. */
static bool was_logged_since_arrival(const qof_submission *submission) {
    return submission->watch->logged_by > submission->arrived_at;
}

void qof_intake_event(qof_intake *intake, const qof_event *event) {
    if (event->kind == QOF_EVENT_RESTORED) {
        intake->outputs = event->output;
        intake->jumps++;
    } else if (event->kind == QOF_EVENT_OUTPUT) {
        intake->outputs = event->output + 1;
        intake->may_have_space = true;
        qof_watch *watched = event->logged ? qof_map_get(&intake->watches, event->id) : NULL;
        if (watched)
            watched->logged_by = intake->outputs;
    }
}

void qof_intake_warm(const qof_intake *intake, const qof_hash *ids, size_t count) {
    qof_map_warm(&intake->watches, ids, count);
    if (intake->config.node)
        qof_node_warm(intake->config.node, ids, count);
}

/* ---- One connection's queue */

qof_submission *qof_flow_at(const qof_flow *flow, size_t index) {
    return *(qof_submission **)qof_deque_at(&flow->queue, index);
}

/* A long queue has left the CPU's cache by the time that it is offered, and again by the time that it is
 * acknowledged. So at each group's first submission, this warms the whole group. */
static void warm_group(const qof_flow *flow, size_t index) {
    if ((flow->first + index) % QOF_MAP_GROUP != 0)
        return;
    qof_hash ids[QOF_MAP_GROUP];
    size_t count = QOF_MIN(flow->queue.count - index, QOF_MAP_GROUP);
    for (size_t i = 0; i < count; i++) {
        const qof_submission *submission = qof_flow_at(flow, index + i);
        __builtin_prefetch(submission->watch);
        ids[i] = submission->id;
    }
    qof_intake_warm(flow->intake, ids, count);
}

bool qof_flow_is_blocked(const qof_flow *flow) {
    return flow->next - flow->first < flow->queue.count;
}

bool qof_flow_missed_outputs(const qof_flow *flow) {
    return flow->queue.count && flow->jumps != flow->intake->jumps;
}

bool qof_flow_newest_is_unordered(const qof_flow *flow) {
    if (!flow->queue.count || qof_flow_missed_outputs(flow))
        return false;
    const qof_submission *newest = qof_flow_at(flow, flow->queue.count - 1);
    return newest->stage != QOF_STAGE_DURABLE && newest->stage != QOF_STAGE_REFUSED &&
           !was_logged_since_arrival(newest);
}

static qof_submission *next_to_offer(const qof_flow *flow) {
    return qof_flow_at(flow, flow->next - flow->first);
}

/* Moves `next` past all that need no offer, and keeps the connection queued exactly while one is left. */
static void find_next(qof_flow *flow) {
    for (; qof_flow_is_blocked(flow); flow->next++, flow->busy_in = 0) {
        qof_submission *submission = next_to_offer(flow);
        if (!qof_submission_needs_offer(submission))
            continue;
        if (!was_logged_since_arrival(submission))
            break;
        submission->stage = QOF_STAGE_DURABLE;
    }
    if (qof_flow_is_blocked(flow) && flow->connection->table)
        qof_fair_enqueue(&flow->connection->share);
    else
        qof_fair_dequeue(&flow->connection->share);
}

void qof_flow_init(qof_flow *flow, qof_intake *intake, qof_connection *connection) {
    *flow = (qof_flow){.intake = intake, .connection = connection, .queue = QOF_DEQUE_OF(qof_submission *)};
    connection->flow = flow;
}

void qof_flow_push(qof_flow *flow, const qof_hash *id, qof_bytes tx, qof_tx_status status) {
    qof_intake *intake = flow->intake;
    if (!flow->queue.count)
        flow->jumps = intake->jumps;
    qof_submission *added = qof_submission_new(id, tx);
    added->flow = flow;
    added->watch = watch(intake, id);
    added->number = flow->first + flow->queue.count;
    added->arrived_at = intake->outputs;
    /* This is decided now, since the entry may have left the window by the time of an offer. */
    if (status.state == QOF_TX_LOGGED || status.state == QOF_TX_COMMITTED)
        added->stage = QOF_STAGE_DURABLE;
    *(qof_submission **)qof_deque_push(&flow->queue) = added;
    flow->bytes += sizeof *added + added->size;
    find_next(flow);
}

static void end_check(qof_flow *flow) {
    QOF_ASSERT(flow->checking > 0 && flow->intake->checking >= flow->checking);
    flow->intake->checking--;
    if (--flow->checking == 0)
        flow->largest_checking = 0;
}

void qof_flow_pop(qof_flow *flow) {
    qof_submission *oldest = qof_flow_at(flow, 0);
    qof_deque_pop_front(&flow->queue);
    flow->bytes -= sizeof *oldest + oldest->size;
    flow->first++;
    unwatch(flow->intake, oldest->watch);
    oldest->flow = NULL;
    oldest->watch = NULL;
    /* One that is with the app is freed when the answer comes. */
    if (oldest->stage == QOF_STAGE_CHECKING)
        end_check(flow);
    else
        qof_submission_free(oldest);
    if (flow->next < flow->first) {
        flow->next = flow->first;
        flow->busy_in = 0;
        find_next(flow);
    }
}

void qof_flow_clear(qof_flow *flow) {
    while (flow->queue.count)
        qof_flow_pop(flow);
    qof_deque_free(&flow->queue);
    QOF_ASSERT(!flow->bytes && !flow->checking);
}

static void poll_admitted(const qof_intake_config *config, qof_submission *submission) {
    if (config->follower) {
        /* A refusal by the members is reported as it comes, so what is no longer held was accepted. */
        if (!qof_follower_holds(config->follower, &submission->id))
            submission->stage = QOF_STAGE_DURABLE;
        return;
    }
    qof_tx_status status = qof_node_lookup(config->node, &submission->id);
    if (status.durable || was_logged_since_arrival(submission))
        submission->stage = QOF_STAGE_DURABLE;
    else if (status.state == QOF_TX_DROPPED)
        qof_submission_refuse(submission, "dropped", "too few members' apps passed the transaction");
    else if (status.state == QOF_TX_UNKNOWN)
        qof_submission_refuse(submission, "dropped", "this member let go of the transaction");
}

qof_submission *qof_flow_poll(qof_flow *flow, size_t index) {
    qof_submission *submission = qof_flow_at(flow, index);
    warm_group(flow, index);
    if (submission->number == flow->next)
        find_next(flow);
    else if (submission->stage == QOF_STAGE_ADMITTED)
        poll_admitted(&flow->intake->config, submission);
    return submission;
}

/* ---- Offering */

static void retry_after(qof_intake *intake, qof_time span) {
    ev_timer_stop(intake->config.loop, &intake->retry);
    ev_timer_set(&intake->retry, qof_seconds(span), 0);
    ev_timer_start(intake->config.loop, &intake->retry);
}

void qof_intake_retry_soon(qof_intake *intake) {
    if (!TAILQ_EMPTY(&intake->shares.children))
        retry_after(intake, 0);
}

static void on_receipt(void *context, const qof_receipt *receipt) {
    qof_submission *submission = context;
    QOF_ASSERT(submission->stage == QOF_STAGE_CHECKING);
    qof_submission_record(submission, receipt);
    qof_flow *flow = submission->flow;
    if (!flow) {
        qof_submission_free(submission);
        return;
    }
    end_check(flow);
    /* An answer during the offer is the caller's to handle. A wake-up would ask a full node without pause. */
    if (flow->intake->offering == submission)
        return;
    /* The node may have filled up while the app was checking. */
    if (submission->stage == QOF_STAGE_BUSY && submission->number < flow->next) {
        flow->next = submission->number;
        flow->busy_in = flow->intake->pass;
        find_next(flow);
    }
    qof_connection_wake(flow->connection);
    qof_intake_retry_soon(flow->intake);
}

static void offer(qof_flow *flow, qof_submission *submission) {
    qof_intake *intake = flow->intake;
    const qof_chain *chain = intake->config.chain;
    qof_bytes tx = {submission->tx, submission->size};
    if (!chain) {
        qof_admission admission =
            qof_node_submit(intake->config.node, &submission->id, tx, QOF_WITHIN_LIMITS);
        qof_submission_record(submission, &(qof_receipt){.admission = admission});
        return;
    }
    submission->stage = QOF_STAGE_CHECKING;
    intake->checking++;
    flow->checking++;
    intake->offering = submission;
    chain->admit(chain->context, &submission->id, tx, on_receipt, submission);
    intake->offering = NULL;
    if (submission->stage == QOF_STAGE_CHECKING)
        flow->largest_checking = QOF_MAX(flow->largest_checking, submission->size);
}

static bool may_offer(const qof_flow *flow) {
    if (flow->busy_in == flow->intake->pass || qof_flow_missed_outputs(flow))
        return false;
    /* A node that is full by bytes still takes small transactions. One of those would overtake a larger one
     * of its own connection, if that were refused on its return from the app. */
    return flow->largest_checking <= QOF_MAX(next_to_offer(flow)->size, SMALL_TX_BYTES);
}

/* Offers a flow's next transaction. Returns false, with the order of the flows unchanged, if the node is too
 * busy for it. That says nothing about other flows: the cause may be this transaction's size or gas. */
static bool serve(qof_flow *flow) {
    qof_submission *submission = next_to_offer(flow);
    if (submission->stage == QOF_STAGE_NEW)
        warm_group(flow, flow->next - flow->first);
    if (was_logged_since_arrival(submission))
        submission->stage = QOF_STAGE_DURABLE;
    else
        offer(flow, submission);
    bool busy = submission->stage == QOF_STAGE_BUSY;
    if (!busy || !flow->busy_in)
        qof_connection_wake(flow->connection);
    if (busy) {
        flow->busy_in = flow->intake->pass;
        return false;
    }
    flow->intake->may_have_space = true;
    qof_fair_charge(&flow->connection->share, 1 + submission->size / BYTES_PER_COST);
    find_next(flow);
    return true;
}

void qof_intake_run(qof_intake *intake) {
    QOF_ASSERT(!intake->offering);
    qof_fair_node *leaf = qof_fair_next(&intake->shares);
    while (leaf && intake->checking < MAX_CHECKING) {
        qof_flow *flow = ((qof_connection *)leaf->owner)->flow;
        bool served = may_offer(flow) && serve(flow);
        leaf = qof_fair_next(served ? &intake->shares : leaf);
    }
    if (!TAILQ_EMPTY(&intake->shares.children) && !ev_is_active(&intake->retry))
        retry_after(intake, RETRY_INTERVAL);
}

static void retry(qof_intake *intake) {
    intake->pass++;
    qof_intake_run(intake);
    intake->may_have_space = false;
}

void qof_intake_core_ran(qof_intake *intake) {
    if (intake->may_have_space)
        retry(intake);
}

static void on_retry(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    retry(timer->data);
}

void qof_intake_init(qof_intake *intake, const qof_intake_config *config) {
    *intake = (qof_intake){.config = *config, .outputs = config->outputs, .pass = 1};
    qof_fair_init(&intake->shares, NULL, NULL);
    qof_map_key key;
    randombytes_buf(&key, sizeof key);
    qof_map_init(&intake->watches, &key);
    ev_timer_init(&intake->retry, on_retry, 0, 0);
    intake->retry.data = intake;
}

void qof_intake_free(qof_intake *intake) {
    QOF_ASSERT(!intake->watches.count && !intake->checking);
    ev_timer_stop(intake->config.loop, &intake->retry);
    qof_map_free(&intake->watches);
}
