#include "qof/link/parts.h"

#include <sodium.h>

/* The wait between tries doubles from a twentieth of a beat to two beats. */
#define FIRST_WAITS_PER_BEAT 20
#define LONGEST_WAIT_BEATS 2
#define CONNECT_BEATS 3

static void wait_and_retry(qof_link *link) {
    qof_dialer *dialer = &link->dialer;
    qof_time beat = link->links->config.beat;
    dialer->backoff =
        QOF_MIN(QOF_MAX(2 * dialer->backoff, beat / FIRST_WAITS_PER_BEAT), LONGEST_WAIT_BEATS * beat);
    qof_time jitter = dialer->backoff / 1000 * randombytes_uniform(500);
    qof_link_start_timer(link->links, &dialer->timer, dialer->backoff - jitter);
}

/* Ends the try, and gives up its connection, if it has one. */
static qof_conn *end_try(qof_link *link) {
    qof_dialer *dialer = &link->dialer;
    qof_conn *conn = dialer->conn;
    ev_timer_stop(link->links->config.loop, &dialer->timer);
    sodium_memzero(&dialer->offer, sizeof dialer->offer);
    dialer->conn = NULL;
    dialer->said_hello = false;
    return conn;
}

static void fail(qof_link *link, qof_diag_level level, const char *cause) {
    qof_conn_close(end_try(link));
    qof_link_note_failure(link, level, cause);
    wait_and_retry(link);
}

static void say_hello(qof_link *link, const qof_greeting *greeting) {
    qof_dialer *dialer = &link->dialer;
    qof_error error;
    dialer->said_hello =
        qof_handshake_hello(&link->links->credentials, link->member, greeting, &dialer->offer, &error);
    qof_conn_write(dialer->conn, QOF_BYTES_OF(dialer->offer.hello));
    qof_conn_flush(dialer->conn);
    if (!dialer->said_hello)
        fail(link, QOF_DIAG_WARN, error.message);
}

/* What is of another protocol or version is refused as far as it has come. */
static size_t read_greeting(qof_link *link, qof_bytes input) {
    qof_greeting greeting = {0};
    qof_error error;
    size_t len = QOF_MIN(input.len, sizeof greeting);
    if (len < sizeof greeting && qof_handshake_screen(input, &error))
        return 0;
    memcpy(&greeting, input.data, len);
    if (link->conn) /* the other side was faster, and a hello would tell it that we have lost that link */
        qof_conn_close(end_try(link));
    else
        say_hello(link, &greeting);
    return len;
}

static size_t read_welcome(qof_link *link, qof_bytes input) {
    qof_welcome welcome;
    qof_session session;
    qof_error error;
    if (input.len < sizeof welcome)
        return 0;
    memcpy(&welcome, input.data, sizeof welcome);
    if (qof_handshake_finish(&link->links->credentials, link->member, &link->dialer.offer, &welcome, &session,
                             &error))
        qof_link_adopt(link, end_try(link), &session, true);
    else
        fail(link, QOF_DIAG_WARN, error.message);
    return sizeof welcome;
}

static size_t on_bytes(void *context, qof_bytes input) {
    qof_link *link = context;
    return link->dialer.said_hello ? read_welcome(link, input) : read_greeting(link, input);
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
                                                         .max_input = sizeof(qof_greeting),
                                                         .max_output = sizeof(qof_hello),
                                                         .read_size = sizeof(qof_greeting)});
    qof_link_start_timer(link->links, &link->dialer.timer, QOF_LINK_PATIENCE * config->beat);
}

static void on_timer(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)events;
    qof_link *link = timer->data;
    const qof_links_config *config = &link->links->config;
    if (link->dialer.conn)
        fail(link, QOF_DIAG_WARN, "it does not answer the handshake");
    else if (!link->conn)
        link->dialer.dial = qof_dial_start(loop, config->committee->members[link->member].p2p,
                                           CONNECT_BEATS * config->beat, on_dialed, link);
}

void qof_dialer_start(qof_link *link) {
    ev_init(&link->dialer.timer, on_timer);
    link->dialer.timer.data = link;
    qof_link_start_timer(link->links, &link->dialer.timer, 0);
}

void qof_dialer_stop(qof_link *link) {
    qof_dial_cancel(link->dialer.dial);
    qof_conn_close(end_try(link));
}

void qof_dialer_retry(qof_link *link, qof_time lasted) {
    if (lasted > link->links->config.beat)
        link->dialer.backoff = 0;
    if (!link->dialer.dial && !link->dialer.conn)
        wait_and_retry(link);
}
