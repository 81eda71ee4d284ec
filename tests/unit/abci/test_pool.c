/* The pool between a simulated node and a simulated app, on a simulated clock. */
#include "tests/unit/abci/chain.h"

#include "abci/proxy/pool/pool.h"
#include "abci/wire/message.h"
#include "qof/base/deque.h"
#include "qof/os/net.h"

#define MOST_TXS 120000
#define REFUSAL 32

/* Transaction i is an account's i-th. As the SDK does, the app passes it only after all before it. */
struct qof_node {
    struct ev_loop *loop;
    abci_pool *pool;
    qof_committee committee;
    abci_rules rules;           /* with no limit on gas */
    qof_time cost;              /* of a CheckTx */
    uint32_t committed, logged; /* the transactions before these are */
    uint32_t expected;          /* by the app's check state */
    qof_deque asked;            /* of uint32_t: what the app has yet to answer */
    bool idle, dropped_all, recovering, full;
    size_t settled, busy;                  /* the answers to clients */
    size_t work, checks, passes, refusals; /* work counts each entry that the pool looks up or reads */
    uint32_t txs[MOST_TXS];
};

static qof_time now;

qof_time qof_now(void) {
    return now;
}

static qof_hash id_of(uint32_t number) {
    qof_hash id = {0};
    memcpy(&id, &number, sizeof number);
    return id;
}

static uint32_t number_in(const void *bytes) {
    uint32_t number = 0;
    memcpy(&number, bytes, sizeof number);
    return number;
}

/* The first byte makes it no protobuf message, and so no SDK transaction. */
static qof_bytes tx_of(qof_node *node, uint32_t number) {
    const uint8_t bytes[] = {0x07, (uint8_t)number, (uint8_t)(number >> 8), (uint8_t)(number >> 16)};
    node->txs[number] = number_in(bytes);
    return (qof_bytes){(const uint8_t *)&node->txs[number], sizeof bytes};
}

/* ---- The node */

bool qof_node_is_follower(const qof_node *node) {
    (void)node;
    return false;
}

qof_admission qof_node_submit(qof_node *node, const qof_hash *id, qof_bytes tx, qof_limiting limiting) {
    (void)node, (void)id, (void)tx, (void)limiting;
    return QOF_ADMITTED;
}

void qof_node_verdict(qof_node *node, const qof_hash *id, bool pass) {
    (void)id;
    node->passes += pass;
    node->refusals += !pass;
}

qof_tx_status qof_node_lookup(const qof_node *node, const qof_hash *id) {
    (void)id;
    ((qof_node *)node)->work++;
    return (qof_tx_status){node->dropped_all ? QOF_TX_DROPPED : QOF_TX_PENDING, node->recovering, 0};
}

bool qof_node_read(qof_node *node, uint64_t from, size_t max_count, size_t max_bytes, qof_stretch *stretch,
                   qof_error *error) {
    (void)max_bytes, (void)error;
    size_t count = from < node->logged ? QOF_MIN(node->logged - from, max_count) : 0;
    *stretch =
        (qof_stretch){.start = from, .count = count, .entries = qof_alloc(count + 1, sizeof(qof_entry))};
    for (uint32_t i = 0; i < count; i++) {
        qof_bytes tx = tx_of(node, (uint32_t)from + i);
        stretch->entries[i] = (qof_entry){id_of((uint32_t)from + i), 0, (uint32_t)tx.len, tx.data};
    }
    node->work += count;
    return true;
}

/* ---- The app */

static bool is_ordering(void *context) {
    (void)context;
    return true;
}

static abci_code screen(void *context, const qof_hash *id, qof_bytes tx) {
    (void)context, (void)id, (void)tx;
    return ABCI_CODE_OK;
}

static abci_code screen_client(void *context, const abci_asker *asker, const qof_hash *id) {
    (void)asker, (void)id;
    return ((qof_node *)context)->full ? ABCI_CODE_POOL_FULL : ABCI_CODE_OK;
}

static void settle(void *context, const abci_asker *asker, const qof_hash *id, qof_bytes tx,
                   qof_bytes result) {
    (void)asker, (void)id, (void)tx, (void)result;
    ((qof_node *)context)->settled++;
}

static void refuse(void *context, const abci_asker *asker, abci_code code) {
    (void)asker;
    assert_int_equal(code, ABCI_CODE_POOL_FULL);
    ((qof_node *)context)->busy++;
}

static void check_tx(void *context, const abci_candidate *candidate) {
    qof_node *node = context;
    *(uint32_t *)qof_deque_push(&node->asked) = number_in(&candidate->id);
    node->checks++;
}

static void entry_rechecked(void *context, uint64_t position, qof_bytes tx, bool passed) {
    qof_node *node = context;
    assert_int_equal(number_in(tx.data), node->txs[position]);
    assert_true(passed);
}

static void log_rechecked(void *context) {
    (void)context;
}

static bool answer_one(qof_node *node) {
    ev_invoke_pending(node->loop);
    if (node->asked.count == 0)
        return false;
    bool passes = *(uint32_t *)qof_deque_at(&node->asked, 0) == node->expected;
    qof_deque_pop_front(&node->asked);
    node->expected += passes;
    now += node->cost;
    const uint8_t result[] = {ABCI_RESULT_CODE << 3, passes ? 0 : REFUSAL};
    abci_pool_answer(node->pool, (qof_bytes){result, sizeof result});
    return true;
}

static void run_for(qof_node *node, qof_time span) {
    qof_time end = now + span;
    while (now < end && answer_one(node))
        continue;
    now = QOF_MAX(now, end);
}

static void on_idle(void *context) {
    ((qof_node *)context)->idle = true;
}

/* Commits the next `count` transactions, and returns how long the Commit had to wait. */
static qof_time commit(qof_node *node, uint32_t count, bool catching_up) {
    qof_time began = now;
    node->idle = false;
    abci_pool_pause(node->pool, on_idle, node);
    while (answer_one(node))
        assert_false(node->idle);
    assert_true(node->idle);
    for (uint32_t i = 0; i < count; i++) {
        qof_hash id = id_of(node->committed++);
        abci_pool_remove(node->pool, &id, false);
    }
    node->expected = node->committed;
    abci_pool_resume(node->pool, &(abci_pool_block){node->committed, count == 0, catching_up});
    return now - began;
}

static void relay(qof_node *node, uint32_t from, uint32_t end) {
    for (uint32_t number = from; number < end; number++) {
        qof_hash id = id_of(number);
        abci_pool_judge(node->pool, &id, tx_of(node, number));
    }
}

static qof_node *start(qof_time cost, bool recheck) {
    now = QOF_SECOND;
    qof_node *node = QOF_NEW(qof_node);
    node->loop = ev_loop_new(0);
    node->cost = cost;
    node->rules.committee = &node->committee;
    node->asked = QOF_DEQUE_OF(uint32_t);
    abci_pool_host host = {.context = node,
                           .is_ordering = is_ordering,
                           .screen = screen,
                           .screen_client = screen_client,
                           .settle = settle,
                           .refuse = refuse,
                           .check_tx = check_tx,
                           .entry_rechecked = entry_rechecked,
                           .log_rechecked = log_rechecked};
    node->pool = abci_pool_open(&(abci_pool_config){
        .loop = node->loop, .window = 256 * 1024, .recheck = recheck, .host = host, .rules = &node->rules});
    abci_pool_start(node->pool, node);
    abci_pool_set_app_state(node->pool, ABCI_APP_RELIABLE);
    return node;
}

static qof_node *start_with_backlog(qof_time cost, bool recheck, uint32_t count) {
    qof_node *node = start(cost, recheck);
    relay(node, 0, count);
    run_for(node, count * cost);
    assert_int_equal(node->passes, count);
    node->passes = node->checks = node->work = 0;
    return node;
}

static void stop(qof_node *node) {
    abci_pool_close(node->pool);
    ev_loop_destroy(node->loop);
    qof_deque_free(&node->asked);
    free(node);
}

/* ---- Tests */

static void an_empty_block_in_block_sync_costs_the_same_for_any_backlog(void **state) {
    (void)state;
    const uint32_t backlogs[] = {1000, 100000};
    size_t work[2] = {0};
    for (size_t i = 0; i < 2; i++) {
        qof_node *node = start_with_backlog(1000, true, backlogs[i]);
        node->logged = backlogs[i];
        commit(node, 0, true);
        node->work = 0;
        for (int block = 0; block < 100; block++) {
            ev_invoke_pending(node->loop);
            commit(node, 0, true);
        }
        assert_int_equal(node->checks, 0);
        work[i] = node->work;
        stop(node);
    }
    assert_int_equal(work[1], work[0]);
}

/* Blocks of one transaction come each second, and one round of rechecks takes from 2 s to over 3 minutes. */
static void new_transactions_and_blocks_both_go_on_beside_any_backlog(void **state) {
    (void)state;
    const struct {
        qof_time cost;
        uint32_t backlog, logged;
    } cases[] = {{2 * QOF_MS, 1000, 0}, {2 * QOF_MS, 100000, 100000}, {300 * QOF_MS, 600, 300}};
    for (size_t i = 0; i < QOF_COUNT(cases); i++) {
        uint32_t backlog = cases[i].backlog, new_count = backlog / 10;
        qof_node *node = start_with_backlog(cases[i].cost, true, backlog);
        node->logged = cases[i].logged;
        commit(node, 0, false);
        relay(node, backlog, backlog + new_count);
        qof_time began = now, delayed = 0, round = backlog * cases[i].cost;
        while (node->passes < new_count) {
            assert_true(now - began < 4 * round);
            run_for(node, QOF_SECOND);
            qof_time wait = commit(node, 1, false);
            delayed += wait > 4 * cases[i].cost ? wait : 0;
        }
        assert_int_equal(node->refusals, 0);
        assert_true(delayed < (now - began) * 2 / 3);
        stop(node);
    }
}

static void a_commit_waits_for_no_rechecks_while_nothing_is_new(void **state) {
    (void)state;
    qof_node *node = start_with_backlog(100 * QOF_MS, true, 1000);
    for (int block = 0; block < 20; block++) {
        assert_true(commit(node, 1, false) <= 4 * node->cost);
        run_for(node, QOF_SECOND);
    }
    stop(node);
}

static void a_flood_of_new_transactions_delays_a_commit_only_as_long_as_the_rechecks_took(void **state) {
    (void)state;
    qof_node *node = start_with_backlog(2 * QOF_MS, true, 450);
    commit(node, 0, false);
    relay(node, 450, 100000);
    run_for(node, QOF_SECOND);
    assert_in_range(commit(node, 0, false), QOF_SECOND / 2, QOF_SECOND);
    stop(node);
}

static void the_log_is_rechecked_though_the_pool_lacks_it(void **state) {
    (void)state;
    qof_node *node = start(QOF_MS, true);
    node->logged = 50000;
    commit(node, 0, false);
    relay(node, 50000, 50001);
    run_for(node, QOF_SECOND);
    assert_true(commit(node, 0, false) < QOF_SECOND);
    run_for(node, 60 * QOF_SECOND);
    assert_int_equal(node->passes, 1);
    assert_int_equal(node->refusals, 0);
    stop(node);
}

static void without_rechecks_what_the_node_no_longer_holds_is_still_forgotten(void **state) {
    (void)state;
    qof_node *node = start_with_backlog(QOF_MS, false, 1000);
    commit(node, 0, false);
    run_for(node, QOF_SECOND);
    assert_int_equal(node->checks, 0);
    assert_true(abci_pool_oldest(node->pool) > 0);
    node->dropped_all = true;
    for (int block = 0; block < 100; block++)
        commit(node, 0, false);
    assert_true(abci_pool_oldest(node->pool) == 0);
    stop(node);
}

static void a_refusal_before_the_first_commit_is_not_reported(void **state) {
    (void)state;
    qof_node *node = start(QOF_MS, true);
    abci_pool_set_app_state(node->pool, ABCI_APP_RESTARTED);
    node->expected = UINT32_MAX;
    relay(node, 0, 20);
    run_for(node, QOF_SECOND);
    relay(node, 20, 30);
    commit(node, 0, false);
    run_for(node, QOF_SECOND);
    assert_int_equal(node->refusals, 0);
    assert_int_equal(node->passes, 30);
    stop(node);
}

static void an_app_that_replays_old_blocks_withdraws_no_stored_pass(void **state) {
    (void)state;
    qof_node *node = start(QOF_MS, true);
    node->recovering = true;
    relay(node, 5, 10);
    node->recovering = false;
    relay(node, 10, 11);
    run_for(node, QOF_SECOND);
    assert_int_equal(node->checks, 6);
    assert_int_equal(node->refusals, 1);
    stop(node);
}

static void send_as_client(qof_node *node, uint32_t number) {
    abci_pool_ask(node->pool, &(abci_asker){0},
                  &(abci_candidate){.id = id_of(number), .tx = tx_of(node, number)});
}

static void a_client_is_not_checked_after_its_predecessor_found_the_node_full(void **state) {
    (void)state;
    qof_node *node = start(QOF_MS, true);
    send_as_client(node, 1000);
    relay(node, 0, 1000);
    send_as_client(node, 1001);
    node->full = true;
    answer_one(node);
    node->full = false;
    run_for(node, 10 * QOF_SECOND);
    assert_int_equal(node->passes, 1000);
    assert_int_equal(node->busy, 2);
    assert_int_equal(node->settled, 0);
    stop(node);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_empty_block_in_block_sync_costs_the_same_for_any_backlog),
        cmocka_unit_test(new_transactions_and_blocks_both_go_on_beside_any_backlog),
        cmocka_unit_test(a_commit_waits_for_no_rechecks_while_nothing_is_new),
        cmocka_unit_test(a_flood_of_new_transactions_delays_a_commit_only_as_long_as_the_rechecks_took),
        cmocka_unit_test(the_log_is_rechecked_though_the_pool_lacks_it),
        cmocka_unit_test(without_rechecks_what_the_node_no_longer_holds_is_still_forgotten),
        cmocka_unit_test(a_refusal_before_the_first_commit_is_not_reported),
        cmocka_unit_test(an_app_that_replays_old_blocks_withdraws_no_stored_pass),
        cmocka_unit_test(a_client_is_not_checked_after_its_predecessor_found_the_node_full),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
