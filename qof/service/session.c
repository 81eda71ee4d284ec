#include "qof/service/session.h"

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
