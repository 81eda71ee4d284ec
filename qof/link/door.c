#include "qof/link/parts.h"

#include <netinet/in.h>
#include <sys/queue.h>

#define WELCOMES_PER_BEAT 10

/* An IPv4 address, or an IPv6 network, since one host has a whole one. */
typedef struct origin {
    uint8_t bytes[8];
} origin;

typedef struct stranger {
    qof_door *door;
    TAILQ_ENTRY(stranger) by_age;
    qof_conn *conn;
    qof_greeting greeting;
    origin origin;
    unsigned company; /* how many others have its origin */
    unsigned beats;
} stranger;

struct qof_door {
    qof_links *links;
    qof_listener *listener;
    TAILQ_HEAD(, stranger) strangers;
    unsigned count;
};

static origin origin_of(int fd) {
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    } peer = {.v6 = {0}};
    socklen_t len = sizeof peer;
    origin from = {0};
    if (getpeername(fd, &peer.any, &len) != 0)
        return from;
    if (peer.any.sa_family == AF_INET)
        memcpy(from.bytes + 4, &peer.v4.sin_addr, 4);
    else if (peer.any.sa_family == AF_INET6 && IN6_IS_ADDR_V4MAPPED(&peer.v6.sin6_addr))
        memcpy(from.bytes + 4, peer.v6.sin6_addr.s6_addr + 12, 4);
    else if (peer.any.sa_family == AF_INET6)
        memcpy(from.bytes, peer.v6.sin6_addr.s6_addr, 8);
    return from;
}

static bool same_origin(const stranger *a, const stranger *b) {
    return memcmp(&a->origin, &b->origin, sizeof a->origin) == 0;
}

static void enter(stranger *newcomer) {
    qof_door *door = newcomer->door;
    stranger *other;
    TAILQ_FOREACH (other, &door->strangers, by_age) {
        other->company += same_origin(other, newcomer);
        newcomer->company += same_origin(other, newcomer);
    }
    TAILQ_INSERT_TAIL(&door->strangers, newcomer, by_age);
    door->count++;
}

/* Gives up its connection. */
static qof_conn *leave(stranger *leaver) {
    qof_door *door = leaver->door;
    qof_conn *conn = leaver->conn;
    stranger *other;
    TAILQ_REMOVE(&door->strangers, leaver, by_age);
    door->count--;
    TAILQ_FOREACH (other, &door->strangers, by_age)
        other->company -= same_origin(other, leaver);
    free(leaver);
    return conn;
}

/* The oldest of the origin that has the most, so that a crowd pushes out only its own. */
static void make_room(qof_door *door) {
    stranger *chosen = TAILQ_FIRST(&door->strangers), *other;
    TAILQ_FOREACH (other, &door->strangers, by_age)
        if (other->company > chosen->company)
            chosen = other;
    qof_conn_close(leave(chosen));
}

/* Another version or committee file is an operator's mistake. The rest is the noise of any open port. */
static void turn_away(stranger *caller, const qof_error *cause) {
    qof_diag(caller->door->links->config.logger,
             cause->code == QOF_UNSUPPORTED ? QOF_DIAG_WARN : QOF_DIAG_DEBUG, "refused a link from %s: %s",
             qof_socket_peer(qof_conn_fd(caller->conn)).text, cause->message);
    qof_conn_flush(caller->conn);
    qof_conn_close(leave(caller));
}

/* A hello while the link is up says that the member has lost it, unless it crossed with our own. */
static bool wants_link(qof_link *link) {
    bool ours_wins = link->links->credentials.self < link->member;
    qof_time now = qof_now();
    if (now < link->next_welcome ||
        (ours_wins && (link->dialer.said_hello || (link->conn && link->dialed_by_lower))))
        return false;
    link->next_welcome = now + link->links->config.beat / WELCOMES_PER_BEAT;
    return true;
}

static bool welcome(stranger *caller, qof_link *link, const qof_hello *hello, qof_error *error) {
    qof_welcome answer;
    qof_session session;
    if (!wants_link(link)) {
        qof_conn_close(leave(caller));
        return true;
    }
    if (!qof_handshake_welcome(&link->links->credentials, link->member, &caller->greeting, hello, &answer,
                               &session, error))
        return false;
    qof_conn_write(caller->conn, QOF_BYTES_OF(answer));
    qof_link_adopt(link, leave(caller), &session, false);
    return true;
}

static void answer_hello(stranger *caller, const qof_hello *hello) {
    qof_links *links = caller->door->links;
    unsigned member;
    qof_error error;
    if (qof_handshake_identify(&links->credentials, &caller->greeting, hello, &member, &error) &&
        welcome(caller, &links->to[member], hello, &error))
        return;
    if (member == QOF_MAX_MEMBERS) {
        turn_away(caller, &error);
        return;
    }
    qof_link_note_failure(&links->to[member], QOF_DIAG_WARN, error.message);
    qof_conn_close(leave(caller));
}

static size_t on_bytes(void *context, qof_bytes input) {
    qof_hello hello;
    qof_error error;
    if (!qof_handshake_screen(input, &error)) {
        turn_away(context, &error);
        return input.len;
    }
    if (input.len < sizeof hello)
        return 0;
    memcpy(&hello, input.data, sizeof hello);
    answer_hello(context, &hello);
    return sizeof hello;
}

static void on_closed(void *context, const qof_error *cause) {
    (void)cause;
    leave(context);
}

static void on_accepted(void *context, int fd) {
    qof_door *door = context;
    if (door->count == QOF_MAX_STRANGERS)
        make_room(door);
    stranger *caller = QOF_NEW(stranger);
    *caller = (stranger){
        .door = door, .greeting = qof_handshake_greet(&door->links->credentials), .origin = origin_of(fd)};
    caller->conn = qof_conn_open(door->links->config.loop, fd,
                                 &(qof_conn_config){.context = caller,
                                                    .bytes = on_bytes,
                                                    .closed = on_closed,
                                                    .max_input = sizeof(qof_hello),
                                                    .max_output = sizeof(qof_greeting),
                                                    .read_size = sizeof(qof_hello)});
    qof_conn_write(caller->conn, QOF_BYTES_OF(caller->greeting));
    enter(caller);
}

void qof_door_beat(qof_door *door) {
    for (stranger *caller = TAILQ_FIRST(&door->strangers), *next; caller; caller = next) {
        next = TAILQ_NEXT(caller, by_age);
        if (++caller->beats > QOF_LINK_PATIENCE)
            qof_conn_close(leave(caller));
    }
}

qof_door *qof_door_open(qof_links *links, qof_error *error) {
    qof_door *door = QOF_NEW(qof_door);
    door->links = links;
    TAILQ_INIT(&door->strangers);
    door->listener = qof_listener_open(links->config.loop, links->config.listen, on_accepted, door, error);
    if (door->listener)
        return door;
    free(door);
    return NULL;
}

void qof_door_close(qof_door *door) {
    for (stranger *caller = TAILQ_FIRST(&door->strangers), *next; caller; caller = next) {
        next = TAILQ_NEXT(caller, by_age);
        qof_conn_close(leave(caller));
    }
    qof_listener_close(door->listener);
    free(door);
}
