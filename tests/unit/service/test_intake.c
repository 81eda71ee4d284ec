/* The intake before a scripted chain. Each transaction's first byte names its client. */
#include "tests/unit/net/loop.h"

#include <sodium.h>

#include "qof/service/intake.h"

#define CLIENTS 4
#define MAX_CHECKING 512
#define LARGE (64 * QOF_KIB)

typedef struct check {
    qof_receipt_fn *done;
    void *context;
} check;

typedef struct fixture {
    qof_chain chain;
    qof_intake intake;
    qof_connections table;
    qof_connection connections[CLIENTS];
    qof_flow flows[CLIENTS];
    uint32_t pushed;

    size_t space, largest; /* how many more the chain takes, and up to what size */
    size_t refused_size;   /* stands for a cause of its own, such as too much gas */
    bool slow;             /* it answers only when told to */
    qof_deque checks;
    size_t taken[CLIENTS];
} fixture;

static void admit(void *context, const qof_hash *id, qof_bytes tx, qof_receipt_fn *done, void *done_context) {
    (void)id;
    fixture *self = context;
    bool fits = self->space > 0 && tx.len <= self->largest && tx.len != self->refused_size;
    self->space -= fits;
    self->taken[tx.data[0]] += fits;
    if (fits && self->slow)
        *(check *)qof_deque_push(&self->checks) = (check){done, done_context};
    else
        done(done_context, &(qof_receipt){.admission = fits ? QOF_ADMITTED : QOF_REFUSED_POOL_FULL});
}

static void answer_oldest_check(fixture *self, qof_admission admission) {
    check oldest = *(check *)qof_deque_at(&self->checks, 0);
    qof_deque_pop_front(&self->checks);
    oldest.done(oldest.context, &(qof_receipt){.admission = admission});
}

static void ignore(void *client) {
    (void)client;
}

static void connect_client(fixture *self, uint8_t client) {
    qof_remote_address address = {AF_INET, {client == CLIENTS - 1}};
    qof_connection_add(&self->connections[client], &self->table, address, NULL);
    qof_flow_init(&self->flows[client], &self->intake, &self->connections[client]);
}

static void disconnect_client(fixture *self, uint8_t client) {
    qof_connection_remove(&self->connections[client]);
    qof_flow_clear(&self->flows[client]);
}

/* The last client has an address of its own. */
static int set_up(void **state) {
    fixture *self = *state = QOF_NEW(fixture);
    struct ev_loop *loop = ev_loop_new(EVFLAG_AUTO);
    self->chain = (qof_chain){.context = self, .admit = admit};
    self->largest = SIZE_MAX;
    self->checks = QOF_DEQUE_OF(check);
    qof_intake_init(&self->intake, &(qof_intake_config){.loop = loop, .chain = &self->chain});
    qof_connections_init(&self->table,
                         &(qof_connections_config){loop, CLIENTS, 0, &self->intake.shares, ignore, ignore});
    for (uint8_t i = 0; i < CLIENTS; i++)
        connect_client(self, i);
    return 0;
}

/* The chain's last answers come after the clients have gone. */
static int tear_down(void **state) {
    fixture *self = *state;
    for (uint8_t i = 0; i < CLIENTS; i++)
        disconnect_client(self, i);
    qof_connections_close(&self->table);
    qof_intake_free(&self->intake);
    while (self->checks.count)
        answer_oldest_check(self, QOF_ADMITTED);
    qof_deque_free(&self->checks);
    ev_loop_destroy(self->intake.config.loop);
    free(self);
    return 0;
}

static void push(fixture *self, uint8_t client, size_t count, size_t size) {
    uint8_t *tx = qof_alloc(size, 1);
    tx[0] = client;
    for (size_t i = 0; i < count; i++) {
        qof_hash id = qof_sha256(QOF_BYTES_OF(self->pushed));
        self->pushed++;
        qof_flow_push(&self->flows[client], &id, (qof_bytes){tx, size}, (qof_tx_status){0});
    }
    free(tx);
    qof_intake_run(&self->intake);
}

/* As after a run of the core that dropped some other transaction. */
static void retry(fixture *self) {
    qof_intake_event(&self->intake, &(qof_event){.kind = QOF_EVENT_OUTPUT, .output = self->intake.outputs});
    qof_intake_core_ran(&self->intake);
}

/* One at a time, as a pool that is always full frees it. */
static void free_space(fixture *self, size_t count) {
    for (size_t i = 0; i < count; i++) {
        self->space++;
        retry(self);
    }
}

static void addresses_share_equally_and_then_their_connections(void **state) {
    fixture *self = *state;
    for (uint8_t i = 0; i < CLIENTS; i++)
        push(self, i, 100, 1);
    free_space(self, 60);
    assert_memory_equal(self->taken, ((size_t[]){10, 10, 10, 30}), sizeof self->taken);
}

static void a_client_saves_up_nothing_while_it_is_idle(void **state) {
    fixture *self = *state;
    push(self, 0, 100, 1);
    free_space(self, 50);
    push(self, 1, 100, 1);
    free_space(self, 20);
    assert_memory_equal(self->taken, ((size_t[]){60, 10, 0, 0}), sizeof self->taken);
}

static void ever_new_connections_do_not_starve_an_old_one(void **state) {
    fixture *self = *state;
    push(self, 0, 100, 1);
    for (size_t i = 0; i < 40; i++) {
        if (!qof_flow_is_blocked(&self->flows[1])) {
            disconnect_client(self, 1);
            connect_client(self, 1);
            push(self, 1, 1, 1);
        }
        free_space(self, 1);
    }
    assert_in_range(self->taken[0], 20, 30);
}

static void a_large_transaction_costs_as_much_as_many_small_ones(void **state) {
    fixture *self = *state;
    push(self, 0, 10, LARGE);
    push(self, 1, 100, 1);
    free_space(self, 3 * 18);
    assert_memory_equal(self->taken, ((size_t[]){3, 51, 0, 0}), sizeof self->taken);
}

static void a_large_one_that_does_not_fit_holds_up_only_its_own_connection(void **state) {
    fixture *self = *state;
    self->largest = LARGE - 1;
    push(self, 0, 1, LARGE);
    push(self, 0, 5, 1);
    push(self, 1, 100, 1);
    free_space(self, 50);
    assert_memory_equal(self->taken, ((size_t[]){0, 50, 0, 0}), sizeof self->taken);
    self->largest = LARGE;
    free_space(self, 1);
    assert_int_equal(self->taken[0], 1);
}

static void a_small_one_that_does_not_fit_holds_up_no_larger_one(void **state) {
    fixture *self = *state;
    self->refused_size = 1;
    push(self, 0, 1, 1);
    push(self, 1, 5, 2);
    free_space(self, 5);
    assert_int_equal(self->taken[1], 5);
}

static void a_slow_app_is_shared_too(void **state) {
    fixture *self = *state;
    self->slow = true;
    self->space = SIZE_MAX;
    push(self, 0, 2 * MAX_CHECKING, 1);
    push(self, 3, 1, 1);
    assert_int_equal(self->checks.count, MAX_CHECKING);
    answer_oldest_check(self, QOF_ADMITTED);
    answer_oldest_check(self, QOF_ADMITTED);
    RUN_UNTIL(self->intake.config.loop, self->checks.count == MAX_CHECKING);
    assert_int_equal(self->taken[3], 1);
}

static void a_small_one_does_not_overtake_a_large_one_that_is_with_the_app(void **state) {
    fixture *self = *state;
    self->slow = true;
    self->space = SIZE_MAX;
    push(self, 0, 1, LARGE);
    push(self, 0, 1, 1);
    for (int i = 0; i < 2; i++) {
        assert_int_equal(qof_flow_at(&self->flows[0], 0)->stage, QOF_STAGE_CHECKING);
        assert_int_equal(qof_flow_at(&self->flows[0], 1)->stage, QOF_STAGE_NEW);
        answer_oldest_check(self, i ? QOF_ADMITTED : QOF_REFUSED_POOL_FULL);
        retry(self);
    }
    assert_int_equal(qof_flow_at(&self->flows[0], 1)->stage, QOF_STAGE_CHECKING);
}

static void what_is_logged_while_it_waits_is_not_offered(void **state) {
    fixture *self = *state;
    push(self, 0, 3, 1);
    for (size_t i = 1; i < 3; i++)
        qof_intake_event(&self->intake, &(qof_event){.kind = QOF_EVENT_OUTPUT,
                                                     .id = &qof_flow_at(&self->flows[0], i)->id,
                                                     .output = i,
                                                     .logged = i == 1});
    free_space(self, 3);
    assert_int_equal(self->taken[0], 2);
    assert_int_equal(qof_flow_at(&self->flows[0], 1)->stage, QOF_STAGE_DURABLE);
}

static void what_waited_across_a_jump_is_not_offered(void **state) {
    fixture *self = *state;
    push(self, 0, 1, 1);
    qof_intake_event(&self->intake, &(qof_event){.kind = QOF_EVENT_RESTORED, .output = 1000});
    push(self, 1, 1, 1);
    free_space(self, 2);
    assert_memory_equal(self->taken, ((size_t[]){0, 1, 0, 0}), sizeof self->taken);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(addresses_share_equally_and_then_their_connections),
        TEST(a_client_saves_up_nothing_while_it_is_idle),
        TEST(ever_new_connections_do_not_starve_an_old_one),
        TEST(a_large_transaction_costs_as_much_as_many_small_ones),
        TEST(a_large_one_that_does_not_fit_holds_up_only_its_own_connection),
        TEST(a_small_one_that_does_not_fit_holds_up_no_larger_one),
        TEST(a_slow_app_is_shared_too),
        TEST(a_small_one_does_not_overtake_a_large_one_that_is_with_the_app),
        TEST(what_is_logged_while_it_waits_is_not_offered),
        TEST(what_waited_across_a_jump_is_not_offered),
    };
    return sodium_init() < 0 || cmocka_run_group_tests(tests, NULL, NULL);
}
