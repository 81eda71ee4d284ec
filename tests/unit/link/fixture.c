#include "tests/unit/link/fixture.h"

#include <stdio.h>
#include <unistd.h>

static void on_changed(void *context, qof_time now, unsigned member, bool up) {
    (void)now;
    peer *self = context;
    assert_int_not_equal(!!(self->up & qof_only(member)), up);
    self->up ^= qof_only(member);
    self->changes++;
}

static void on_received(void *context, qof_time now, unsigned from, qof_bytes message) {
    (void)now;
    peer *self = context;
    qof_reader reader = {message, false};
    qof_lane lane = qof_read_u8(&reader);
    uint32_t number = qof_read_u32(&reader);
    assert_true(self->up & qof_only(from));
    assert_int_equal(number, self->heard[from][lane]++);
    for (size_t i = 0; i < reader.rest.len; i += 997)
        assert_int_equal(reader.rest.data[i], (uint8_t)(number + i));
    self->heard_bytes += message.len;
    if (self->on_message)
        self->on_message(self, from, lane);
}

void send_to(peer *self, qof_members to, qof_lane lane, size_t len) {
    uint8_t *message = qof_alloc(len, 1);
    uint32_t number = self->sent[lane]++;
    message[0] = (uint8_t)lane;
    qof_store_u32(message + 1, number);
    for (size_t i = 0; 5 + i < len; i += 997)
        message[5 + i] = (uint8_t)(number + i);
    qof_network network = qof_links_network(self->links);
    network.send(network.context, to, lane, (qof_bytes){message, len});
    free(message);
}

static void flush_all(struct ev_loop *loop, ev_prepare *watcher, int events) {
    (void)loop, (void)events;
    fixture *f = watcher->data;
    for (unsigned member = 0; member < MEMBERS; member++)
        if (f->peers[member].links)
            qof_links_flush(f->peers[member].links);
}

int set_up(void **state) {
    fixture *f = *state = QOF_NEW(fixture);
    qof_committee committee;
    qof_error error;
    qof_committee_init(&committee, MEMBERS);
    snprintf(committee.chain_id, sizeof committee.chain_id, "links");
    for (unsigned member = 0; member < MEMBERS; member++) {
        peer *self = &f->peers[member];
        qof_key_from_seed(&self->key, (uint8_t[32]){(uint8_t)member});
        unsigned port;
        self->placeholder = reserve_port(&port);
        snprintf(self->address, sizeof self->address, "tcp://127.0.0.1:%u", port);
        committee.members[member].key = self->key.public_key;
        memcpy(committee.members[member].p2p, self->address, sizeof self->address);
    }
    assert_true(qof_committee_seal(&committee, &error));
    for (unsigned member = 0; member < MEMBERS; member++)
        f->peers[member].committee = committee;
    f->loop = ev_loop_new(0);
    ev_prepare_init(&f->flush, flush_all);
    f->flush.data = f;
    ev_prepare_start(f->loop, &f->flush);
    return 0;
}

int tear_down(void **state) {
    fixture *f = *state;
    for (unsigned member = 0; member < MEMBERS; member++) {
        stop(f, member);
        close(f->peers[member].placeholder);
    }
    ev_loop_destroy(f->loop);
    free(f);
    return 0;
}

void start(fixture *f, unsigned member) {
    peer *self = &f->peers[member];
    qof_error error;
    self->links = qof_links_open(&(qof_links_config){.loop = f->loop,
                                                     .committee = &self->committee,
                                                     .key = &self->key,
                                                     .listen = self->address,
                                                     .tick = f->tick,
                                                     .context = self,
                                                     .changed = on_changed,
                                                     .received = on_received},
                                 &error);
    if (!self->links)
        fail_msg("%s", error.message);
}

void stop(fixture *f, unsigned member) {
    qof_links_close(f->peers[member].links);
    f->peers[member].links = NULL;
    f->peers[member].up = 0;
}

void start_linked(fixture *f, unsigned count) {
    for (unsigned member = 0; member < count; member++)
        start(f, member);
    for (unsigned member = 0; member < count; member++)
        RUN_UNTIL(f->loop, qof_members_count(f->peers[member].up) == count - 1);
}

qof_link_status status_of(const peer *self, unsigned member) {
    qof_link_status status;
    qof_links_status(self->links, member, &status);
    return status;
}
