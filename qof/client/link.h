/* Inside the client: its state, and its link to one member. */
#ifndef QOF_CLIENT_LINK_H
#define QOF_CLIENT_LINK_H

#include "qof/client/unsettled.h"
#include "qof/client/wire.h"
#include "qof/os/net.h"

typedef struct qof_client_link {
    qof_client *client;
    unsigned member;
    qof_dial *dial;
    qof_conn *conn;
    ev_timer timer; /* with a connection, how long an answer may take; else the next attempt */
    qof_time backoff;

    uint64_t next;       /* the number of the next transaction to send */
    qof_deque in_flight; /* the numbers of those sent and not yet answered */

    bool following, ids_only;
    uint64_t position; /* of the next stretch, or QOF_FROM_END */
} qof_client_link;

struct qof_client {
    qof_client_config config;
    qof_unsettled unsettled;
    qof_members linked; /* those whose hello has come */
    qof_client_link links[QOF_MAX_MEMBERS];
    qof_arena arena;
    ev_check send; /* never started, only fed */
    ProtobufCBinaryData batch[QOF_STREAM_MAX_TXS];
};

void qof_client_link_open(qof_client_link *link, qof_client *client, unsigned member);
void qof_client_link_close(qof_client_link *link);
/* Each needs a link that is up. */
void qof_client_link_send_txs(qof_client_link *link);
void qof_client_link_send_follow(qof_client_link *link);

/* Handles one message of the member. False if the link must be dropped. */
bool qof_client_receive(qof_client_link *link, const Qof__Stream__Response *response, qof_error *error);
/* Has what is unsettled sent once the loop's present events are handled. */
void qof_client_send_soon(qof_client *client);

#endif
