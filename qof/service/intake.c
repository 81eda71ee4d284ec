/* A stream's transactions: offered to the node in order, and acknowledged in order. */
#include "qof/service/streams.h"

/* No more is read while this much has no acknowledgement. */
#define MAX_QUEUE_ENTRIES 32768
#define MAX_QUEUE_BYTES (16 * QOF_MIB)
/* The most that is offered beyond a transaction that the app is checking. */
#define MAX_CHECKING 512
#define MAX_REFUSALS 1024 /* in one message */
/* A chain that commits makes room without any event of the core. */
#define HELD_RETRY (20 * QOF_MS)
#define STALL_TIMEOUT (30 * QOF_SECOND)

static qof_submission *queued(const qof_session *session, size_t index) {
    return *(qof_submission **)qof_deque_at(&session->queue, index);
}

static void pop(qof_session *session) {
    qof_submission *oldest = queued(session, 0);
    session->queue_bytes -= sizeof *oldest + oldest->size;
    qof_submission_release(oldest);
    qof_deque_pop_front(&session->queue);
}

void qof_session_drop_queue(qof_session *session) {
    while (session->queue.count)
        pop(session);
    qof_deque_free(&session->queue);
}

void qof_session_submit(qof_session *session, const Qof__Stream__Submit *submit) {
    if (submit->n_txs > QOF_STREAM_MAX_TXS) {
        qof_session_goodbye(session, QOF__STREAM__GOODBYE__CAUSE__MALFORMED,
                            "a Submit has more than 4096 transactions");
        return;
    }
    if (!session->queue.count)
        session->progress_at = qof_now();
    for (size_t i = 0; i < submit->n_txs; i++) {
        qof_submission *added = qof_submission_new(qof_from_pb(submit->txs[i]), &session->seat);
        *(qof_submission **)qof_deque_push(&session->queue) = added;
        session->queue_bytes += sizeof *added + added->size;
    }
}

/* Stops at the first for which the node has no room, so that none behind it overtakes it. */
static void offer(qof_session *session) {
    size_t at = session->passed;
    for (; at < session->queue.count && at - session->passed < MAX_CHECKING; at++) {
        qof_submission *submission = queued(session, at);
        if (submission->stage == QOF_STAGE_NEW || submission->stage == QOF_STAGE_BUSY)
            qof_submission_offer(submission, session->streams->service);
        if (submission->stage == QOF_STAGE_BUSY)
            break;
        if (at == session->passed && submission->stage != QOF_STAGE_CHECKING)
            session->passed++;
    }
    session->held = at < session->queue.count;
}

static Qof__Stream__Refusal *describe_refusal(qof_session *session, uint32_t index) {
    const qof_submission *submission = queued(session, index);
    qof_node_count_refusal(session->streams->service->config.node, submission->cause);
    Qof__Stream__Refusal *refusal = qof_arena_alloc(&session->streams->arena, 1, sizeof *refusal);
    qof__stream__refusal__init(refusal);
    refusal->index = index;
    refusal->cause = (char *)submission->cause;
    refusal->app_code = submission->app_code;
    refusal->message = qof_to_pb(qof_bytes_of_text(qof_submission_message(submission)));
    return refusal;
}

static bool acknowledge(qof_session *session) {
    Qof__Stream__Refusal *refusals[MAX_REFUSALS];
    Qof__Stream__Acks acks = QOF__STREAM__ACKS__INIT;
    acks.refusals = refusals;
    for (; acks.count < session->passed && acks.n_refusals < MAX_REFUSALS; acks.count++) {
        qof_submission *submission = queued(session, acks.count);
        qof_submission_poll(submission, session->streams->service);
        if (submission->stage == QOF_STAGE_ADMITTED)
            break;
        if (submission->stage == QOF_STAGE_REFUSED)
            refusals[acks.n_refusals++] = describe_refusal(session, acks.count);
    }
    if (!acks.count)
        return false;
    qof_session_send(session, &QOF_STREAM_RESPONSE(ACKS, acks, &acks));
    for (uint32_t i = 0; i < acks.count; i++)
        pop(session);
    session->passed -= acks.count;
    session->progress_at = qof_now();
    return acks.n_refusals == MAX_REFUSALS;
}

/* Closing keeps the order, which refusing one transaction and taking the next would not. */
static void watch_for_stall(qof_session *session) {
    qof_time left = session->progress_at + STALL_TIMEOUT - qof_now();
    if (left > 0) {
        qof_seat_set_alarm(&session->seat, session->held ? QOF_MIN(left, HELD_RETRY) : left);
        return;
    }
    const qof_submission *oldest = queued(session, 0);
    bool busy = oldest->stage == QOF_STAGE_BUSY;
    qof_node_count_refusal(session->streams->service->config.node, busy ? oldest->cause : "timeout");
    qof_session_goodbye(session, QOF__STREAM__GOODBYE__CAUSE__UNAVAILABLE,
                        busy ? qof_submission_message(oldest) : "the app or the disk does not answer");
}

bool qof_session_advance(qof_session *session) {
    if (!session->queue.count)
        return true;
    /* What a client sent before the jump may have been ordered since, and have left the window. */
    if (session->jumps != session->streams->jumps) {
        qof_session_goodbye(session, QOF__STREAM__GOODBYE__CAUSE__UNAVAILABLE,
                            "this member had fallen behind the committee");
        return false;
    }
    offer(session);
    while (acknowledge(session))
        continue;
    if (session->queue.count)
        watch_for_stall(session);
    return !session->held && session->queue.count < MAX_QUEUE_ENTRIES &&
           session->queue_bytes < MAX_QUEUE_BYTES;
}
