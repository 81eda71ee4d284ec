#include "qof/client/link.h"

#include "qof/client/receive.h"

#define CONNECT_TIMEOUT (5 * QOF_SECOND)
/* Longer than a busy member waits before it says goodbye. */
#define ANSWER_TIMEOUT (60 * QOF_SECOND)
#define FIRST_BACKOFF (50 * QOF_MS)
#define LAST_BACKOFF (2 * QOF_SECOND)
/* A member beyond either of these is sent no more for now. */
#define MAX_IN_FLIGHT 65536
#define MAX_QUEUED QOF_MIB

static void set_timer(qof_client_link *link, qof_time span) {
    link->timer.repeat = qof_seconds(span);
    ev_timer_again(link->client->config.loop, &link->timer);
}

static void report(const qof_client_link *link, const char *trouble) {
    const qof_client_handlers *handlers = &link->client->config.handlers;
    if (handlers->link)
        handlers->link(handlers->context, link->member, trouble);
}

static void drop(qof_client_link *link, const char *trouble) {
    qof_conn_close(link->conn);
    link->conn = NULL;
    link->client->linked &= ~qof_only(link->member);
    link->next = 0;
    qof_deque_free(&link->in_flight);
    set_timer(link, link->backoff);
    link->backoff = QOF_MIN(2 * link->backoff, LAST_BACKOFF);
    report(link, trouble);
}

static bool is_up(const qof_client_link *link) {
    return link->client->linked & qof_only(link->member);
}

static bool accept_hello(qof_client_link *link, const Qof__Stream__Response *response, qof_error *error) {
    if (response->kind_case != QOF__STREAM__RESPONSE__KIND_HELLO)
        return qof_fail(error, QOF_MALFORMED, "it did not begin with a hello");
    if (!qof_stream_check_hello(link->client->config.committee, response->hello, error))
        return false;
    if (response->hello->member != link->member)
        return qof_fail(error, QOF_MALFORMED, "another member answers at its address");
    link->client->linked |= qof_only(link->member);
    link->backoff = FIRST_BACKOFF;
    link->first_outputs = link->outputs = response->hello->outputs;
    link->sent_before = link->client->sent;
    if (link->following)
        qof_client_link_send_follow(link);
    qof_client_send_soon(link->client);
    report(link, NULL);
    return true;
}

static bool handle(qof_client_link *link, qof_bytes frame, qof_error *error) {
    const Qof__Stream__Response *response =
        qof_stream_unpack(&link->client->arena, &qof__stream__response__descriptor, frame);
    if (!response)
        return qof_fail(error, QOF_MALFORMED, "it does not speak the streaming interface");
    if (is_up(link) || response->kind_case == QOF__STREAM__RESPONSE__KIND_GOODBYE)
        return qof_client_receive(link, response, error);
    return accept_hello(link, response, error);
}

static void on_frame(void *context, qof_bytes frame) {
    qof_client_link *link = context;
    qof_error error;
    if (handle(link, frame, &error))
        set_timer(link, link->in_flight.count ? ANSWER_TIMEOUT : 0);
    else
        drop(link, error.message);
    qof_arena_reset(&link->client->arena);
}

static void on_drained(void *context) {
    qof_client_link *link = context;
    if (link->next < qof_unsettled_end(&link->client->unsettled))
        qof_client_send_soon(link->client);
}

static void on_closed(void *context, const qof_error *cause) {
    qof_client_link *link = context;
    link->conn = NULL;
    drop(link, cause->message);
}

static void on_dialed(void *context, int fd, const qof_error *error) {
    qof_client_link *link = context;
    link->dial = NULL;
    if (fd < 0) {
        drop(link, error->message);
        return;
    }
    const qof_committee *committee = link->client->config.committee;
    const qof_conn_config config = {
        .context = link,
        .frame = on_frame,
        .drained = on_drained,
        .closed = on_closed,
        .max_input = qof_stream_max_message(committee),
        .max_output = MAX_QUEUED + 2 * qof_stream_max_message(committee),
    };
    link->conn = qof_conn_open(link->client->config.loop, fd, &config);
    Qof__Stream__Hello hello = qof_stream_hello(committee);
    hello.echoes_outputs = link->client->config.max_entries > 0;
    Qof__Stream__Request request = QOF_STREAM_REQUEST(HELLO, hello, &hello);
    qof_conn_write_message(link->conn, &request.base);
    set_timer(link, CONNECT_TIMEOUT);
}

static void on_timer(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)events;
    qof_client_link *link = timer->data;
    const char *address = link->client->config.committee->members[link->member].stream;
    ev_timer_stop(loop, timer);
    if (link->conn)
        drop(link, "it does not answer");
    else if (!address[0])
        report(link, "the committee file gives it no stream address");
    else
        link->dial = qof_dial_start(loop, address, CONNECT_TIMEOUT, on_dialed, link);
}

void qof_client_link_open(qof_client_link *link, qof_client *client, unsigned member) {
    *link = (qof_client_link){
        .client = client,
        .member = member,
        .backoff = FIRST_BACKOFF,
        .in_flight = QOF_DEQUE_OF(uint64_t),
    };
    ev_timer_init(&link->timer, on_timer, 0, 0);
    link->timer.data = link;
    ev_timer_start(client->config.loop, &link->timer);
}

void qof_client_link_close(qof_client_link *link) {
    ev_timer_stop(link->client->config.loop, &link->timer);
    qof_dial_cancel(link->dial);
    qof_conn_close(link->conn);
    qof_deque_free(&link->in_flight);
}

bool qof_client_link_withholds(const qof_client_link *link, uint64_t number) {
    const qof_client *client = link->client;
    QOF_ASSERT(is_up(link));
    if (number >= link->sent_before)
        return false;
    uint64_t unordered_at = qof_unsettled_unordered_at(&client->unsettled, number, client->outputs);
    return link->first_outputs > unordered_at &&
           link->first_outputs - unordered_at > client->config.committee->window;
}

static bool has_more_to_send(const qof_client_link *link) {
    return link->next < qof_unsettled_end(&link->client->unsettled) &&
           !qof_client_link_withholds(link, link->next);
}

static void send_batch(qof_client_link *link) {
    const qof_unsettled *unsettled = &link->client->unsettled;
    Qof__Stream__Submit submit = QOF__STREAM__SUBMIT__INIT;
    submit.txs = link->client->batch;
    submit.outputs = link->outputs;
    size_t bytes = 0;
    while (has_more_to_send(link) && submit.n_txs < QOF_STREAM_MAX_TXS && bytes < QOF_STREAM_BATCH_BYTES) {
        qof_bytes tx = qof_unsettled_tx(unsettled, link->next);
        submit.txs[submit.n_txs++] = qof_to_pb(tx);
        bytes += tx.len;
        *(uint64_t *)qof_deque_push(&link->in_flight) = link->next++;
    }
    link->client->sent = QOF_MAX(link->client->sent, link->next);
    Qof__Stream__Request request = QOF_STREAM_REQUEST(SUBMIT, submit, &submit);
    qof_conn_write_message(link->conn, &request.base);
}

void qof_client_link_send_txs(qof_client_link *link) {
    const qof_unsettled *unsettled = &link->client->unsettled;
    /* What is settled is never sent again: it may have left the window, and would then be ordered twice. */
    link->next = QOF_MAX(link->next, unsettled->first);
    while (has_more_to_send(link) && link->in_flight.count < MAX_IN_FLIGHT &&
           qof_conn_queued(link->conn) < MAX_QUEUED) {
        if (!link->in_flight.count)
            set_timer(link, ANSWER_TIMEOUT);
        send_batch(link);
    }
}

void qof_client_link_send_follow(qof_client_link *link) {
    QOF_ASSERT(is_up(link) && link->following);
    Qof__Stream__Follow follow = QOF__STREAM__FOLLOW__INIT;
    follow.from_end = link->position == QOF_FROM_END;
    follow.from = follow.from_end ? 0 : link->position;
    follow.ids_only = link->ids_only;
    Qof__Stream__Request request = QOF_STREAM_REQUEST(FOLLOW, follow, &follow);
    qof_conn_write_message(link->conn, &request.base);
}
