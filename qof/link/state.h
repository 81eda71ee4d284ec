/* The private state behind links.h. links.c uses dialer.c and acceptor.c, which make connections and hand
 * them to link.c.
 *
 * Either member of a pair may dial. So a member that restarts is linked at once, and one whose port is
 * flooded can still connect outwards. If two attempts cross, the lower member's wins. */
#ifndef QOF_LINK_STATE_H
#define QOF_LINK_STATE_H

#include "qof/link/handshake.h"
#include "qof/link/queue.h"
#include "qof/link/types.h"

/* A handshake that takes this many ticks fails, and so does a link that is silent for as long. */
#define QOF_LINK_TIMEOUT_TICKS 6

/* The attempts to reach one member. */
typedef struct qof_dialer {
    ev_timer timer; /* until the next attempt, or the end of this one's handshake */
    qof_time backoff;
    qof_dial *dial;
    qof_conn *conn;
    bool sent_hello;
    qof_dialer_handshake handshake;
} qof_dialer;

/* All that concerns one other member. */
typedef struct qof_link {
    qof_links *links;
    unsigned member;
    qof_dialer dialer;
    qof_time next_welcome; /* a handshake costs work, so none is accepted from the member before this */

    qof_conn *conn; /* NULL while the link is down */
    bool dialed_by_lower;
    qof_time since;
    qof_session session;
    qof_link_queue queue;
    qof_inbox inbox;
    size_t open_frame;   /* the size of the one in the inbox, which is still in the connection's input */
    bool sent_this_tick; /* so it needs no heartbeat */
    unsigned silent_ticks;

    unsigned iteration; /* of the loop, in which the link was last read */
    qof_time spent;     /* on its messages in that iteration */
    ev_timer pause;     /* active while the link is not read */

    bool reported_up; /* what `changed` said last */
    ev_timer report_down;
    qof_link_status status;
} qof_link;

typedef struct qof_acceptor qof_acceptor;

struct qof_links {
    qof_links_config config;
    qof_credentials credentials;
    qof_members others;
    qof_acceptor *acceptor;
    ev_timer tick;
    /* Called when a link goes down, with how long it was up. */
    void (*redial)(qof_link *link, qof_time lasted);
    qof_members unflushed;
    size_t queued_bytes, partial_bytes;
    bool all_paused;
    qof_link to[QOF_MAX_MEMBERS];
};

/* Makes the timer fire once after `span`, even if it is already running. */
static inline void qof_link_start_timer(const qof_links *links, ev_timer *timer, qof_time span) {
    ev_timer_stop(links->config.loop, timer);
    ev_timer_set(timer, qof_seconds(span), 0);
    ev_timer_start(links->config.loop, timer);
}

#endif
