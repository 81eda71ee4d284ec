#include "tests/unit/net/loop.h"

#include "qof/service/connections.h"

#define CLIENTS 4

typedef struct client {
    qof_connection connection;
    bool evicted, greedy;
    unsigned steps;
} client;

typedef struct fixture {
    qof_fair_node shares;
    qof_connections table;
    client clients[CLIENTS];
} fixture;

static void step(void *context) {
    client *self = context;
    self->steps++;
    if (self->greedy)
        qof_connection_wake(&self->connection);
}

static void evict(void *context) {
    ((client *)context)->evicted = true;
}

static void connect_from(fixture *self, size_t index, uint8_t host) {
    client *added = &self->clients[index];
    qof_connection_remove(&added->connection);
    qof_connection_add(&added->connection, &self->table, (qof_remote_address){AF_INET, {host}}, added);
}

/* Three clients of one address fill the table; the fourth is not connected. */
static int set_up(void **state) {
    fixture *self = *state = QOF_NEW(fixture);
    qof_fair_init(&self->shares, NULL, NULL);
    qof_connections_init(&self->table, &(qof_connections_config){ev_loop_new(EVFLAG_AUTO), CLIENTS - 1, 100,
                                                                 &self->shares, step, evict});
    for (size_t i = 0; i < CLIENTS - 1; i++)
        connect_from(self, i, 1);
    return 0;
}

static int tear_down(void **state) {
    fixture *self = *state;
    qof_connections_close(&self->table);
    assert_int_equal(self->table.bytes, 0);
    ev_loop_destroy(self->table.config.loop);
    free(self);
    return 0;
}

static void a_newcomer_evicts_the_slowest_that_is_not_waiting(void **state) {
    fixture *self = *state;
    client *clients = self->clients;
    clients[0].connection.waiting = true;
    qof_connection_touch(&clients[1].connection);
    qof_connection_wake(&clients[2].connection);
    connect_from(self, 3, 1);
    qof_connections_wake(&self->table);
    RUN_UNTIL(self->table.config.loop, clients[0].steps);
    assert_true(clients[2].evicted && !clients[0].evicted && !clients[1].evicted);
    assert_int_equal(clients[1].steps + clients[2].steps, 0);
}

static void a_newcomer_evicts_from_the_address_with_the_most_connections(void **state) {
    fixture *self = *state;
    client *clients = self->clients;
    connect_from(self, 1, 2);
    connect_from(self, 2, 2);
    clients[1].connection.waiting = clients[2].connection.waiting = true;
    connect_from(self, 3, 2);
    assert_true(clients[1].evicted && !clients[0].evicted && !clients[2].evicted);
}

static void memory_is_taken_from_slow_holders_first(void **state) {
    client *clients = ((fixture *)*state)->clients;
    assert_true(qof_connection_hold(&clients[0].connection, 60));
    clients[0].connection.waiting = true;
    assert_true(qof_connection_hold(&clients[1].connection, 10));
    assert_true(qof_connection_hold(&clients[2].connection, 40));
    assert_true(clients[1].evicted && !clients[0].evicted);
}

static void a_waiting_holder_yields_only_to_a_smaller_one(void **state) {
    client *clients = ((fixture *)*state)->clients;
    assert_true(qof_connection_hold(&clients[1].connection, 60));
    clients[1].connection.waiting = true;
    assert_false(qof_connection_hold(&clients[2].connection, 60));
    assert_false(clients[1].evicted);
    assert_true(qof_connection_hold(&clients[2].connection, 59));
    assert_true(clients[1].evicted);
}

static void memory_is_taken_from_the_address_that_holds_the_most(void **state) {
    fixture *self = *state;
    client *clients = self->clients;
    connect_from(self, 2, 2);
    assert_true(qof_connection_hold(&clients[2].connection, 30));
    clients[0].connection.waiting = clients[1].connection.waiting = true;
    assert_true(qof_connection_hold(&clients[0].connection, 34));
    assert_false(qof_connection_hold(&clients[1].connection, 37));
    assert_true(qof_connection_hold(&clients[1].connection, 36));
    assert_true(qof_connection_hold(&clients[2].connection, 50));
    assert_true(clients[1].evicted && !clients[0].evicted && !clients[2].evicted);
}

static void endless_work_gives_way_to_other_clients_and_to_the_loop(void **state) {
    fixture *self = *state;
    self->clients[0].greedy = true;
    qof_connection_wake(&self->clients[0].connection);
    qof_connection_set_alarm(&self->clients[1].connection, QOF_MS);
    RUN_UNTIL(self->table.config.loop, self->clients[1].steps == 1 && self->clients[0].steps > 1);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(a_newcomer_evicts_the_slowest_that_is_not_waiting),
        TEST(a_newcomer_evicts_from_the_address_with_the_most_connections),
        TEST(memory_is_taken_from_slow_holders_first),
        TEST(a_waiting_holder_yields_only_to_a_smaller_one),
        TEST(memory_is_taken_from_the_address_that_holds_the_most),
        TEST(endless_work_gives_way_to_other_clients_and_to_the_loop),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
