/* How the parts behind links.h know each other.
 *
 * Either member of a pair may dial, so a member that restarts is linked at once, and one whose port is
 * besieged still gets out. If two attempts cross, the lower member's wins. */
#ifndef QOF_LINK_PARTS_H
#define QOF_LINK_PARTS_H

#include "qof/link/handshake.h"
#include "qof/link/links.h"
#include "qof/link/queue.h"

/* A handshake that takes this many beats fails, and so does a link that is silent for as long. */
#define QOF_LINK_PATIENCE 6

/* The tries to reach one member. */
typedef struct qof_dialer {
    ev_timer timer; /* until the next try, or the end of this one's handshake */
    qof_time backoff;
    qof_dial *dial;
    qof_conn *conn;
    bool said_hello;
    qof_offer offer;
} qof_dialer;

/* All that concerns one other member. */
typedef struct qof_link {
    qof_links *links;
    unsigned member;
    qof_dialer dialer;
    qof_time next_welcome; /* each new link costs work, so the member gets none before this */

    qof_conn *conn; /* NULL while the link is down */
    bool dialed_by_lower;
    qof_time since;
    qof_session session;
    qof_link_queue queue;
    qof_inbox inbox;
    size_t open_frame; /* the size of the one in the inbox, which is still in the connection's input */
    bool spoke;        /* in this beat */
    unsigned silent_beats;

    unsigned turn;  /* of the loop, in which the link has had... */
    qof_time spent; /* ...this much time */
    ev_timer rest;

    bool reported_up;
    ev_timer report_down;
    qof_link_status status;
} qof_link;

typedef struct qof_door qof_door;

struct qof_links {
    qof_links_config config;
    qof_credentials credentials;
    qof_members others;
    qof_door *door;
    ev_timer beat;
    qof_members unflushed;
    size_t queued_bytes, partial_bytes;
    bool held;
    qof_link to[QOF_MAX_MEMBERS];
};

static inline void qof_link_start_timer(const qof_links *links, ev_timer *timer, qof_time span) {
    ev_timer_stop(links->config.loop, timer);
    ev_timer_set(timer, qof_seconds(span), 0);
    ev_timer_start(links->config.loop, timer);
}

/* ---- link.c: a link that is up */

void qof_link_init(qof_link *link, qof_links *links, unsigned member);
void qof_link_free(qof_link *link);
/* Takes over a connection whose handshake is done, in place of any other, and wipes `session`. */
void qof_link_adopt(qof_link *link, qof_conn *conn, qof_session *session, bool dialed);
/* The owner hears of it later, so this may be called from inside `send`. */
void qof_link_drop(qof_link *link, const char *cause);
/* Records why the link did not come up. */
void qof_link_note_failure(qof_link *link, qof_diag_level level, const char *cause);
void qof_link_flush(qof_link *link);
void qof_link_beat(qof_link *link);
void qof_link_rest(qof_link *link, qof_time span);

/* ---- links.c */

/* Drops links until the messages that have partly arrived fit their limit. */
void qof_links_limit_partial(qof_links *links);

/* ---- dialer.c */

void qof_dialer_start(qof_link *link);
void qof_dialer_stop(qof_link *link);
/* The link went down: dial again, after a wait that grows until one lasts. */
void qof_dialer_retry(qof_link *link, qof_time lasted);

/* ---- door.c: the listener, and the strangers that it lets in */

qof_door *qof_door_open(qof_links *links, qof_error *error);
void qof_door_close(qof_door *door);
void qof_door_beat(qof_door *door);

#endif
