#include "qof/link/links.h"

#include <sodium.h>

#include "qof/link/acceptor.h"
#include "qof/link/dialer.h"
#include "qof/link/link.h"

/* Heartbeats grow with n squared, so a large committee has longer ticks. */
#define MEMBERS_PER_SECOND_OF_TICK 16

static void send_message(void *context, qof_members to, qof_lane lane, qof_bytes message) {
    qof_links *links = context;
    QOF_ASSERT(lane < QOF_LANE_COUNT && message.len <= QOF_MAX_MESSAGE);
    if (!(to & links->others))
        return;
    qof_link_message *queued = qof_link_message_new(message, &links->queued_bytes);
    QOF_EACH_MEMBER (member, to & links->others) {
        if (links->to[member].conn)
            qof_link_send(&links->to[member], lane, queued);
    }
    qof_link_message_release(queued);
    qof_link_limit_queues(links);
}

qof_network qof_links_network(qof_links *links) {
    return (qof_network){links, send_message};
}

void qof_links_flush(qof_links *links) {
    qof_members due = links->unflushed;
    links->unflushed = 0;
    QOF_EACH_MEMBER (member, due)
        qof_link_flush(&links->to[member]);
}

void qof_links_pause(qof_links *links, unsigned member, qof_time span) {
    QOF_ASSERT(member < links->config.committee->n);
    qof_link_pause(&links->to[member], span);
}

void qof_links_pause_all(qof_links *links, bool paused) {
    links->all_paused = paused;
}

void qof_links_status(const qof_links *links, unsigned member, qof_link_status *status) {
    QOF_ASSERT(member < QOF_MAX_MEMBERS);
    const qof_link *link = &links->to[member];
    *status = link->status;
    status->up = link->conn != NULL;
    for (unsigned lane = 0; lane < QOF_LANE_COUNT; lane++)
        status->queued[lane] = link->queue.lanes[lane].bytes;
}

static void on_tick(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)events;
    qof_links *links = timer->data;
    ev_timer_again(loop, timer); /* ticks that were missed are not made up for */
    qof_acceptor_tick(links->acceptor);
    QOF_EACH_MEMBER (member, links->others)
        qof_link_tick(&links->to[member]);
}

static void free_links(qof_links *links) {
    sodium_memzero(&links->credentials, sizeof links->credentials);
    free(links);
}

qof_links *qof_links_open(const qof_links_config *config, qof_error *error) {
    const qof_committee *committee = config->committee;
    qof_links *links = QOF_NEW(qof_links);
    links->config = *config;
    links->redial = qof_dialer_retry;
    if (!config->tick)
        links->config.tick = (1 + (committee->n - 1) / MEMBERS_PER_SECOND_OF_TICK) * QOF_SECOND;
    if (qof_credentials_init(&links->credentials, committee, config->key, error))
        links->acceptor = qof_acceptor_open(links, error);
    if (!links->acceptor) {
        free_links(links);
        return NULL;
    }
    links->others = qof_everyone(committee) & ~qof_only(links->credentials.self);
    QOF_EACH_MEMBER (member, links->others) {
        qof_link_init(&links->to[member], links, member);
        qof_dialer_start(&links->to[member]);
    }
    ev_timer_init(&links->tick, on_tick, 0, qof_seconds(links->config.tick));
    links->tick.data = links;
    ev_timer_again(config->loop, &links->tick);
    return links;
}

void qof_links_close(qof_links *links) {
    if (!links)
        return;
    ev_timer_stop(links->config.loop, &links->tick);
    qof_acceptor_close(links->acceptor);
    QOF_EACH_MEMBER (member, links->others) {
        qof_dialer_stop(&links->to[member]);
        qof_link_free(&links->to[member]);
    }
    QOF_ASSERT(links->queued_bytes == 0 && links->partial_bytes == 0);
    free_links(links);
}
