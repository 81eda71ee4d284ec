#include "qof/link/parts.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sodium.h>
#include <stdio.h>

/* Lanes mean nothing to what is already sealed or in the kernel, so little is let in there ahead of the wire.
 */
#define WRITE_AHEAD (128 * QOF_KIB)
/* What all links together read in a turn of the loop, and the bounds of one link's share. */
#define READ_PER_TURN QOF_MIB
#define LEAST_READ (32 * QOF_KIB)
#define MOST_READ (256 * QOF_KIB)
/* Messages differ a thousandfold in what they cost, so a link's share of a turn is also bounded in time. */
#define TIME_PER_TURN (2 * QOF_MS)
#define HELD_RETRY (5 * QOF_MS)

static const char *name_of(const qof_link *link) {
    return link->links->config.committee->members[link->member].name;
}

/* ---- Coming and going */

static void report(qof_link *link, bool up) {
    const qof_links_config *config = &link->links->config;
    ev_timer_stop(config->loop, &link->report_down);
    if (link->reported_up == up)
        return;
    link->reported_up = up;
    config->changed(config->context, qof_now(), link->member, up);
}

/* The rest of the inbox outlives the link until here, since the owner may be reading a message in it. */
static void finish_dropping(qof_link *link) {
    qof_inbox_free(&link->inbox);
    report(link, false);
}

static void on_report_down(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    finish_dropping(timer->data);
}

static void disconnect(qof_link *link) {
    qof_conn_close(link->conn);
    link->conn = NULL;
    link->open_frame = 0;
    ev_timer_stop(link->links->config.loop, &link->rest);
    qof_link_queue_clear(&link->queue);
    link->links->partial_bytes -= qof_inbox_partial_bytes(&link->inbox);
    qof_inbox_drop_partial(&link->inbox);
    sodium_memzero(&link->session, sizeof link->session);
}

void qof_link_drop(qof_link *link, const char *cause) {
    disconnect(link);
    link->status.drops++;
    snprintf(link->status.error, sizeof link->status.error, "%s", cause);
    qof_diag(link->links->config.logger, QOF_DIAG_WARN, "the link to member %u (%s) is down: %s",
             link->member, name_of(link), cause);
    qof_link_start_timer(link->links, &link->report_down, 0);
    qof_dialer_retry(link, qof_now() - link->since);
}

static void on_closed(void *context, const qof_error *cause) {
    qof_link *link = context;
    link->conn = NULL;
    qof_link_drop(link, cause->message);
}

void qof_link_note_failure(qof_link *link, qof_diag_level level, const char *cause) {
    char *error = link->status.error;
    if (link->conn || strncmp(error, cause, sizeof link->status.error - 1) == 0)
        return;
    snprintf(error, sizeof link->status.error, "%s", cause);
    qof_diag(link->links->config.logger, level, "no link to member %u (%s): %s", link->member, name_of(link),
             cause);
}

/* ---- Sending */

static void write_frame(qof_link *link) {
    qof_buf *output = qof_conn_output(link->conn);
    size_t before = output->len;
    qof_link_queue_write_frame(&link->queue, &link->session.out, output);
    link->status.sent += output->len - before;
    link->spoke = true;
}

/* What is left over goes when the connection has drained. */
void qof_link_flush(qof_link *link) {
    if (!link->conn)
        return;
    while (qof_link_queue_bytes(&link->queue) && qof_conn_queued(link->conn) < WRITE_AHEAD)
        write_frame(link);
    qof_conn_flush(link->conn);
}

static void on_drained(void *context) {
    qof_link_flush(context);
}

/* Beats are counted rather than timed, so a member that was itself stopped does not blame the others. */
void qof_link_beat(qof_link *link) {
    if (!link->conn)
        return;
    if (!link->spoke && !qof_conn_queued(link->conn))
        write_frame(link);
    link->spoke = false;
    if (!ev_is_active(&link->rest) && ++link->silent_beats > QOF_LINK_PATIENCE)
        qof_link_drop(link, "it has fallen silent");
}

/* ---- Receiving */

void qof_link_rest(qof_link *link, qof_time span) {
    if (!link->conn)
        return;
    qof_conn_pause(link->conn);
    qof_link_start_timer(link->links, &link->rest, span);
}

static void on_rested(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    qof_link *link = timer->data;
    qof_conn_resume(link->conn);
}

/* Whether the link may hand over more now. If not, it is down or resting. */
static bool has_turn(qof_link *link) {
    if (!link->conn || ev_is_active(&link->rest))
        return false;
    unsigned turn = ev_iteration(link->links->config.loop);
    if (link->turn != turn) {
        link->turn = turn;
        link->spent = 0;
    }
    if (!link->links->held && link->spent < TIME_PER_TURN)
        return true;
    qof_link_rest(link, link->links->held ? HELD_RETRY : 0);
    return false;
}

static bool take_piece(qof_link *link, qof_time now, qof_error *error) {
    qof_links *links = link->links;
    qof_bytes message;
    links->partial_bytes -= qof_inbox_partial_bytes(&link->inbox);
    bool ok = qof_inbox_take(&link->inbox, &message, error);
    links->partial_bytes += qof_inbox_partial_bytes(&link->inbox);
    if (ok && message.data)
        links->config.received(links->config.context, now, link->member, message);
    qof_inbox_release(&link->inbox);
    qof_links_limit_partial(links);
    return ok;
}

static bool take_pieces(qof_link *link, qof_error *error) {
    qof_time now = qof_now();
    while (!qof_inbox_spent(&link->inbox) && has_turn(link)) {
        qof_time start = now;
        if (!take_piece(link, now, error))
            return false;
        now = qof_now();
        link->spent += now - start;
    }
    return true;
}

/* A frame is left in the input until it is spent, so that a link that has rested is called again. */
static size_t on_bytes(void *context, qof_bytes input) {
    qof_link *link = context;
    qof_error error;
    link->silent_beats = 0;
    if ((!link->open_frame &&
         !qof_inbox_open(&link->inbox, &link->session.in, input, &link->open_frame, &error)) ||
        !take_pieces(link, &error))
        qof_link_drop(link, error.message);
    size_t used = qof_inbox_spent(&link->inbox) ? link->open_frame : 0;
    link->open_frame -= used;
    link->status.received += used;
    return used;
}

/* ---- Life */

void qof_link_adopt(qof_link *link, qof_conn *conn, qof_session *session, bool dialed) {
    qof_links *links = link->links;
    if (link->conn)
        qof_link_drop(link, "it has connected anew");
    finish_dropping(link);

    const int ahead = WRITE_AHEAD;
    setsockopt(qof_conn_fd(conn), IPPROTO_TCP, TCP_NOTSENT_LOWAT, &ahead, sizeof ahead);
    size_t share = READ_PER_TURN / qof_members_count(links->others);
    qof_conn_configure(conn, &(qof_conn_config){.context = link,
                                                .bytes = on_bytes,
                                                .drained = on_drained,
                                                .closed = on_closed,
                                                .max_input = QOF_MAX_FRAME_CONTENT + QOF_FRAME_OVERHEAD,
                                                .max_output = 2 * WRITE_AHEAD,
                                                .read_size = QOF_MIN(QOF_MAX(share, LEAST_READ), MOST_READ),
                                                .timestamps = true});
    link->conn = conn;
    link->dialed_by_lower = dialed == (links->credentials.self < link->member);
    link->since = qof_now();
    link->silent_beats = 0;
    link->session = *session;
    sodium_memzero(session, sizeof *session);
    qof_diag(links->config.logger, QOF_DIAG_INFO, "the link to member %u (%s) is up", link->member,
             name_of(link));
    report(link, true);
}

void qof_link_init(qof_link *link, qof_links *links, unsigned member) {
    *link = (qof_link){.links = links, .member = member};
    qof_link_queue_init(&link->queue);
    ev_init(&link->rest, on_rested);
    ev_init(&link->report_down, on_report_down);
    link->rest.data = link->report_down.data = link;
    qof_dialer_start(link);
}

void qof_link_free(qof_link *link) {
    qof_dialer_stop(link);
    disconnect(link);
    ev_timer_stop(link->links->config.loop, &link->report_down);
    qof_inbox_free(&link->inbox);
}
