#include "tests/unit/link/fixture.h"

#include <sys/socket.h>
#include <unistd.h>

#include "qof/link/handshake.h"

static void members_that_start_together_link_once(void **state) {
    fixture *f = *state;
    start_linked(f, MEMBERS);
    run_for(f->loop, 200 * QOF_MS);
    for (unsigned member = 0; member < MEMBERS; member++)
        assert_int_equal(f->peers[member].changes, MEMBERS - 1);
}

static void heartbeats_keep_an_idle_link_up(void **state) {
    fixture *f = *state;
    f->tick = 20 * QOF_MS;
    start_linked(f, 2);
    unsigned changes = f->peers[0].changes;
    RUN_UNTIL(f->loop, status_of(&f->peers[0], 1).received >= 20 * QOF_FRAME_OVERHEAD);
    assert_int_equal(f->peers[0].changes, changes);
}

static void messages_of_any_size_arrive_in_order(void **state) {
    fixture *f = *state;
    const size_t full = QOF_MAX_FRAME_CONTENT - QOF_PIECE_OVERHEAD;
    const size_t sizes[] = {5, full, full - 1, 5, full + 1, full - 3, 300, 3 * full, QOF_MAX_MESSAGE, 5};
    size_t total = 0;
    start_linked(f, MEMBERS);
    for (size_t i = 0; i < QOF_COUNT(sizes); i++) {
        for (qof_lane lane = 0; lane < QOF_LANE_COUNT; lane++) {
            send_to(&f->peers[1], UINT64_MAX, lane, sizes[i]);
            total += sizes[i];
        }
    }
    QOF_EACH_MEMBER (member, f->peers[1].up)
        RUN_UNTIL(f->loop, f->peers[member].heard_bytes == total);
    assert_int_equal(f->peers[1].heard_bytes, 0);
    assert_int_equal(status_of(&f->peers[1], 0).queued[QOF_LANE_BULK], 0);
    assert_in_range(status_of(&f->peers[1], 0).sent, total, total + total / 100);
}

static void note_bulk_at_control(peer *self, unsigned from, qof_lane lane) {
    if (lane == QOF_LANE_CONTROL)
        self->note = self->heard[from][QOF_LANE_BULK];
}

static void control_overtakes_bulk_that_is_under_way(void **state) {
    fixture *f = *state;
    peer *from = &f->peers[0], *to = &f->peers[1];
    start_linked(f, 2);
    to->on_message = note_bulk_at_control;
    send_to(from, qof_only(1), QOF_LANE_BULK, QOF_MAX_MESSAGE);
    RUN_UNTIL(f->loop, status_of(to, 0).received > 100000);
    send_to(from, qof_only(1), QOF_LANE_CONTROL, 100);
    RUN_UNTIL(f->loop, to->heard_bytes == QOF_MAX_MESSAGE + 100);
    assert_int_equal(to->note, 0);
}

static void be_slow_for_member_1(peer *self, unsigned from, qof_lane lane) {
    if (from == 1)
        usleep(500);
    else
        self->note = self->heard[1][lane];
}

static void costly_messages_do_not_starve_other_links(void **state) {
    fixture *f = *state;
    start_linked(f, 3);
    f->peers[0].on_message = be_slow_for_member_1;
    for (unsigned i = 0; i < 500; i++)
        send_to(&f->peers[1], qof_only(0), QOF_LANE_CONTROL, 5);
    send_to(&f->peers[2], qof_only(0), QOF_LANE_CONTROL, 5);
    RUN_UNTIL(f->loop, f->peers[0].heard_bytes == (size_t)501 * 5);
    assert_in_range(f->peers[0].note, 1, 50);
}

static void a_hold_delays_and_loses_nothing(void **state) {
    fixture *f = *state;
    f->tick = 20 * QOF_MS;
    start_linked(f, 2);
    qof_links_pause_all(f->peers[1].links, true);
    send_to(&f->peers[0], qof_only(1), QOF_LANE_RELAY, 100000);
    run_for(f->loop, 20 * f->tick);
    assert_int_equal(f->peers[1].heard_bytes, 0);
    qof_links_pause_all(f->peers[1].links, false);
    RUN_UNTIL(f->loop, f->peers[1].heard_bytes == 100000);
}

static void a_link_comes_back_after_a_restart(void **state) {
    fixture *f = *state;
    start_linked(f, 2);
    for (unsigned member = 0; member < 2; member++) {
        peer *other = &f->peers[!member];
        stop(f, member);
        RUN_UNTIL(f->loop, !other->up && strstr(status_of(other, member).error, "refused"));
        start(f, member);
        RUN_UNTIL(f->loop, other->up && f->peers[member].up);
    }
}

static void one_reachable_address_is_enough(void **state) {
    fixture *f = *state;
    for (unsigned member = 0; member < 2; member++) {
        qof_member *known = f->peers[member].committee.members, before = known[!member];
        memcpy(known[!member].p2p, known[3].p2p, sizeof known->p2p);
        start_linked(f, 2);
        stop(f, 0);
        stop(f, 1);
        known[!member] = before;
    }
}

static void a_full_queue_drops_the_link_and_it_returns(void **state) {
    fixture *f = *state;
    peer *from = &f->peers[0];
    start_linked(f, 2);
    for (size_t queued = 0; queued < QOF_MAX_LINK_QUEUE; queued += QOF_MAX_MESSAGE)
        send_to(from, qof_only(1), QOF_LANE_BULK, QOF_MAX_MESSAGE);
    assert_int_equal(from->changes, 1); /* not from inside the call */
    assert_mentions(status_of(from, 1).error, "queue is full");
    assert_int_equal(status_of(from, 1).queued[QOF_LANE_BULK], 0);
    RUN_UNTIL(f->loop, from->changes == 3 && f->peers[1].changes == 3);
    send_to(from, qof_only(1), QOF_LANE_CONTROL, 10);
    RUN_UNTIL(f->loop, f->peers[1].heard_bytes == 10);
}

static void the_longest_queue_pays_for_the_total(void **state) {
    fixture *f = *state;
    const size_t mebibytes[MEMBERS] = {0, 40, 50, 40};
    start_linked(f, MEMBERS);
    for (unsigned member = 1; member < MEMBERS; member++)
        for (size_t i = 0; i < mebibytes[member]; i++)
            send_to(&f->peers[0], qof_only(member), QOF_LANE_BULK, QOF_MIB);
    for (unsigned member = 1; member < MEMBERS; member++)
        assert_int_equal(status_of(&f->peers[0], member).up, member != 2);
}

static void a_silent_member_is_dropped(void **state) {
    fixture *f = *state;
    f->tick = 3600 * QOF_SECOND;
    start(f, 1);
    f->tick = 20 * QOF_MS;
    start(f, 0);
    RUN_UNTIL(f->loop, f->peers[0].changes >= 2);
    assert_mentions(status_of(&f->peers[0], 1).error, "silent");
}

static void another_committee_file_is_named_on_both_sides(void **state) {
    fixture *f = *state;
    qof_committee *other = &f->peers[1].committee;
    qof_error error;
    other->window *= 2;
    assert_true(qof_committee_seal(other, &error));
    memcpy(other->members[0].p2p, other->members[3].p2p,
           sizeof other->members[0].p2p); /* only 0 gets through */
    start(f, 0);
    start(f, 1);
    for (unsigned member = 0; member < 2; member++)
        RUN_UNTIL(f->loop, strstr(status_of(&f->peers[member], !member).error, "another committee file"));
    assert_int_equal(f->peers[0].changes + f->peers[1].changes, 0);
}

static bool was_closed(int fd) {
    uint8_t scrap[256];
    return recv(fd, scrap, sizeof scrap, MSG_DONTWAIT) == 0;
}

static void strangers_are_bounded_and_members_get_past_them(void **state) {
    enum {
        CROWD = 3 * QOF_MAX_UNAUTHENTICATED
    };
    fixture *f = *state;
    int crowd[CROWD];
    qof_error error;
    qof_member *known = f->peers[0].committee.members;
    memcpy(known[1].p2p, known[3].p2p, sizeof known->p2p); /* so member 1 must connect to the flooded port */
    f->tick = 3600 * QOF_SECOND;
    start(f, 0);
    for (unsigned i = 0; i < CROWD; i++) {
        crowd[i] = qof_dial_and_wait(f->peers[0].address, PATIENCE, &error);
        assert_int_equal(send(crowd[i], "QOF", i % 4, 0), i % 4);
        ev_run(f->loop, EVRUN_NOWAIT);
    }
    for (unsigned i = 0; i < CROWD - QOF_MAX_UNAUTHENTICATED; i++)
        RUN_UNTIL(f->loop, was_closed(crowd[i]));
    start(f, 1);
    RUN_UNTIL(f->loop, f->peers[0].up && f->peers[1].up);
    for (unsigned i = 0; i < CROWD; i++)
        close(crowd[i]);
}

static void a_slow_handshake_is_ended(void **state) {
    fixture *f = *state;
    qof_error error;
    f->tick = 20 * QOF_MS;
    start(f, 0);
    int fd = qof_dial_and_wait(f->peers[0].address, PATIENCE, &error);
    assert_int_equal(send(fd, "QOFL\0\0\0\1", 8, 0), 8);
    RUN_UNTIL(f->loop, was_closed(fd));
    close(fd);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(members_that_start_together_link_once),
        TEST(heartbeats_keep_an_idle_link_up),
        TEST(messages_of_any_size_arrive_in_order),
        TEST(control_overtakes_bulk_that_is_under_way),
        TEST(costly_messages_do_not_starve_other_links),
        TEST(a_hold_delays_and_loses_nothing),
        TEST(a_link_comes_back_after_a_restart),
        TEST(one_reachable_address_is_enough),
        TEST(a_full_queue_drops_the_link_and_it_returns),
        TEST(the_longest_queue_pays_for_the_total),
        TEST(a_silent_member_is_dropped),
        TEST(another_committee_file_is_named_on_both_sides),
        TEST(strangers_are_bounded_and_members_get_past_them),
        TEST(a_slow_handshake_is_ended),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
