/* kvstore: a transaction sets a key to a value. */
#include "apps/logic.h"

#define MAX_EVENT_KEY_BYTES 128 /* a longer key would only swell CometBFT's index */

/* As CometBFT's kvstore is documented: key=value, or key:value, or one text that is both. */
static bool split(qof_bytes tx, qof_bytes *key, qof_bytes *value) {
    if (tx.len == 0)
        return false;
    const uint8_t *separator = memchr(tx.data, '=', tx.len);
    if (!separator)
        separator = memchr(tx.data, ':', tx.len);
    *key = *value = tx;
    if (separator) {
        key->len = (size_t)(separator - tx.data);
        *value = (qof_bytes){separator + 1, tx.len - key->len - 1};
    }
    return key->len > 0;
}

bool abci_kvstore_apply(abci_state *state, qof_bytes tx) {
    qof_bytes key;
    qof_bytes value;
    if (!split(tx, &key, &value))
        return false;
    abci_state_put(state, key, value);
    return true;
}

static bool parse(qof_bytes tx, qof_bytes *key, qof_bytes *value, Abci__TxResult *result) {
    return split(tx, key, value) || abci_result_refuse(result, ABCI_APP_MALFORMED,
                                                       qof_bytes_of_text("the key is empty: send key=value"));
}

static void check(const abci_app_call *call, qof_bytes tx, Abci__TxResult *result) {
    (void)call;
    parse(tx, &(qof_bytes){0}, &(qof_bytes){0}, result);
}

static void execute(const abci_app_call *call, qof_bytes tx, Abci__TxResult *result) {
    qof_bytes key = {0};
    qof_bytes value = {0};
    if (!parse(tx, &key, &value, result))
        return;
    abci_state_put(call->state, key, value);
    if (key.len <= MAX_EVENT_KEY_BYTES)
        abci_result_event(call, result, "app", &(abci_attribute){"key", key}, 1);
}

static bool query(const abci_app_call *call, const char *path, qof_bytes key, qof_bytes *value) {
    (void)path;
    return abci_state_get_committed(call->state, key, value);
}

const abci_logic abci_kvstore = {.name = "kvstore", .check = check, .execute = execute, .query = query};
