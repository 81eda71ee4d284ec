/* The limit on the gas that waits. */
#include "tests/unit/abci/chain.h"

#include "abci/rules/backlog.h"

#define MAX_GAS 1000000

typedef struct fixture {
    chain *c;
    abci_backlog backlog;
    abci_charge charges[MAX_LOG];
    size_t count;
} fixture;

static int set_up(void **state) {
    fixture *f = *state = QOF_NEW(fixture);
    f->c = chain_new("test", 16);
    chain_set_params(f->c, -1, MAX_GAS);
    abci_backlog_init(&f->backlog, &(qof_map_key){0});
    return 0;
}

static int tear_down(void **state) {
    fixture *f = *state;
    abci_backlog_free(&f->backlog);
    chain_free(f->c);
    free(f);
    return 0;
}

/* How many of them are admitted. */
static size_t offer(fixture *f, const char *sender, uint64_t gas, size_t count) {
    chain_append_sdk_tx(f->c, sender, gas);
    const qof_entry *entry = &f->c->log[f->c->count - 1];
    qof_bytes tx = {entry->tx, entry->size};
    size_t admitted = 0;
    for (; admitted < count && abci_backlog_admits(&f->backlog, &f->c->rules, tx); admitted++) {
        assert_true(f->count < MAX_LOG);
        f->charges[f->count++] = abci_backlog_charge(&f->backlog, &f->c->rules, tx);
    }
    return admitted;
}

static void one_sender_may_fill_it_and_no_more(void **state) {
    fixture *f = *state;
    assert_int_equal(offer(f, "a", MAX_GAS, 200), ABCI_BACKLOG_BLOCKS);
    assert_int_equal(offer(f, "a", 1, 1), 0);
    abci_backlog_release(&f->backlog, &f->charges[0]);
    abci_backlog_release(&f->backlog, &f->charges[0]);
    assert_int_equal(offer(f, "a", MAX_GAS / 2, 200), 2);
}

static void another_sender_keeps_its_share(void **state) {
    fixture *f = *state;
    offer(f, "a", MAX_GAS, 200);
    assert_int_equal(offer(f, "b", MAX_GAS, 200), ABCI_BACKLOG_BLOCKS / 2);
}

static void no_number_of_senders_shuts_out_a_first_transaction(void **state) {
    fixture *f = *state;
    for (unsigned i = 0; i < 300; i++) {
        char *sender = qof_format("%u", i);
        assert_in_range(offer(f, sender, MAX_GAS, 2), 1, i < ABCI_BACKLOG_BLOCKS / 2 ? 2 : 1);
        free(sender);
    }
}

static void a_sender_is_forgotten_with_its_last_charge(void **state) {
    fixture *f = *state;
    assert_int_equal(offer(f, "a", 1, 2) + offer(f, "b", UINT64_MAX, 2), 4);
    for (size_t i = 0; i < f->count; i++)
        abci_backlog_release(&f->backlog, &f->charges[i]);
    assert_int_equal(f->backlog.senders.count, 0);
    assert_int_equal(f->backlog.total, 0);
}

static void the_largest_max_gas_has_the_same_limit(void **state) {
    fixture *f = *state;
    chain_set_params(f->c, -1, INT64_MAX);
    assert_int_equal(offer(f, "a", INT64_MAX, 200), ABCI_BACKLOG_BLOCKS);
}

static void there_is_no_limit_without_max_gas_or_under_version_1(void **state) {
    fixture *f = *state;
    f->c->committee.version = 1;
    assert_int_equal(offer(f, "a", MAX_GAS, 200), 200);
    f->c->committee.version = 2;
    chain_set_params(f->c, -1, -1);
    assert_int_equal(offer(f, "a", MAX_GAS, 200), 200);
}

static void the_handover_at_start_height_has_no_limit(void **state) {
    fixture *f = *state;
    f->c->committee.start_height = 50;
    f->c->rules.state = (abci_chain_state){.height = 49};
    assert_int_equal(offer(f, "a", MAX_GAS, 200), 200);
}

/* Charges the sender for this many whole blocks, and returns a transaction that would take one more. */
static qof_bytes fill(fixture *f, const char *sender, size_t blocks) {
    chain_append_sdk_tx(f->c, sender, MAX_GAS);
    const qof_entry *entry = &f->c->log[f->c->count - 1];
    qof_bytes tx = {entry->tx, entry->size};
    for (size_t i = 0; i < blocks; i++)
        abci_backlog_charge(&f->backlog, &f->c->rules, tx);
    return tx;
}

static void shares_do_not_count_until_the_backlog_is_full(void **state) {
    fixture *f = *state;
    fill(f, "b", 1);
    assert_true(abci_backlog_admits(&f->backlog, &f->c->rules, fill(f, "a", ABCI_BACKLOG_BLOCKS - 2)));
    assert_false(abci_backlog_admits(&f->backlog, &f->c->rules, fill(f, "a", 1)));
}

static void the_limit_ends_with_max_gas_however_much_waits(void **state) {
    fixture *f = *state;
    qof_bytes tx = fill(f, "a", ABCI_BACKLOG_BLOCKS + 1);
    chain_set_params(f->c, -1, -1);
    assert_true(abci_backlog_admits(&f->backlog, &f->c->rules, tx));
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(one_sender_may_fill_it_and_no_more),
        TEST(another_sender_keeps_its_share),
        TEST(no_number_of_senders_shuts_out_a_first_transaction),
        TEST(a_sender_is_forgotten_with_its_last_charge),
        TEST(the_largest_max_gas_has_the_same_limit),
        TEST(there_is_no_limit_without_max_gas_or_under_version_1),
        TEST(the_handover_at_start_height_has_no_limit),
        TEST(shares_do_not_count_until_the_backlog_is_full),
        TEST(the_limit_ends_with_max_gas_however_much_waits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
