#include "tests/unit/net/loop.h"

#include "qof/service/room.h"

#define GUESTS 4

typedef struct guest {
    qof_seat seat;
    bool evicted, greedy;
    unsigned steps;
} guest;

typedef struct party {
    qof_room room;
    guest guests[GUESTS];
} party;

static void step(void *client) {
    guest *self = client;
    self->steps++;
    if (self->greedy)
        qof_seat_wake(&self->seat);
}

static void evict(void *client) {
    ((guest *)client)->evicted = true;
}

/* Three guests fill the room; the fourth is outside. */
static int set_up(void **state) {
    party *self = *state = QOF_NEW(party);
    qof_room_init(&self->room, &(qof_room_config){ev_loop_new(EVFLAG_AUTO), GUESTS - 1, 100, step, evict});
    for (size_t i = 0; i < GUESTS - 1; i++)
        qof_seat_take(&self->guests[i].seat, &self->room, &self->guests[i]);
    return 0;
}

static int tear_down(void **state) {
    party *self = *state;
    qof_room_close(&self->room);
    assert_int_equal(self->room.bytes, 0);
    ev_loop_destroy(self->room.config.loop);
    free(self);
    return 0;
}

static void a_newcomer_evicts_the_slowest_that_is_not_waiting(void **state) {
    party *self = *state;
    guest *guests = self->guests;
    guests[0].seat.waiting = true;
    qof_seat_touch(&guests[1].seat);
    qof_seat_wake(&guests[2].seat);
    qof_seat_take(&guests[3].seat, &self->room, &guests[3]);
    qof_room_wake(&self->room);
    RUN_UNTIL(self->room.config.loop, guests[0].steps);
    assert_true(guests[2].evicted && !guests[0].evicted && !guests[1].evicted);
    assert_int_equal(guests[1].steps + guests[2].steps, 0);
}

static void memory_is_taken_from_slow_holders_and_never_from_those_who_wait(void **state) {
    guest *guests = ((party *)*state)->guests;
    assert_true(qof_seat_hold(&guests[1].seat, 60));
    guests[1].seat.waiting = true;
    assert_true(qof_seat_hold(&guests[2].seat, 40));
    assert_false(qof_seat_hold(&guests[2].seat, 41));
    guests[1].seat.waiting = false;
    assert_true(qof_seat_hold(&guests[2].seat, 41));
    assert_true(guests[1].evicted && !guests[0].evicted);
}

static void endless_work_gives_way_to_other_clients_and_to_the_loop(void **state) {
    party *self = *state;
    self->guests[0].greedy = true;
    qof_seat_wake(&self->guests[0].seat);
    qof_seat_set_alarm(&self->guests[1].seat, QOF_MS);
    RUN_UNTIL(self->room.config.loop, self->guests[1].steps == 1 && self->guests[0].steps > 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(a_newcomer_evicts_the_slowest_that_is_not_waiting, set_up, tear_down),
        cmocka_unit_test_setup_teardown(memory_is_taken_from_slow_holders_and_never_from_those_who_wait,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(endless_work_gives_way_to_other_clients_and_to_the_loop, set_up,
                                        tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
