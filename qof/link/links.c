#include "qof/link/parts.h"

#include <sodium.h>

/* Heartbeats grow with n squared, so a large committee beats more slowly. */
#define MEMBERS_PER_SECOND_OF_BEAT 16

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

void qof_links_limit_partial(qof_links *links) {
    while (links->partial_bytes > QOF_MAX_ALL_PARTIAL)
        qof_link_drop(link_with_most(links, partial_on), "too much of its messages has arrived only in part");
}

static void drop_slow(qof_link *link) {
    qof_link_drop(link, "it takes messages too slowly, and its queue is full");
}

static void send_message(void *context, qof_members to, qof_lane lane, qof_bytes message) {
    qof_links *links = context;
    QOF_ASSERT(lane < QOF_LANE_COUNT && message.len <= QOF_MAX_MESSAGE);
    if (!(to & links->others))
        return;
    qof_parcel *parcel = qof_parcel_new(message, &links->queued_bytes);
    QOF_EACH_MEMBER (member, to & links->others) {
        qof_link *link = &links->to[member];
        if (!link->conn)
            continue;
        qof_link_queue_push(&link->queue, lane, parcel);
        links->unflushed |= qof_only(member);
        if (queued_on(link) > QOF_MAX_LINK_QUEUE)
            drop_slow(link);
    }
    qof_parcel_release(parcel);
    while (links->queued_bytes > QOF_MAX_ALL_QUEUES)
        drop_slow(link_with_most(links, queued_on));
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

void qof_links_rest(qof_links *links, unsigned member, qof_time span) {
    qof_link_rest(&links->to[member], span);
}

void qof_links_hold(qof_links *links, bool hold) {
    links->held = hold;
}

void qof_links_status(const qof_links *links, unsigned member, qof_link_status *status) {
    const qof_link *link = &links->to[member];
    *status = link->status;
    status->up = link->conn != NULL;
    for (unsigned lane = 0; lane < QOF_LANE_COUNT; lane++)
        status->queued[lane] = link->queue.lanes[lane].bytes;
}

static void on_beat(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)events;
    qof_links *links = timer->data;
    ev_timer_again(loop, timer); /* beats that were missed are not made up for */
    qof_door_beat(links->door);
    QOF_EACH_MEMBER (member, links->others)
        qof_link_beat(&links->to[member]);
}

static void free_links(qof_links *links) {
    sodium_memzero(&links->credentials, sizeof links->credentials);
    free(links);
}

qof_links *qof_links_open(const qof_links_config *config, qof_error *error) {
    const qof_committee *committee = config->committee;
    qof_links *links = QOF_NEW(qof_links);
    links->config = *config;
    if (!config->beat)
        links->config.beat = (1 + (committee->n - 1) / MEMBERS_PER_SECOND_OF_BEAT) * QOF_SECOND;
    if (qof_credentials_init(&links->credentials, committee, config->key, error))
        links->door = qof_door_open(links, error);
    if (!links->door) {
        free_links(links);
        return NULL;
    }
    links->others = qof_everyone(committee) & ~qof_only(links->credentials.self);
    QOF_EACH_MEMBER (member, links->others)
        qof_link_init(&links->to[member], links, member);
    ev_timer_init(&links->beat, on_beat, 0, qof_seconds(links->config.beat));
    links->beat.data = links;
    ev_timer_again(config->loop, &links->beat);
    return links;
}

void qof_links_close(qof_links *links) {
    if (!links)
        return;
    ev_timer_stop(links->config.loop, &links->beat);
    qof_door_close(links->door);
    QOF_EACH_MEMBER (member, links->others)
        qof_link_free(&links->to[member]);
    free_links(links);
}
