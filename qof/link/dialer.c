#include "qof/link/dialer.h"

#include <sodium.h>

#include "qof/link/link.h"

/* The wait between attempts doubles from a twentieth of a tick to two ticks. */
#define FIRST_WAITS_PER_TICK 20
#define LONGEST_WAIT_TICKS 2
#define CONNECT_TICKS 3

static void wait_and_retry(qof_link *link) {
    qof_dialer *dialer = &link->dialer;
    qof_time tick = link->links->config.tick;
    dialer->backoff =
        QOF_MIN(QOF_MAX(2 * dialer->backoff, tick / FIRST_WAITS_PER_TICK), LONGEST_WAIT_TICKS * tick);
    qof_time jitter = dialer->backoff / 1000 * randombytes_uniform(500);
    qof_link_start_timer(link->links, &dialer->timer, dialer->backoff - jitter);
}

/* Ends the attempt, and returns its connection, if it has one, which the caller then owns. */
static qof_conn *end_attempt(qof_link *link) {
    qof_dialer *dialer = &link->dialer;
    qof_conn *conn = dialer->conn;
    ev_timer_stop(link->links->config.loop, &dialer->timer);
    sodium_memzero(&dialer->handshake, sizeof dialer->handshake);
    dialer->conn = NULL;
    dialer->sent_hello = false;
    return conn;
}

static void fail(qof_link *link, qof_diag_level level, const char *cause) {
    qof_conn_close(end_attempt(link));
    qof_link_note_failure(link, level, cause);
    wait_and_retry(link);
}

static void send_hello(qof_link *link, const qof_challenge *challenge) {
    qof_dialer *dialer = &link->dialer;
    qof_error error;
    dialer->sent_hello =
        qof_handshake_hello(&link->links->credentials, link->member, challenge, &dialer->handshake, &error);
    qof_conn_write(dialer->conn, QOF_BYTES_OF(dialer->handshake.hello));
    qof_conn_flush(dialer->conn);
    if (!dialer->sent_hello)
        fail(link, QOF_DIAG_WARN, error.message);
}

/* A peer of another protocol or version is refused on its first bytes, without waiting for the rest. */
static size_t read_challenge(qof_link *link, qof_bytes input) {
    qof_challenge challenge = {0};
    qof_error error;
    size_t len = QOF_MIN(input.len, sizeof challenge);
    if (len < sizeof challenge && qof_handshake_check_prefix(input, &error))
        return 0;
    memcpy(&challenge, input.data, len);
    if (link->conn) /* the other side was faster, and a hello would tell it that we have lost that link */
        qof_conn_close(end_attempt(link));
    else
        send_hello(link, &challenge);
    return len;
}

static size_t read_welcome(qof_link *link, qof_bytes input) {
    qof_welcome welcome;
    qof_session session;
    qof_error error;
    if (input.len < sizeof welcome)
        return 0;
    memcpy(&welcome, input.data, sizeof welcome);
    if (qof_handshake_finish(&link->links->credentials, link->member, &link->dialer.handshake, &welcome,
                             &session, &error))
        qof_link_adopt(link, end_attempt(link), &session, true);
    else
        fail(link, QOF_DIAG_WARN, error.message);
    return sizeof welcome;
}

static size_t on_bytes(void *context, qof_bytes input) {
    qof_link *link = context;
    return link->dialer.sent_hello ? read_welcome(link, input) : read_challenge(link, input);
}

static void on_closed(void *context, const qof_error *cause) {
    qof_link *link = context;
    qof_error error = *cause;
    qof_error_prefix(&error, "the handshake broke off");
    link->dialer.conn = NULL;
    fail(link, QOF_DIAG_INFO, error.message);
}

static void on_dialed(void *context, int fd, const qof_error *error) {
    qof_link *link = context;
    const qof_links_config *config = &link->links->config;
    link->dialer.dial = NULL;
    if (fd < 0) {
        fail(link, QOF_DIAG_INFO, error->message);
        return;
    }
    link->dialer.conn = qof_conn_open(config->loop, fd,
                                      &(qof_conn_config){.context = link,
                                                         .bytes = on_bytes,
                                                         .closed = on_closed,
                                                         .max_input = sizeof(qof_challenge),
                                                         .max_output = sizeof(qof_hello),
                                                         .read_size = sizeof(qof_challenge)});
    qof_link_start_timer(link->links, &link->dialer.timer, QOF_LINK_TIMEOUT_TICKS * config->tick);
}

static void on_timer(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)events;
    qof_link *link = timer->data;
    const qof_links_config *config = &link->links->config;
    if (link->dialer.conn)
        fail(link, QOF_DIAG_WARN, "it does not answer the handshake");
    else if (!link->conn)
        link->dialer.dial = qof_dial_start(loop, config->committee->members[link->member].p2p,
                                           CONNECT_TICKS * config->tick, on_dialed, link);
}

void qof_dialer_start(qof_link *link) {
    ev_init(&link->dialer.timer, on_timer);
    link->dialer.timer.data = link;
    qof_link_start_timer(link->links, &link->dialer.timer, 0);
}

void qof_dialer_stop(qof_link *link) {
    qof_dial_cancel(link->dialer.dial);
    qof_conn_close(end_attempt(link));
}

void qof_dialer_retry(qof_link *link, qof_time lasted) {
    if (lasted > link->links->config.tick)
        link->dialer.backoff = 0;
    if (!link->dialer.dial && !link->dialer.conn)
        wait_and_retry(link);
}
