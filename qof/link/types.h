/* The limits, settings and status of the links, which links.h and the parts behind it share. */
#ifndef QOF_LINK_TYPES_H
#define QOF_LINK_TYPES_H

#include "qof/core/host/host.h"
#include "qof/os/logger.h"
#include "qof/os/net.h"

/* Messages that wait to be sent: on one link, and on all, where a message to many counts once. Past either,
 * the link with the most is dropped. */
#define QOF_MAX_LINK_QUEUE (64 * QOF_MIB)
#define QOF_MAX_ALL_QUEUES (128 * QOF_MIB)
/* The same for messages that have partly arrived, on all links. */
#define QOF_MAX_ALL_PARTIAL (128 * QOF_MIB)
/* Accepted connections that have yet to prove which member they come from. */
#define QOF_MAX_UNAUTHENTICATED 128

typedef struct qof_links qof_links;

/* What it points to is borrowed until qof_links_close. */
typedef struct qof_links_config {
    struct ev_loop *loop;
    qof_logger *logger;
    const qof_committee *committee;
    const qof_key *key;
    const char *listen;
    /* The time between heartbeats, of which all other timeouts are multiples. All members must agree on it,
     * so only tests set it; 0 means a second for every 16 members. */
    qof_time tick;

    /* Both come from the loop, and may call anything in links.h but qof_links_close. `changed` alternates for
     * each member, starting with up; no message is lost while a link stays up. */
    void *context;
    void (*changed)(void *context, qof_time now, unsigned member, bool up);
    void (*received)(void *context, qof_time now, unsigned from, qof_bytes message);
} qof_links_config;

typedef struct qof_link_status {
    bool up;
    uint64_t queued[QOF_LANE_COUNT]; /* bytes that wait to be sent */
    uint64_t sent, received;         /* bytes */
    uint64_t drops;                  /* how often the link went down */
    char error[256];                 /* why it last went down or failed to come up; empty if it never did */
} qof_link_status;

#endif
