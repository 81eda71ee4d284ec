/* One client's connection to the streaming interface, and how the member writes to it. */
#ifndef QOF_SERVICE_SESSION_H
#define QOF_SERVICE_SESSION_H

#include "qof/client/wire.h"
#include "qof/service/state.h"

#define QOF_SIGNED_STATES 16
/* A client with this much unread is sent no more of the log, and is not read, until it has caught up. */
#define QOF_SESSION_MAX_UNREAD (256 * QOF_KIB)

typedef struct qof_signed_state {
    qof_hash subject;
    qof_signature signature;
} qof_signed_state;

/* What the sessions of one listener share. */
typedef struct qof_streams {
    qof_service *service;
    qof_listener *listener;
    qof_arena arena; /* for the message at hand */

    qof_signed_state signed_states[QOF_SIGNED_STATES]; /* a ring of the newest */
    uint64_t states_signed;
    qof_time may_sign_at, may_linger_at;
    uint64_t horizons_at; /* the count of outputs at which the sessions' horizons were last moved */
} qof_streams;

typedef struct qof_session {
    qof_streams *streams;
    qof_conn *conn;
    qof_connection connection;
    bool established; /* the client's hello was accepted */
    bool paused;      /* its input is not being read */
    bool ending;      /* it has said goodbye, and only awaits its removal */

    /* Submitting (stream_submit.c): */
    qof_flow flow;
    qof_time progress_at; /* the last acknowledgement, or when the flow was last empty */
    uint64_t horizon;     /* no transaction that is still to be read was among this many first outputs */
    bool echoes_outputs;  /* the client is told the count of outputs, and repeats it in each Submit */
    uint64_t reported;    /* the count that it was last told */
    qof_time late_at;     /* when its input was last seen to lag; 0 if never */

    /* Following (stream_queries.c): */
    bool following, ids_only;
    uint64_t position;

    /* A query may be costly, so it waits for the session's next step, and nothing more is read meanwhile. */
    void (*query)(struct qof_session *session);
    qof_hash query_id;
    uint64_t query_height;
} qof_session;

/* Queues a message, unless the session has said goodbye. */
void qof_session_send(qof_session *session, const Qof__Stream__Response *response);
/* Queues the last message. The session is removed once the present event is handled. */
void qof_session_goodbye(qof_session *session, Qof__Stream__Goodbye__Cause cause, const char *message);

#endif
