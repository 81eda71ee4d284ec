#include "qof/link/acceptor.h"

#include <netinet/in.h>
#include <sys/queue.h>

#include "qof/link/link.h"

#define WELCOMES_PER_TICK 10

/* An IPv4 address, or an IPv6 /64, since one host commonly has a whole /64. */
typedef struct origin {
    uint8_t bytes[8];
} origin;

/* An accepted connection whose hello has yet to arrive. */
typedef struct incoming {
    qof_acceptor *acceptor;
    TAILQ_ENTRY(incoming) by_age;
    qof_conn *conn;
    qof_challenge challenge;
    origin origin;
    unsigned same_origin_count; /* how many others have its origin */
    unsigned ticks;
} incoming;

struct qof_acceptor {
    qof_links *links;
    qof_listener *listener;
    TAILQ_HEAD(, incoming) waiting;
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

static bool same_origin(const incoming *a, const incoming *b) {
    return memcmp(&a->origin, &b->origin, sizeof a->origin) == 0;
}

static void add_incoming(incoming *peer) {
    QOF_ASSERT(peer->acceptor->count < QOF_MAX_UNAUTHENTICATED);
    qof_acceptor *acceptor = peer->acceptor;
    incoming *other;
    TAILQ_FOREACH (other, &acceptor->waiting, by_age) {
        other->same_origin_count += same_origin(other, peer);
        peer->same_origin_count += same_origin(other, peer);
    }
    TAILQ_INSERT_TAIL(&acceptor->waiting, peer, by_age);
    acceptor->count++;
}

/* Frees the record, and returns its connection, which the caller then owns. */
static qof_conn *take_incoming(incoming *peer) {
    qof_acceptor *acceptor = peer->acceptor;
    qof_conn *conn = peer->conn;
    incoming *other;
    TAILQ_REMOVE(&acceptor->waiting, peer, by_age);
    acceptor->count--;
    TAILQ_FOREACH (other, &acceptor->waiting, by_age)
        other->same_origin_count -= same_origin(other, peer);
    free(peer);
    return conn;
}

/* Closes the oldest connection of the origin that has the most, so that a flood from one address evicts only
 * its own connections. */
static void evict_one(qof_acceptor *acceptor) {
    incoming *chosen = TAILQ_FIRST(&acceptor->waiting), *other;
    TAILQ_FOREACH (other, &acceptor->waiting, by_age)
        if (other->same_origin_count > chosen->same_origin_count)
            chosen = other;
    qof_conn_close(take_incoming(chosen));
}

/* Another version or committee file is an operator's mistake. The rest is the noise of any open port. */
static void refuse(incoming *peer, const qof_error *cause) {
    qof_diag(peer->acceptor->links->config.logger,
             cause->code == QOF_UNSUPPORTED ? QOF_DIAG_WARN : QOF_DIAG_DEBUG, "refused a link from %s: %s",
             qof_socket_peer(qof_conn_fd(peer->conn)).text, cause->message);
    qof_conn_flush(peer->conn);
    qof_conn_close(take_incoming(peer));
}

/* Whether to answer a member's hello. A hello while the link is up means that the member has lost it, unless
 * it crossed with ours, in which case the lower member's wins. */
static bool wants_link(qof_link *link) {
    bool ours_wins = link->links->credentials.self < link->member;
    qof_time now = qof_now();
    if (now < link->next_welcome ||
        (ours_wins && (link->dialer.sent_hello || (link->conn && link->dialed_by_lower))))
        return false;
    link->next_welcome = now + link->links->config.tick / WELCOMES_PER_TICK;
    return true;
}

static bool welcome(incoming *peer, qof_link *link, const qof_hello *hello, qof_error *error) {
    qof_welcome answer;
    qof_session session;
    if (!wants_link(link)) {
        qof_conn_close(take_incoming(peer));
        return true;
    }
    if (!qof_handshake_welcome(&link->links->credentials, link->member, &peer->challenge, hello, &answer,
                               &session, error))
        return false;
    qof_conn_write(peer->conn, QOF_BYTES_OF(answer));
    qof_link_adopt(link, take_incoming(peer), &session, false);
    return true;
}

static void answer_hello(incoming *peer, const qof_hello *hello) {
    qof_links *links = peer->acceptor->links;
    unsigned member;
    qof_error error;
    if (qof_handshake_identify(&links->credentials, &peer->challenge, hello, &member, &error) &&
        welcome(peer, &links->to[member], hello, &error))
        return;
    if (member == QOF_MAX_MEMBERS) {
        refuse(peer, &error);
        return;
    }
    qof_link_note_failure(&links->to[member], QOF_DIAG_WARN, error.message);
    qof_conn_close(take_incoming(peer));
}

static size_t on_bytes(void *context, qof_bytes input) {
    qof_hello hello;
    qof_error error;
    if (!qof_handshake_check_prefix(input, &error)) {
        refuse(context, &error);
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
    take_incoming(context);
}

static void on_accepted(void *context, int fd) {
    qof_acceptor *acceptor = context;
    if (acceptor->count == QOF_MAX_UNAUTHENTICATED)
        evict_one(acceptor);
    incoming *peer = QOF_NEW(incoming);
    *peer = (incoming){.acceptor = acceptor,
                       .challenge = qof_handshake_challenge(&acceptor->links->credentials),
                       .origin = origin_of(fd)};
    peer->conn = qof_conn_open(acceptor->links->config.loop, fd,
                               &(qof_conn_config){.context = peer,
                                                  .bytes = on_bytes,
                                                  .closed = on_closed,
                                                  .max_input = sizeof(qof_hello),
                                                  .max_output = sizeof(qof_challenge),
                                                  .read_size = sizeof(qof_hello)});
    qof_conn_write(peer->conn, QOF_BYTES_OF(peer->challenge));
    add_incoming(peer);
}

void qof_acceptor_tick(qof_acceptor *acceptor) {
    for (incoming *peer = TAILQ_FIRST(&acceptor->waiting), *next; peer; peer = next) {
        next = TAILQ_NEXT(peer, by_age);
        if (++peer->ticks > QOF_LINK_TIMEOUT_TICKS)
            qof_conn_close(take_incoming(peer));
    }
}

qof_acceptor *qof_acceptor_open(qof_links *links, qof_error *error) {
    qof_acceptor *acceptor = QOF_NEW(qof_acceptor);
    acceptor->links = links;
    TAILQ_INIT(&acceptor->waiting);
    acceptor->listener =
        qof_listener_open(links->config.loop, links->config.listen, on_accepted, acceptor, error);
    if (acceptor->listener)
        return acceptor;
    free(acceptor);
    return NULL;
}

void qof_acceptor_close(qof_acceptor *acceptor) {
    for (incoming *peer = TAILQ_FIRST(&acceptor->waiting), *next; peer; peer = next) {
        next = TAILQ_NEXT(peer, by_age);
        qof_conn_close(take_incoming(peer));
    }
    qof_listener_close(acceptor->listener);
    free(acceptor);
}
