#include "abci/rules/gas.h"

#include "abci/wire/fields.h"

enum {
    TX_AUTH_INFO = 2,
    TX_SIGNATURES = 3,
    AUTH_INFO_SIGNERS = 1,
    AUTH_INFO_FEE = 2,
    SIGNER_PUBLIC_KEY = 1,
    FEE_GAS_LIMIT = 2,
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

qof_bytes abci_first_signer_key(qof_bytes tx) {
    qof_reader auth_info = {.rest = abci_get_bytes(tx, TX_AUTH_INFO)};
    qof_bytes signer;
    return abci_next_bytes(&auth_info, AUTH_INFO_SIGNERS, &signer) ? abci_get_bytes(signer, SIGNER_PUBLIC_KEY)
                                                                   : (qof_bytes){0};
}
