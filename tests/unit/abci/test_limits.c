/* The exact limits that a block is judged by. Validators that differ by one byte or one unit of gas here
 * would vote differently on the same block. */
#include "tests/unit/abci/chain.h"

#include "abci/rules/gas.h"
#include "qof/proof/envelope.h"

#define BYTES(...) ((qof_bytes){(const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})})
/* What CometBFT 0.38 sets aside for the header, and for a commit of four validators. */
#define SET_ASIDE (11 + 626 + 94 + MEMBERS * 111)

static int set_up(void **state) {
    *state = chain_new("test", 16);
    return 0;
}

static int tear_down(void **state) {
    chain_free(*state);
    return 0;
}

static void fair_order_begins_at_start_height(void **state) {
    chain *c = *state;
    assert_true(abci_is_fair_height(&c->committee, 0));
    c->committee.start_height = 50;
    assert_false(abci_is_fair_height(&c->committee, 49));
    assert_true(abci_is_fair_height(&c->committee, 50));
}

static void the_capacity_follows_from_max_bytes_whatever_was_offered(void **state) {
    chain *c = *state;
    abci_note_offer(&c->rules, 5000);
    chain_set_params(c, 10000, -1);
    assert_int_equal(abci_block_capacity(&c->rules), 10000 - SET_ASIDE);
    chain_set_params(c, SET_ASIDE - 1, -1);
    assert_int_equal(abci_block_capacity(&c->rules), 0);
    for (int64_t unlimited = -1; unlimited <= 0; unlimited++) {
        chain_set_params(c, unlimited, -1);
        assert_int_equal(abci_block_capacity(&c->rules), 100 * QOF_MIB - SET_ASIDE);
    }
}

static void without_parameters_the_capacity_is_the_largest_recent_offer(void **state) {
    chain *c = *state;
    assert_int_equal(abci_block_capacity(&c->rules), 100 * QOF_MIB);
    abci_note_offer(&c->rules, 9000);
    for (size_t i = 0; i < ABCI_KEPT_OFFERS; i++) {
        assert_int_equal(abci_block_capacity(&c->rules), 9000);
        abci_note_offer(&c->rules, 5000);
    }
    assert_int_equal(abci_block_capacity(&c->rules), 5000);
}

static void an_update_without_block_parameters_changes_nothing(void **state) {
    chain *c = *state;
    abci_chain_state_update(&c->rules.state, (qof_bytes){0});
    assert_false(c->rules.state.has_params);
    chain_set_params(c, 10000, 7000);
    abci_chain_state_update(&c->rules.state, BYTES(0x12, 2, 0x08, 1)); /* those of evidence */
    assert_int_equal(abci_block_capacity(&c->rules), 10000 - SET_ASIDE);
    assert_int_equal(abci_block_gas(&c->rules), 7000);
}

static void a_transaction_is_oversized_from_one_byte_past_the_capacity(void **state) {
    chain *c = *state;
    size_t needed = qof_envelope_max_cost(&c->committee) + qof_block_cost(5000);
    chain_set_params(c, (int64_t)(SET_ASIDE + needed), -1);
    assert_true(abci_fits_a_block(&c->rules, 5000));
    assert_false(abci_fits_a_block(&c->rules, 5001));
}

static void without_parameters_only_a_running_chain_s_first_fair_block_limits_gas(void **state) {
    chain *c = *state;
    assert_int_equal(abci_block_gas(&c->rules), 0);
    c->committee.start_height = 50;
    for (c->rules.state.height = 48; c->rules.state.height <= 50; c->rules.state.height++)
        assert_int_equal(abci_block_gas(&c->rules), c->rules.state.height == 49 ? ABCI_LEAST_GAS : 0);
    chain_set_params(c, -1, -1);
    assert_int_equal(abci_block_gas(&c->rules), 0);
}

/* Otherwise a max_gas below the least that a transaction takes would stop the chain for good. */
static void a_block_has_gas_for_one_transaction_and_for_those_that_take_none(void **state) {
    chain *c = *state;
    chain_set_params(c, -1, ABCI_LEAST_GAS - 1);
    chain_append_sdk_tx(c, "sender", 1);
    chain_append(c, qof_bytes_of_text("key=value"));
    chain_append_sdk_tx(c, "sender", 1);
    assert_int_equal(abci_gas_prefix(&c->rules, &(qof_stretch){.entries = c->log, .count = 3}), 2);
}

/* An AuthInfo whose fee has a gas limit of 4,000. */
#define AUTH_INFO 0x12, 5, 0x12, 3, 0x10, 0xa0, 0x1f

static void only_what_the_sdk_can_decode_takes_gas(void **state) {
    (void)state;
    assert_int_equal(abci_gas_bound(BYTES(AUTH_INFO, 0x1a, 0), 9000), 4000); /* with a signature */
    assert_int_equal(abci_gas_bound(BYTES(AUTH_INFO, 0x22, 0), 9000), 0);    /* a fourth field */
    assert_int_equal(abci_gas_bound(BYTES(AUTH_INFO, 0x18, 0), 9000), 0);    /* a number as the third */
    assert_int_equal(abci_gas_bound(BYTES(AUTH_INFO, 0x1a, 1), 9000), 0);    /* cut short */
}

static void no_other_field_of_the_fee_counts_as_gas(void **state) {
    (void)state;
    assert_int_equal(abci_gas_bound(BYTES(0x12, 8, 0x12, 6, 0x10, 0xa0, 0x1f, 0x1a, 1, 'p'), 9000), 4000);
}

static void a_transaction_may_declare_all_of_max_gas(void **state) {
    (void)state;
    assert_int_equal(abci_gas_bound(BYTES(AUTH_INFO), 4000), 4000);
    assert_int_equal(abci_gas_bound(BYTES(AUTH_INFO), 3999), ABCI_LEAST_GAS);
}

static void an_empty_chain_state_is_malformed_and_not_of_another_version(void **state) {
    (void)state;
    qof_error error;
    assert_false(abci_chain_state_decode(&(abci_chain_state){0}, (qof_bytes){0}, &error));
    assert_int_equal(error.code, QOF_MALFORMED);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(fair_order_begins_at_start_height),
        TEST(the_capacity_follows_from_max_bytes_whatever_was_offered),
        TEST(without_parameters_the_capacity_is_the_largest_recent_offer),
        TEST(an_update_without_block_parameters_changes_nothing),
        TEST(a_transaction_is_oversized_from_one_byte_past_the_capacity),
        TEST(without_parameters_only_a_running_chain_s_first_fair_block_limits_gas),
        TEST(a_block_has_gas_for_one_transaction_and_for_those_that_take_none),
        TEST(only_what_the_sdk_can_decode_takes_gas),
        TEST(no_other_field_of_the_fee_counts_as_gas),
        TEST(a_transaction_may_declare_all_of_max_gas),
        TEST(an_empty_chain_state_is_malformed_and_not_of_another_version),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
