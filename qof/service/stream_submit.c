#include "qof/service/stream_submit.h"

#include <sys/ioctl.h>

/* No more is read while this much has no acknowledgement. */
#define MAX_QUEUE_ENTRIES 32768
#define MAX_QUEUE_BYTES (16 * QOF_MIB)
#define MAX_REFUSALS 1024 /* in one message */
#define STALL_TIMEOUT (30 * QOF_SECOND)
/* After a connection was seen to lag, an empty socket proves nothing for this long: more may be on its way.
 */
#define LAG_MEMORY (5 * QOF_SECOND)

static uint64_t outputs_of(const qof_session *session) {
    return session->streams->service->intake.outputs;
}

static uint64_t window_of(const qof_session *session) {
    return session->streams->service->config.committee->window;
}

/* ---- Acknowledging */

static Qof__Stream__Refusal *describe_refusal(qof_session *session, uint32_t index) {
    const qof_submission *submission = qof_flow_at(&session->flow, index);
    qof_node_count_refusal(session->streams->service->config.node, submission->cause);
    Qof__Stream__Refusal *refusal = qof_arena_alloc(&session->streams->arena, 1, sizeof *refusal);
    qof__stream__refusal__init(refusal);
    refusal->index = index;
    refusal->cause = (char *)submission->cause;
    refusal->app_code = submission->app_code;
    refusal->message = qof_to_pb(qof_bytes_of_text(qof_submission_message(submission)));
    return refusal;
}

/* Whether the client should hear the count of outputs even though there is nothing to acknowledge. */
static bool report_is_due(const qof_session *session) {
    return session->echoes_outputs && outputs_of(session) - session->reported >= window_of(session) / 8 &&
           qof_conn_queued(session->conn) < QOF_SESSION_MAX_UNREAD;
}

/* Sends at most one message. Returns whether that was full, so that another may follow. */
static bool send_acks(qof_session *session) {
    Qof__Stream__Refusal *refusals[MAX_REFUSALS];
    Qof__Stream__Acks acks = QOF__STREAM__ACKS__INIT;
    acks.refusals = refusals;
    for (; acks.count < session->flow.queue.count && acks.n_refusals < MAX_REFUSALS; acks.count++) {
        qof_stage stage = qof_flow_poll(&session->flow, acks.count)->stage;
        if (stage == QOF_STAGE_REFUSED)
            refusals[acks.n_refusals++] = describe_refusal(session, acks.count);
        else if (stage != QOF_STAGE_DURABLE)
            break;
    }
    if (!acks.count && !report_is_due(session))
        return false;
    if (session->echoes_outputs)
        acks.outputs = session->reported = outputs_of(session);
    qof_session_send(session, &QOF_STREAM_RESPONSE(ACKS, acks, &acks));
    for (uint32_t i = 0; i < acks.count; i++)
        qof_flow_pop(&session->flow);
    if (acks.count)
        session->progress_at = qof_now();
    return acks.n_refusals == MAX_REFUSALS;
}

static void send_all_acks(qof_session *session) {
    while (send_acks(session))
        continue;
}

/* Closing keeps the order, which refusing one transaction and taking the next would not. */
static void watch_for_stall(qof_session *session) {
    qof_time left = session->progress_at + STALL_TIMEOUT - qof_now();
    if (left > 0) {
        qof_connection_set_alarm(&session->connection, left);
        return;
    }
    const qof_submission *oldest = qof_flow_at(&session->flow, 0);
    bool busy = oldest->stage == QOF_STAGE_BUSY;
    qof_node_count_refusal(session->streams->service->config.node, busy ? oldest->cause : "timeout");
    qof_session_goodbye(session, QOF__STREAM__GOODBYE__CAUSE__UNAVAILABLE,
                        busy ? qof_submission_message(oldest) : "the app or the disk does not answer");
}

/* What has been read is watched, and what has not can only be judged by the horizon. So reading goes on while
 * the node is full, if the window is small enough for that to matter, or the horizon is falling behind. Else
 * a long queue would only cost time. A blocked session gives it up when memory is short. */
static bool may_read_more(const qof_session *session) {
    const qof_flow *flow = &session->flow;
    const qof_connections *table = &session->streams->service->stream_clients;
    uint64_t window = window_of(session);
    bool reads_ahead =
        window < 4 * (uint64_t)MAX_QUEUE_ENTRIES || outputs_of(session) - session->horizon > window / 4;
    return flow->queue.count < MAX_QUEUE_ENTRIES && flow->bytes < MAX_QUEUE_BYTES &&
           (!qof_flow_is_blocked(flow) || (reads_ahead && table->bytes < table->config.max_bytes / 4));
}

bool qof_session_acknowledge(qof_session *session) {
    if (qof_flow_missed_outputs(&session->flow)) {
        qof_session_goodbye(session, QOF__STREAM__GOODBYE__CAUSE__UNAVAILABLE,
                            "this member had fallen behind the committee");
        return false;
    }
    send_all_acks(session);
    if (session->flow.queue.count)
        watch_for_stall(session);
    if (may_read_more(session))
        return true;
    session->late_at = qof_now();
    return false;
}

/* ---- The horizon. A connection's transactions are ordered in the order in which they were sent. So one that
 * is not yet ordered shows that none behind it is, and one that is logged precedes all behind it. */

static bool socket_is_empty(const qof_session *session) {
    int unread = 0;
    return !session->paused && ioctl(qof_conn_fd(session->conn), FIONREAD, &unread) == 0 && unread == 0;
}

void qof_session_move_horizon(qof_session *session) {
    if (report_is_due(session))
        qof_connection_wake(&session->connection);
    /* For a client that does not echo the count, silence has to pass for proof that nothing is on its way. */
    bool lags = session->late_at && qof_now() - session->late_at < LAG_MEMORY;
    if (qof_flow_newest_is_unordered(&session->flow) ||
        (!session->echoes_outputs && !lags && socket_is_empty(session)))
        session->horizon = outputs_of(session);
}

/* Learns from the state of a transaction that has just been read. False if it may have left the window. */
static bool is_timely(qof_session *session, qof_tx_status status) {
    QOF_ASSERT(session->horizon <= outputs_of(session));
    if (status.state == QOF_TX_LOGGED || status.state == QOF_TX_COMMITTED) {
        /* Its position is at most its number among the outputs, which also counts those that were dropped. */
        session->horizon = QOF_MAX(session->horizon, QOF_MIN(status.position, outputs_of(session)));
        session->late_at = qof_now();
        return true;
    }
    if (outputs_of(session) - session->horizon > window_of(session))
        return status.state != QOF_TX_UNKNOWN;
    if (status.state == QOF_TX_UNKNOWN || status.state == QOF_TX_PENDING)
        session->horizon = outputs_of(session);
    return true;
}

static void hash_group(qof_session *session, const ProtobufCBinaryData *txs, size_t count, qof_hash *ids) {
    for (size_t i = 0; i < count; i++)
        ids[i] = qof_sha256(qof_from_pb(txs[i]));
    qof_intake_warm(&session->streams->service->intake, ids, count);
}

void qof_session_submit(qof_session *session, const Qof__Stream__Submit *submit) {
    qof_service *service = session->streams->service;
    if (submit->n_txs > QOF_STREAM_MAX_TXS) {
        qof_session_goodbye(session, QOF__STREAM__GOODBYE__CAUSE__MALFORMED,
                            "a Submit has more than 4096 transactions");
        return;
    }
    if (!session->flow.queue.count)
        session->progress_at = qof_now();
    session->horizon = QOF_MAX(session->horizon, QOF_MIN(submit->outputs, session->reported));
    qof_hash ids[QOF_MAP_GROUP];
    for (size_t i = 0; i < submit->n_txs; i++) {
        if (i % QOF_MAP_GROUP == 0)
            hash_group(session, submit->txs + i, QOF_MIN(submit->n_txs - i, QOF_MAP_GROUP), ids);
        qof_bytes tx = qof_from_pb(submit->txs[i]);
        qof_hash id = ids[i % QOF_MAP_GROUP];
        qof_tx_status status = qof_node_lookup(service->config.node, &id);
        if (!is_timely(session, status)) {
            send_all_acks(session);
            qof_node_count_refusal(service->config.node, "late");
            qof_session_goodbye(
                session, QOF__STREAM__GOODBYE__CAUSE__UNAVAILABLE,
                "a transaction came so late that it may have been ordered and left the window");
            return;
        }
        qof_flow_push(&session->flow, &id, tx, status);
    }
    qof_intake_run(&service->intake);
}
