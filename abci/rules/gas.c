#include "abci/rules/gas.h"

#include "abci/wire/fields.h"

enum {
    TX_BODY = 1,
    TX_AUTH_INFO = 2,
    TX_SIGNATURES = 3,
    BODY_MESSAGES = 1,
    BODY_TIMEOUT_HEIGHT = 3,
    AUTH_INFO_SIGNERS = 1,
    AUTH_INFO_FEE = 2,
    SIGNER_PUBLIC_KEY = 1,
    FEE_GAS_LIMIT = 2,
    ANY_TYPE_URL = 1,
    ANY_VALUE = 2,
    KEY_BYTES = 1,
};

/* The SDK refuses to decode a TxRaw with any other field, and then burns nothing. */
static bool is_tx_raw(qof_bytes tx) {
    qof_reader reader = {.rest = tx};
    for (abci_field field; abci_next_field(&reader, &field);) {
        if (field.number > TX_SIGNATURES || field.type != PROTOBUF_C_WIRE_TYPE_LENGTH_PREFIXED)
            return false;
    }
    return !reader.failed;
}

/* A sender may repeat a field to show us one figure and the SDK another. So this reads as the SDK does: the
 * last bytes win, but repeated messages merge. */
static uint64_t declared_gas(qof_bytes tx) {
    qof_reader auth_info = {.rest = abci_get_bytes(tx, TX_AUTH_INFO)};
    uint64_t gas = 0;
    for (qof_bytes fee; abci_next_bytes(&auth_info, AUTH_INFO_FEE, &fee);) {
        qof_reader reader = {.rest = fee};
        for (abci_field field; abci_next_field(&reader, &field);) {
            if (field.number == FEE_GAS_LIMIT)
                gas = field.value;
        }
    }
    return gas;
}

uint64_t abci_gas_bound(qof_bytes tx, uint64_t max_gas) {
    if (!is_tx_raw(tx))
        return 0;
    uint64_t declared = declared_gas(tx);
    /* One that declares more than a block has fails in any block, before it runs. */
    return declared > max_gas ? ABCI_LEAST_GAS : QOF_MAX(declared, ABCI_LEAST_GAS);
}

static bool has_signer_and_fee(qof_bytes tx) {
    qof_bytes auth_info = abci_get_bytes(tx, TX_AUTH_INFO);
    return is_tx_raw(tx) && abci_count_bytes(auth_info, AUTH_INFO_SIGNERS) > 0 &&
           abci_count_bytes(auth_info, AUTH_INFO_FEE) > 0;
}

static bool has_typed_message(qof_reader *body) {
    for (qof_bytes message; abci_next_bytes(body, BODY_MESSAGES, &message);) {
        qof_bytes url = abci_get_bytes(message, ANY_TYPE_URL);
        if (url.len > 0 && url.data[0] == '/')
            return true;
    }
    return false;
}

/* The SDK skips some unknown fields in a body that we cannot read past, so such a body may hold a message. */
bool abci_is_sdk_tx(qof_bytes tx) {
    qof_reader body = {.rest = abci_get_bytes(tx, TX_BODY)};
    return has_signer_and_fee(tx) && (has_typed_message(&body) || body.failed);
}

bool abci_is_expired(qof_bytes tx, uint64_t height) {
    qof_reader body = {.rest = abci_get_bytes(tx, TX_BODY)};
    uint64_t timeout = abci_get_number(body.rest, BODY_TIMEOUT_HEIGHT);
    return timeout > 0 && timeout < height && has_signer_and_fee(tx) && has_typed_message(&body);
}

/* Repeated messages merge here too, so the last value counts, and the last key within it. A multisig key has
 * no such field, and is known by all of its value. */
qof_bytes abci_first_signer_key(qof_bytes tx) {
    qof_reader auth_info = {.rest = abci_get_bytes(tx, TX_AUTH_INFO)}, signer = {0};
    qof_bytes any = {0}, value = {0};
    if (!abci_next_bytes(&auth_info, AUTH_INFO_SIGNERS, &signer.rest))
        return any;
    while (abci_next_bytes(&signer, SIGNER_PUBLIC_KEY, &any)) {
        if (abci_count_bytes(any, ANY_VALUE) > 0)
            value = abci_get_bytes(any, ANY_VALUE);
    }
    qof_bytes key = abci_get_bytes(value, KEY_BYTES);
    if (key.len > 0)
        return key;
    return value.len > 0 ? value : any;
}
