/* Inside the client: its state, and that of its link to each member. */
#ifndef QOF_CLIENT_STATE_H
#define QOF_CLIENT_STATE_H

#include "qof/client/unsettled.h"
#include "qof/client/wire.h"
#include "qof/os/net.h"

typedef struct qof_client_link {
    struct qof_client *client;
    unsigned member;
    qof_dial *dial;
    qof_conn *conn;
    ev_timer timer; /* with a connection, how long an answer may take; else the next attempt */
    qof_time backoff;

    uint64_t next;       /* the number of the next transaction to send */
    qof_deque in_flight; /* the numbers of those sent and not yet answered */

    /* The member's count of outputs, in its hello and in its last message. A released member reports none. */
    uint64_t first_outputs, outputs;
    uint64_t sent_before; /* the client's `sent` at the hello: those before it are sent here as repeats */

    bool following, ids_only;
    uint64_t position; /* of the next stretch, or QOF_FROM_END */
} qof_client_link;

typedef struct qof_client {
    qof_client_config config;
    qof_unsettled unsettled;
    qof_members linked; /* those whose hello has come */
    uint64_t sent;      /* no transaction from this number on has been sent to anyone */
    uint64_t outputs;   /* the highest count reported by a link that carries the unsettled transactions */
    qof_client_link links[QOF_MAX_MEMBERS];
    qof_arena arena;
    ev_check send; /* never started, only fed */
    ProtobufCBinaryData batch[QOF_STREAM_MAX_TXS];
} qof_client;

/* Has what is unsettled sent once the loop's present events are handled. */
static inline void qof_client_send_soon(qof_client *client) {
    ev_feed_event(client->config.loop, &client->send, EV_CUSTOM);
}

#endif
