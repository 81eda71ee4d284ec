/* The codes by which a client's transaction is refused, and the edges of the refusal for a backlog. */
#include "tests/unit/abci/chain.h"

#include "abci/rules/backlog.h"
#include "abci/rules/codes.h"

#define MAX_GAS 1000000

typedef struct fixture {
    chain *c;
    abci_backlog backlog;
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

static void each_refusal_of_the_node_has_its_public_code(void **state) {
    (void)state;
    static const struct {
        qof_admission admission;
        unsigned code;
    } cases[] = {
        {QOF_REFUSED_EMPTY, 101},       {QOF_REFUSED_TOO_LARGE, 102}, {QOF_REPEAT_COMMITTED, 105},
        {QOF_REFUSED_POOL_FULL, 32001}, {QOF_REFUSED_BACKLOG, 32002}, {QOF_REFUSED_NOT_READY, 32003},
    };
    for (size_t i = 0; i < QOF_COUNT(cases); i++) {
        abci_code code = abci_code_of(cases[i].admission);
        assert_int_equal(code, cases[i].code);
        assert_int_equal(abci_code_admission(code), cases[i].admission);
        assert_string_equal(abci_code_name(code), qof_admission_name(cases[i].admission));
        assert_string_equal(abci_code_message(code), qof_admission_message(cases[i].admission));
    }
    assert_int_equal(abci_code_of(QOF_ADMITTED), ABCI_CODE_OK);
    assert_string_equal(abci_code_name(ABCI_CODE_ENVELOPE), "envelope");
    assert_contains(abci_code_message(ABCI_CODE_ENVELOPE), "only a proposer");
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
        TEST(each_refusal_of_the_node_has_its_public_code),
        TEST(shares_do_not_count_until_the_backlog_is_full),
        TEST(the_limit_ends_with_max_gas_however_much_waits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
