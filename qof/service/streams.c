#include "qof/service/streams.h"

#define MAX_SESSIONS 256
#define MAX_HELD_BYTES (256 * QOF_MIB) /* of transactions and answers, in all */
#define HELLO_TIMEOUT (10 * QOF_SECOND)
#define MAX_HELLO 256
/* A client with this much unread gets nothing more, and is not listened to, until it has read it. */
#define MAX_UNREAD (256 * QOF_KIB)
#define MAX_OUTPUT (32 * QOF_MIB)
/* A connection that lingers, so that its goodbye arrives, holds a descriptor and no seat: few may do so. */
#define LINGER_INTERVAL (20 * QOF_MS)

void qof_session_send(qof_session *session, const Qof__Stream__Response *response) {
    if (!session->ending)
        qof_conn_write_message(session->conn, &response->base);
}

void qof_session_goodbye(qof_session *session, Qof__Stream__Goodbye__Cause cause, const char *message) {
    Qof__Stream__Goodbye goodbye = QOF__STREAM__GOODBYE__INIT;
    goodbye.cause = cause;
    goodbye.message = (char *)message;
    qof_session_send(session, &QOF_STREAM_RESPONSE(GOODBYE, goodbye, &goodbye));
    session->ending = true;
}

static void remove_session(void *context) {
    qof_session *session = context;
    qof_seat_leave(&session->seat);
    qof_session_drop_queue(session);
    qof_conn_close(session->conn);
    free(session);
}

static void see_off(qof_session *session) {
    qof_conn_flush(session->conn);
    if (qof_now() >= session->streams->may_linger_at) {
        session->streams->may_linger_at = qof_now() + LINGER_INTERVAL;
        qof_conn_finish(session->conn);
        session->conn = NULL;
    }
    remove_session(session);
}

/* Every event of a session ends here. */
static void settle(qof_session *session, bool may_read) {
    size_t unread = qof_conn_queued(session->conn);
    if (!qof_seat_hold(&session->seat, session->queue_bytes + unread))
        qof_session_goodbye(session, QOF__STREAM__GOODBYE__CAUSE__UNAVAILABLE,
                            "busy: too many bytes of other clients are in flight");
    qof_arena_reset(&session->streams->arena);
    if (session->ending) {
        see_off(session);
        return;
    }
    session->seat.waiting = unread < MAX_UNREAD && (session->queue.count || session->following);
    if (may_read && unread < MAX_UNREAD)
        qof_conn_resume(session->conn);
    else
        qof_conn_pause(session->conn);
}

static void step(void *context) {
    qof_session *session = context;
    if (!session->greeted)
        qof_session_goodbye(session, QOF__STREAM__GOODBYE__CAUSE__MALFORMED, "no hello came");
    bool may_read = !session->ending && qof_session_advance(session);
    if (session->query)
        session->query(session);
    session->query = NULL;
    if (qof_conn_queued(session->conn) < MAX_UNREAD && qof_session_send_stretch(session))
        qof_seat_wake(&session->seat);
    settle(session, may_read);
}

static qof_conn_config conn_config(qof_session *session);

static void greet(qof_session *session, const Qof__Stream__Hello *theirs) {
    const qof_service_config *config = &session->streams->service->config;
    qof_error error;
    if (!qof_stream_check_hello(config->committee, theirs, &error)) {
        qof_session_goodbye(session,
                            error.code == QOF_UNSUPPORTED ? QOF__STREAM__GOODBYE__CAUSE__UNSUPPORTED
                                                          : QOF__STREAM__GOODBYE__CAUSE__OTHER_COMMITTEE,
                            error.message);
        return;
    }
    session->greeted = true;
    qof_conn_config widened = conn_config(session);
    qof_conn_configure(session->conn, &widened);
    Qof__Stream__Hello hello = qof_stream_hello(config->committee);
    qof_committee_find(config->committee, &config->key->public_key, &hello.member);
    qof_session_send(session, &QOF_STREAM_RESPONSE(HELLO, hello, &hello));
}

static void dispatch(qof_session *session, const Qof__Stream__Request *request) {
    switch (request->kind_case) {
    case QOF__STREAM__REQUEST__KIND_HELLO:
        greet(session, request->hello);
        break;
    case QOF__STREAM__REQUEST__KIND_SUBMIT:
        qof_session_submit(session, request->submit);
        break;
    case QOF__STREAM__REQUEST__KIND_FOLLOW:
        qof_session_follow(session, request->follow);
        break;
    case QOF__STREAM__REQUEST__KIND_LOOKUP:
        qof_session_lookup(session, request->lookup);
        break;
    case QOF__STREAM__REQUEST__KIND_FETCH_CHAIN_STATE:
        qof_session_chain_state(session, request->fetch_chain_state);
        break;
    default:
        qof_session_goodbye(session, QOF__STREAM__GOODBYE__CAUSE__UNSUPPORTED,
                            "the request is of no known kind");
    }
}

static void on_frame(void *context, qof_bytes frame) {
    qof_session *session = context;
    const Qof__Stream__Request *request =
        qof_stream_unpack(&session->streams->arena, &qof__stream__request__descriptor, frame);
    if (!request)
        qof_session_goodbye(session, QOF__STREAM__GOODBYE__CAUSE__MALFORMED, "a frame is not a Request");
    else if (session->greeted == (request->kind_case == QOF__STREAM__REQUEST__KIND_HELLO))
        qof_session_goodbye(session, QOF__STREAM__GOODBYE__CAUSE__MALFORMED, "a hello comes first, and once");
    else
        dispatch(session, request);
    qof_seat_touch(&session->seat);
    /* Transactions take their places at once. Any other request waits for a step. */
    bool submitted = request && !session->ending && request->kind_case == QOF__STREAM__REQUEST__KIND_SUBMIT;
    if (!submitted)
        qof_seat_wake(&session->seat);
    settle(session, submitted && qof_session_advance(session));
}

static void on_drained(void *context) {
    qof_session *session = context;
    qof_seat_touch(&session->seat);
    qof_seat_wake(&session->seat);
}

static void on_closed(void *context, const qof_error *cause) {
    (void)cause;
    qof_session *session = context;
    session->conn = NULL;
    remove_session(session);
}

static qof_conn_config conn_config(qof_session *session) {
    const qof_committee *committee = session->streams->service->config.committee;
    return (qof_conn_config){
        .context = session,
        .frame = on_frame,
        .drained = on_drained,
        .closed = on_closed,
        .max_input = session->greeted ? qof_stream_max_message(committee) : MAX_HELLO,
        .max_output = MAX_OUTPUT,
        .timestamps = true,
    };
}

void qof_streams_serve(void *streams, int fd) {
    qof_session *session = QOF_NEW(qof_session);
    session->streams = streams;
    session->jumps = session->streams->jumps;
    session->queue = QOF_DEQUE_OF(qof_submission *);
    qof_conn_config config = conn_config(session);
    session->conn = qof_conn_open(session->streams->room.config.loop, fd, &config);
    qof_seat_take(&session->seat, &session->streams->room, session);
    qof_seat_set_alarm(&session->seat, HELLO_TIMEOUT);
}

qof_streams *qof_streams_open(qof_service *service, const char *address, qof_error *error) {
    struct ev_loop *loop = service->config.loop;
    qof_streams *streams = QOF_NEW(qof_streams);
    streams->service = service;
    qof_room_init(&streams->room,
                  &(qof_room_config){loop, MAX_SESSIONS, MAX_HELD_BYTES, step, remove_session});
    streams->listener = qof_listener_open(loop, address, qof_streams_serve, streams, error);
    if (streams->listener)
        return streams;
    qof_streams_close(streams);
    return NULL;
}

void qof_streams_close(qof_streams *streams) {
    if (!streams)
        return;
    qof_listener_close(streams->listener);
    qof_room_close(&streams->room);
    qof_arena_free(&streams->arena);
    free(streams);
}
