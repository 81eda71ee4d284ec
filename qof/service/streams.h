/* A member's end of the streaming interface. */
#ifndef QOF_SERVICE_STREAMS_H
#define QOF_SERVICE_STREAMS_H

#include "qof/client/wire.h"
#include "qof/service/submission.h"

#define QOF_SIGNED_STATES 16

typedef struct qof_signed_state {
    qof_hash subject;
    qof_signature signature;
} qof_signed_state;

typedef struct qof_streams {
    qof_service *service;
    qof_listener *listener;
    qof_room room;
    qof_arena arena; /* for the message at hand */
    uint64_t jumps;  /* how often the member has jumped to a checkpoint */

    qof_signed_state signed_states[QOF_SIGNED_STATES]; /* a ring of the newest */
    uint64_t states_signed;
    qof_time may_sign_at, may_linger_at;
} qof_streams;

/* One client's connection. */
typedef struct qof_session {
    qof_streams *streams;
    qof_conn *conn;
    qof_seat seat;
    bool greeted;
    bool ending; /* it has said goodbye, and only awaits its removal */
    uint64_t jumps;

    /* Submitting: */
    qof_deque queue; /* of qof_submission *, from the oldest without an acknowledgement */
    size_t queue_bytes;
    size_t passed;        /* so many at the front need no more offers, and are not with the app */
    bool held;            /* some wait for room in the node */
    qof_time progress_at; /* the last acknowledgement, or when the queue was last empty */

    /* Following: */
    bool following, ids_only;
    uint64_t position;

    /* A query may be costly, so it waits for the client's turn, and nothing more is read meanwhile. */
    void (*query)(struct qof_session *session);
    qof_hash query_id;
    uint64_t query_height;
} qof_session;

qof_streams *qof_streams_open(qof_service *service, const char *address, qof_error *error);
/* Takes NULL. */
void qof_streams_close(qof_streams *streams);
/* Serves a client on a connected socket, which it takes over. */
void qof_streams_serve(void *streams, int fd);

void qof_session_send(qof_session *session, const Qof__Stream__Response *response);
/* The first goodbye counts. */
void qof_session_goodbye(qof_session *session, Qof__Stream__Goodbye__Cause cause, const char *message);

/* intake.c */
void qof_session_submit(qof_session *session, const Qof__Stream__Submit *submit);
/* Offers and acknowledges what it can. Returns whether more transactions may be read. */
bool qof_session_advance(qof_session *session);
void qof_session_drop_queue(qof_session *session);

/* queries.c */
void qof_session_follow(qof_session *session, const Qof__Stream__Follow *follow);
/* Sends the next stretch, and returns whether there was one. */
bool qof_session_send_stretch(qof_session *session);
void qof_session_lookup(qof_session *session, const Qof__Stream__Lookup *lookup);
void qof_session_chain_state(qof_session *session, const Qof__Stream__FetchChainState *fetch);

#endif
