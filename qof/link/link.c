#include "qof/link/link.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sodium.h>
#include <stdio.h>

/* An urgent message cannot overtake bytes that are already encrypted or in the kernel, so only this much is
 * written ahead of the wire. */
#define WRITE_AHEAD (128 * QOF_KIB)
/* What all links together read in an iteration of the loop, and the bounds of one link's share. */
#define READ_PER_ITERATION QOF_MIB
#define LEAST_READ (32 * QOF_KIB)
#define MOST_READ (256 * QOF_KIB)
/* Messages differ a thousandfold in what they cost, so a link's share of an iteration is also bounded in
 * time. */
#define TIME_PER_ITERATION (2 * QOF_MS)
#define PAUSE_ALL_POLL (5 * QOF_MS)

static const char *name_of(const qof_link *link) {
    return link->links->config.committee->members[link->member].name;
}

/* ---- Going down */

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
    ev_timer_stop(link->links->config.loop, &link->pause);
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
    link->links->redial(link, qof_now() - link->since);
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

/* ---- Limits on all links together */

static size_t queued_on(const qof_link *link) {
    return qof_link_queue_bytes(&link->queue);
}

static size_t partial_on(const qof_link *link) {
    return qof_inbox_partial_bytes(&link->inbox);
}

static qof_link *link_with_most(qof_links *links, size_t (*measure)(const qof_link *link)) {
    qof_link *most = &links->to[qof_members_next(links->others, 0)];
    QOF_EACH_MEMBER (member, links->others)
        if (measure(&links->to[member]) > measure(most))
            most = &links->to[member];
    return most;
}

/* Drops links until the messages that have partly arrived fit their limit. */
static void limit_partial(qof_links *links) {
    while (links->partial_bytes > QOF_MAX_ALL_PARTIAL)
        qof_link_drop(link_with_most(links, partial_on), "too much of its messages has arrived only in part");
}

static void drop_slow(qof_link *link) {
    qof_link_drop(link, "it takes messages too slowly, and its queue is full");
}

void qof_link_limit_queues(qof_links *links) {
    while (links->queued_bytes > QOF_MAX_ALL_QUEUES)
        drop_slow(link_with_most(links, queued_on));
}

/* ---- Sending */

void qof_link_send(qof_link *link, qof_lane lane, qof_link_message *message) {
    QOF_ASSERT(link->conn);
    qof_link_queue_push(&link->queue, lane, message);
    link->links->unflushed |= qof_only(link->member);
    if (queued_on(link) > QOF_MAX_LINK_QUEUE)
        drop_slow(link);
}

static void write_frame(qof_link *link) {
    qof_buf *output = qof_conn_output(link->conn);
    size_t before = output->len;
    qof_link_queue_write_frame(&link->queue, &link->session.out, output);
    link->status.sent += output->len - before;
    link->sent_this_tick = true;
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

/* Ticks are counted rather than timed, so a member that was itself stopped does not blame the others. */
void qof_link_tick(qof_link *link) {
    if (!link->conn)
        return;
    if (!link->sent_this_tick && !qof_conn_queued(link->conn))
        write_frame(link);
    link->sent_this_tick = false;
    if (!ev_is_active(&link->pause) && ++link->silent_ticks > QOF_LINK_TIMEOUT_TICKS)
        qof_link_drop(link, "it has fallen silent");
}

/* ---- Receiving */

void qof_link_pause(qof_link *link, qof_time span) {
    if (!link->conn)
        return;
    qof_conn_pause(link->conn);
    qof_link_start_timer(link->links, &link->pause, span);
}

static void on_pause_over(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    qof_link *link = timer->data;
    qof_conn_resume(link->conn);
}

/* Whether the link may hand over more now. If not, it is down or paused. */
static bool may_deliver(qof_link *link) {
    if (!link->conn || ev_is_active(&link->pause))
        return false;
    unsigned iteration = ev_iteration(link->links->config.loop);
    if (link->iteration != iteration) {
        link->iteration = iteration;
        link->spent = 0;
    }
    if (!link->links->all_paused && link->spent < TIME_PER_ITERATION)
        return true;
    qof_link_pause(link, link->links->all_paused ? PAUSE_ALL_POLL : 0);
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
    limit_partial(links);
    return ok;
}

static bool take_pieces(qof_link *link, qof_error *error) {
    qof_time now = qof_now();
    while (!qof_inbox_is_empty(&link->inbox) && may_deliver(link)) {
        qof_time start = now;
        if (!take_piece(link, now, error))
            return false;
        now = qof_now();
        link->spent += now - start;
    }
    return true;
}

/* A frame stays in the connection's input until all its pieces are taken, so that the connection calls again
 * after a pause. */
static size_t on_bytes(void *context, qof_bytes input) {
    qof_link *link = context;
    qof_error error;
    link->silent_ticks = 0;
    if ((!link->open_frame &&
         !qof_inbox_open(&link->inbox, &link->session.in, input, &link->open_frame, &error)) ||
        !take_pieces(link, &error))
        qof_link_drop(link, error.message);
    size_t used = qof_inbox_is_empty(&link->inbox) ? link->open_frame : 0;
    link->open_frame -= used;
    link->status.received += used;
    return used;
}

/* ---- Coming up */

void qof_link_adopt(qof_link *link, qof_conn *conn, qof_session *session, bool dialed) {
    QOF_ASSERT(conn && conn != link->conn);
    qof_links *links = link->links;
    if (link->conn)
        qof_link_drop(link, "it has connected anew");
    finish_dropping(link);

    const int ahead = WRITE_AHEAD;
    setsockopt(qof_conn_fd(conn), IPPROTO_TCP, TCP_NOTSENT_LOWAT, &ahead, sizeof ahead);
    size_t share = READ_PER_ITERATION / qof_members_count(links->others);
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
    link->silent_ticks = 0;
    link->session = *session;
    sodium_memzero(session, sizeof *session);
    qof_diag(links->config.logger, QOF_DIAG_INFO, "the link to member %u (%s) is up", link->member,
             name_of(link));
    report(link, true);
}

void qof_link_init(qof_link *link, qof_links *links, unsigned member) {
    *link = (qof_link){.links = links, .member = member};
    qof_link_queue_init(&link->queue);
    ev_init(&link->pause, on_pause_over);
    ev_init(&link->report_down, on_report_down);
    link->pause.data = link->report_down.data = link;
}

void qof_link_free(qof_link *link) {
    disconnect(link);
    ev_timer_stop(link->links->config.loop, &link->report_down);
    qof_inbox_free(&link->inbox);
}
