#include "qof/service/streams.h"

#include "qof/service/stream_queries.h"
#include "qof/service/stream_submit.h"

#define MAX_SESSIONS 256
#define MAX_HELD_BYTES (256 * QOF_MIB) /* of transactions and answers, in all */
#define HELLO_TIMEOUT (10 * QOF_SECOND)
#define MAX_HELLO 256
#define MAX_OUTPUT (32 * QOF_MIB)
/* A connection that lingers, so that its goodbye arrives, holds a descriptor outside MAX_SESSIONS. So only
 * one may begin to linger in this span. */
#define LINGER_INTERVAL (20 * QOF_MS)

static void remove_session(void *context) {
    qof_session *session = context;
    qof_connection_remove(&session->connection);
    qof_flow_clear(&session->flow);
    qof_conn_close(session->conn);
    free(session);
}

static void close_after_goodbye(qof_session *session) {
    qof_conn_flush(session->conn);
    if (qof_now() >= session->streams->may_linger_at) {
        session->streams->may_linger_at = qof_now() + LINGER_INTERVAL;
        qof_conn_finish(session->conn);
        session->conn = NULL;
    }
    remove_session(session);
}

/* Every event of a session ends here: it accounts for the memory, and decides whether to read on. The session
 * may be gone afterwards. */
static void finish_event(qof_session *session, bool may_read) {
    size_t unread = qof_conn_queued(session->conn);
    if (!qof_connection_hold(&session->connection, session->flow.bytes + unread))
        qof_session_goodbye(session, QOF__STREAM__GOODBYE__CAUSE__UNAVAILABLE,
                            "busy: too many bytes of other clients are in flight");
    qof_arena_reset(&session->streams->arena);
    if (session->ending) {
        close_after_goodbye(session);
        return;
    }
    session->connection.waiting =
        unread < QOF_SESSION_MAX_UNREAD && (session->flow.queue.count || session->following);
    session->paused = !may_read || unread >= QOF_SESSION_MAX_UNREAD;
    if (session->paused)
        qof_conn_pause(session->conn);
    else
        qof_conn_resume(session->conn);
}

static void step(void *context) {
    qof_session *session = context;
    if (!session->established)
        qof_session_goodbye(session, QOF__STREAM__GOODBYE__CAUSE__MALFORMED, "no hello came");
    bool may_read = !session->ending && qof_session_acknowledge(session);
    if (session->query)
        session->query(session);
    session->query = NULL;
    if (qof_conn_queued(session->conn) < QOF_SESSION_MAX_UNREAD && qof_session_send_stretch(session))
        qof_connection_wake(&session->connection);
    finish_event(session, may_read);
}

static qof_conn_config conn_config(qof_session *session);

static void accept_hello(qof_session *session, const Qof__Stream__Hello *theirs) {
    const qof_service_config *config = &session->streams->service->config;
    qof_error error;
    if (!qof_stream_check_hello(config->committee, theirs, &error)) {
        qof_session_goodbye(session,
                            error.code == QOF_UNSUPPORTED ? QOF__STREAM__GOODBYE__CAUSE__UNSUPPORTED
                                                          : QOF__STREAM__GOODBYE__CAUSE__OTHER_COMMITTEE,
                            error.message);
        return;
    }
    session->established = true;
    qof_conn_config widened = conn_config(session);
    qof_conn_configure(session->conn, &widened);
    Qof__Stream__Hello hello = qof_stream_hello(config->committee);
    qof_committee_find(config->committee, &config->key->public_key, &hello.member);
    session->echoes_outputs = theirs->echoes_outputs;
    if (session->echoes_outputs)
        hello.outputs = session->reported = session->streams->service->intake.outputs;
    qof_session_send(session, &QOF_STREAM_RESPONSE(HELLO, hello, &hello));
}

static void dispatch(qof_session *session, const Qof__Stream__Request *request) {
    switch (request->kind_case) {
    case QOF__STREAM__REQUEST__KIND_HELLO:
        accept_hello(session, request->hello);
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
    else if (session->established == (request->kind_case == QOF__STREAM__REQUEST__KIND_HELLO))
        qof_session_goodbye(session, QOF__STREAM__GOODBYE__CAUSE__MALFORMED, "a hello comes first, and once");
    else
        dispatch(session, request);
    qof_connection_touch(&session->connection);
    /* Transactions are offered at once, since the time of arrival decides their order. Any other request
     * waits for a step. */
    bool submitted = request && !session->ending && request->kind_case == QOF__STREAM__REQUEST__KIND_SUBMIT;
    if (!submitted)
        qof_connection_wake(&session->connection);
    finish_event(session, submitted && qof_session_acknowledge(session));
}

static void on_drained(void *context) {
    qof_session *session = context;
    qof_connection_touch(&session->connection);
    qof_connection_wake(&session->connection);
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
        .max_input = session->established ? qof_stream_max_message(committee) : MAX_HELLO,
        .max_output = MAX_OUTPUT,
        .timestamps = true,
    };
}

void qof_streams_serve(void *streams, int fd) {
    qof_session *session = QOF_NEW(qof_session);
    session->streams = streams;
    qof_service *service = session->streams->service;
    session->horizon = service->intake.outputs;
    qof_conn_config config = conn_config(session);
    session->conn = qof_conn_open(service->config.loop, fd, &config);
    qof_connection_add(&session->connection, &service->stream_clients, qof_remote_address_of(fd), session);
    qof_flow_init(&session->flow, &service->intake, &session->connection);
    qof_connection_set_alarm(&session->connection, HELLO_TIMEOUT);
}

void qof_streams_core_ran(qof_streams *streams) {
    const qof_service *service = streams->service;
    if (service->intake.outputs - streams->horizons_at < service->config.committee->window / 8)
        return;
    streams->horizons_at = service->intake.outputs;
    qof_connection *connection;
    TAILQ_FOREACH (connection, &service->stream_clients.by_age, by_age)
        qof_session_move_horizon(connection->client);
}

qof_streams *qof_streams_open(qof_service *service, const char *address, qof_error *error) {
    QOF_ASSERT(qof_service_is_member(service));
    struct ev_loop *loop = service->config.loop;
    qof_streams *streams = QOF_NEW(qof_streams);
    streams->service = service;
    qof_connections_init(&service->stream_clients,
                         &(qof_connections_config){loop, MAX_SESSIONS, MAX_HELD_BYTES,
                                                   &service->intake.shares, step, remove_session});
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
    qof_connections_close(&streams->service->stream_clients);
    qof_arena_free(&streams->arena);
    free(streams);
}
