#include "qof/service/room.h"

#define SLICE QOF_MS

static void leave_line(qof_seat *seat) {
    if (seat->in_line)
        TAILQ_REMOVE(&seat->room->line, seat, line);
    seat->in_line = false;
}

static void ask_for_turn(qof_room *room) {
    if (!ev_is_active(&room->turn)) {
        ev_timer_set(&room->turn, 0, 0);
        ev_timer_start(room->config.loop, &room->turn);
    }
}

static void on_turn(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop;
    (void)events;
    qof_room *room = timer->data;
    qof_time until = qof_now() + SLICE;
    while (!TAILQ_EMPTY(&room->line)) {
        qof_seat *seat = TAILQ_FIRST(&room->line);
        leave_line(seat);
        room->config.step(seat->client);
        if (qof_now() >= until)
            break;
    }
    if (!TAILQ_EMPTY(&room->line))
        ask_for_turn(room);
}

void qof_room_init(qof_room *room, const qof_room_config *config) {
    *room = (qof_room){.config = *config};
    TAILQ_INIT(&room->by_age);
    TAILQ_INIT(&room->line);
    ev_timer_init(&room->turn, on_turn, 0, 0);
    room->turn.data = room;
}

static void evict(qof_room *room, qof_seat *seat) {
    qof_seat_leave(seat);
    room->evictions++;
    room->config.evict(seat->client);
}

void qof_room_close(qof_room *room) {
    while (room->seats)
        evict(room, TAILQ_FIRST(&room->by_age));
    ev_timer_stop(room->config.loop, &room->turn);
}

void qof_room_wake(qof_room *room) {
    qof_seat *seat;
    TAILQ_FOREACH (seat, &room->by_age, by_age) {
        if (seat->waiting)
            qof_seat_wake(seat);
    }
}

static qof_seat *slowest(const qof_room *room, size_t least_bytes, const qof_seat *spared) {
    qof_seat *seat;
    TAILQ_FOREACH (seat, &room->by_age, by_age) {
        if (!seat->waiting && seat->bytes >= least_bytes && seat != spared)
            return seat;
    }
    return NULL;
}

static void on_alarm(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop;
    (void)events;
    qof_seat_wake(timer->data);
}

void qof_seat_take(qof_seat *seat, qof_room *room, void *client) {
    if (room->seats == room->config.max_seats) {
        qof_seat *slow = slowest(room, 0, NULL);
        evict(room, slow ? slow : TAILQ_FIRST(&room->by_age));
    }
    *seat = (qof_seat){.room = room, .client = client};
    ev_timer_init(&seat->alarm, on_alarm, 0, 0);
    seat->alarm.data = seat;
    TAILQ_INSERT_TAIL(&room->by_age, seat, by_age);
    room->seats++;
}

void qof_seat_leave(qof_seat *seat) {
    qof_room *room = seat->room;
    if (!room)
        return;
    leave_line(seat);
    ev_timer_stop(room->config.loop, &seat->alarm);
    TAILQ_REMOVE(&room->by_age, seat, by_age);
    room->seats--;
    room->bytes -= seat->bytes;
    seat->room = NULL;
}

void qof_seat_touch(qof_seat *seat) {
    if (!seat->room)
        return;
    TAILQ_REMOVE(&seat->room->by_age, seat, by_age);
    TAILQ_INSERT_TAIL(&seat->room->by_age, seat, by_age);
}

bool qof_seat_hold(qof_seat *seat, size_t bytes) {
    qof_room *room = seat->room;
    if (!room)
        return false;
    while (room->bytes - seat->bytes + bytes > room->config.max_bytes) {
        qof_seat *slow = slowest(room, 1, seat);
        if (!slow)
            return false;
        evict(room, slow);
    }
    room->bytes = room->bytes - seat->bytes + bytes;
    seat->bytes = bytes;
    return true;
}

void qof_seat_wake(qof_seat *seat) {
    if (!seat->room || seat->in_line)
        return;
    seat->in_line = true;
    TAILQ_INSERT_TAIL(&seat->room->line, seat, line);
    ask_for_turn(seat->room);
}

void qof_seat_set_alarm(qof_seat *seat, qof_time after) {
    if (!seat->room)
        return;
    ev_timer_stop(seat->room->config.loop, &seat->alarm);
    ev_timer_set(&seat->alarm, qof_seconds(after), 0);
    ev_timer_start(seat->room->config.loop, &seat->alarm);
}
