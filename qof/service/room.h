/* The clients of one listener: how many fit, how much memory they may hold, and whose turn it is.
 *
 * Work for clients is done in steps, a short slice of them in each turn of the loop, so that no crowd delays
 * a relay. A full room makes space by evicting the client that has kept it waiting the longest. */
#ifndef QOF_SERVICE_ROOM_H
#define QOF_SERVICE_ROOM_H

#include <sys/queue.h>

#include "qof/os/net.h"

typedef struct qof_seat {
    struct qof_room *room; /* NULL once the client has left */
    void *client;
    bool waiting; /* the client waits for this node, not the other way round */
    size_t bytes;
    bool in_line;
    ev_timer alarm;
    TAILQ_ENTRY(qof_seat) by_age, line;
} qof_seat;

typedef struct qof_room_config {
    struct ev_loop *loop;
    size_t max_seats, max_bytes;
    void (*step)(void *client);
    void (*evict)(void *client); /* the client has left by then */
} qof_room_config;

typedef struct qof_room {
    qof_room_config config;
    size_t seats, bytes;
    uint64_t evictions;
    TAILQ_HEAD(qof_seats, qof_seat) by_age, line;
    ev_timer turn;
} qof_room;

void qof_room_init(qof_room *room, const qof_room_config *config);
/* Evicts everyone. */
void qof_room_close(qof_room *room);
/* Gives each waiting client a step. */
void qof_room_wake(qof_room *room);

void qof_seat_take(qof_seat *seat, qof_room *room, void *client);
/* All of these may be called on a seat that was left, and then do nothing. */
void qof_seat_leave(qof_seat *seat);
/* The client has made progress, so it is the last to be evicted. */
void qof_seat_touch(qof_seat *seat);
/* Sets how much memory the client holds. False if that would not fit even with the slow clients evicted. */
bool qof_seat_hold(qof_seat *seat, size_t bytes);
/* Gives the client a step: in the loop's next turn, or after a while. A new alarm replaces the one before. */
void qof_seat_wake(qof_seat *seat);
void qof_seat_set_alarm(qof_seat *seat, qof_time after);

#endif
