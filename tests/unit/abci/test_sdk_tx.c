/* What is read from a Cosmos SDK transaction beside its gas: its format, its timeout and its sender. */
#include "tests/unit/abci/chain.h"

#include "abci/rules/gas.h"

#define BYTES(...) ((qof_bytes){(const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})})
/* A length-delimited field of fewer than 128 bytes. */
#define FIELD(number, ...) (number) << 3 | 2, sizeof((const uint8_t[]){__VA_ARGS__}), __VA_ARGS__

#define MESSAGE FIELD(1, FIELD(1, '/', 'm'))
#define TIMEOUT(height) 0x18, (height)
#define SIGNER 0x0a, 0
#define FEE 0x12, 0
#define AUTH_INFO FIELD(2, SIGNER, FEE)

static void it_needs_a_signer_a_fee_and_a_typed_message(void **state) {
    (void)state;
    assert_true(abci_is_sdk_tx(BYTES(FIELD(1, MESSAGE), AUTH_INFO)));
    assert_false(abci_is_sdk_tx(BYTES(FIELD(1, MESSAGE), AUTH_INFO, FIELD(4, 0))));
    assert_false(abci_is_sdk_tx(BYTES(FIELD(1, MESSAGE), FIELD(2, SIGNER))));
    assert_false(abci_is_sdk_tx(BYTES(FIELD(1, MESSAGE), FIELD(2, FEE))));
    assert_false(abci_is_sdk_tx(BYTES(FIELD(1, FIELD(1, FIELD(1, 'm'))), AUTH_INFO)));
    assert_false(abci_is_sdk_tx(BYTES(FIELD(1, FIELD(1, FIELD(2, '/'))), AUTH_INFO)));
}

/* 0x23 opens a group, which is not read here. */
static void a_body_that_cannot_be_read_may_hold_a_message(void **state) {
    (void)state;
    assert_true(abci_is_sdk_tx(BYTES(FIELD(1, 0x23, 0x24, MESSAGE), AUTH_INFO)));
}

/* A member signs for the eviction of an expired transaction without asking its app. */
static void only_an_sdk_transaction_expires_and_only_after_its_timeout(void **state) {
    (void)state;
    qof_bytes until_7 = BYTES(FIELD(1, MESSAGE, TIMEOUT(7)), AUTH_INFO);
    assert_false(abci_is_expired(until_7, 7));
    assert_true(abci_is_expired(until_7, 8));
    assert_false(abci_is_expired(BYTES(FIELD(1, MESSAGE), AUTH_INFO), 8));
    assert_false(abci_is_expired(BYTES(FIELD(1, MESSAGE, TIMEOUT(7))), 8));
    assert_false(abci_is_expired(BYTES(FIELD(1, TIMEOUT(7)), AUTH_INFO), 8));
}

/* `signer` is a SignerInfo. */
static void assert_key(qof_bytes signer, qof_bytes key) {
    qof_buf auth_info = {0}, tx = {0};
    abci_put_bytes(&auth_info, 1, signer);
    abci_put_bytes(&tx, 2, qof_buf_bytes(&auth_info));
    assert_true(qof_bytes_equal(abci_first_signer_key(qof_buf_bytes(&tx)), key));
    qof_buf_free(&auth_info);
    qof_buf_free(&tx);
}

#define VALUE(key) FIELD(2, FIELD(1, key))

static void one_key_is_one_sender_however_it_is_encoded(void **state) {
    (void)state;
    assert_key(BYTES(FIELD(1, FIELD(1, '/'), VALUE('k'))), BYTES('k'));
    assert_key(BYTES(FIELD(1, VALUE('j')), FIELD(1, VALUE('k'))), BYTES('k'));
    assert_key(BYTES(FIELD(1, VALUE('k')), FIELD(1, FIELD(1, '/'))), BYTES('k'));
    assert_key(BYTES(FIELD(1, FIELD(2, FIELD(1, 'j'), FIELD(1, 'k')))), BYTES('k'));
}

static void a_multisig_key_is_all_of_its_value_and_no_signer_has_none(void **state) {
    (void)state;
    assert_key(BYTES(FIELD(1, FIELD(1, '/'), FIELD(2, 0x08, 2))), BYTES(0x08, 2));
    assert_int_equal(abci_first_signer_key(BYTES(FIELD(2, FEE))).len, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_needs_a_signer_a_fee_and_a_typed_message),
        cmocka_unit_test(a_body_that_cannot_be_read_may_hold_a_message),
        cmocka_unit_test(only_an_sdk_transaction_expires_and_only_after_its_timeout),
        cmocka_unit_test(one_key_is_one_sender_however_it_is_encoded),
        cmocka_unit_test(a_multisig_key_is_all_of_its_value_and_no_signer_has_none),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
