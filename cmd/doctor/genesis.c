/* CometBFT's genesis.json, against the committee. */
#include "cmd/doctor/doctor.h"

#include <inttypes.h>

#include "qof/base/json_fields.h"
#include "qof/proof/envelope.h"

#define DEEPEST_READ 3 /* consensus_params.block.max_bytes */

/* What CometBFT keeps back of max_bytes: for the block's frame, header and commit, and at most, as in 0.40,
 * for each validator's signature. */
#define BLOCK_OVERHEAD (11 + 626 + 94)
#define SIGNATURE_OVERHEAD 3358

/* Empties every value that lies deeper than is read here, in place. An app's state can be hundreds of
 * megabytes, and would take ten times that as a tree. Line numbers stay as they are. */
static void drop_deep_values(qof_buf *text) {
    size_t kept = 0;
    size_t depth = 0;
    bool in_string = false;
    bool escaped = false;
    for (size_t i = 0; i < text->len; i++) {
        uint8_t c = text->data[i];
        if (!in_string && (c == '}' || c == ']') && depth > 0)
            depth--;
        if (depth <= DEEPEST_READ || c == '\n')
            text->data[kept++] = c;
        if (!in_string && (c == '{' || c == '['))
            depth++;
        in_string ^= c == '"' && !escaped;
        escaped = in_string && c == '\\' && !escaped;
    }
    text->len = kept;
}

static void check_chain_id(doctor *d, const char *path, json_t *root) {
    const char *chain_id = json_string_value(json_object_get(root, "chain_id"));
    if (!chain_id || strcmp(chain_id, d->committee.chain_id) != 0) {
        doctor_say(d, DOCTOR_FAIL, "%s is for the chain \"%.80s\", and the committee for \"%s\"", path,
                   chain_id ? chain_id : "", d->committee.chain_id);
        doctor_mend("have every member run `qofd committee build` with the chain's --chain-id");
    }
}

static void check_form(doctor *d, const char *path, json_t *root) {
    if (json_is_number(json_object_get(root, "initial_height"))) {
        doctor_say(d, DOCTOR_FAIL, "%s: initial_height is a number, which CometBFT cannot read", path);
        doctor_mend("put it in double quotes");
    }
    if (json_object_get(json_object_get(root, "consensus"), "params") &&
        !json_object_get(root, "consensus_params")) {
        doctor_say(d, DOCTOR_FAIL,
                   "%s has the Cosmos SDK's consensus.params, which CometBFT silently ignores", path);
        doctor_mend("move that object to the top level, as consensus_params");
    }
}

static void check_block_limits(doctor *d, const char *path, json_t *root) {
    json_t *block = json_object_get(json_object_get(root, "consensus_params"), "block");
    size_t validators = QOF_MAX(json_array_size(json_object_get(root, "validators")), d->committee.n);
    uint64_t needed = BLOCK_OVERHEAD + SIGNATURE_OVERHEAD * validators +
                      qof_envelope_max_cost(&d->committee) + qof_block_cost(d->committee.max_tx_bytes);
    uint64_t limit = 0;
    qof_error unlimited; /* absent, or -1 */
    if (qof_field_number(block, "max_bytes", &limit, &unlimited) && limit < needed) {
        doctor_say(d, DOCTOR_WARN,
                   "%s: block.max_bytes is %" PRIu64 ", too little for a transaction of %u bytes with its "
                   "envelope",
                   path, limit, d->committee.max_tx_bytes);
        doctor_mend("raise it to %" PRIu64 ", or build the committee with a smaller --max-tx-bytes", needed);
    }
    if (qof_field_number(block, "max_gas", &limit, &unlimited) && limit > 0)
        doctor_say(d, DOCTOR_NOTE,
                   "%s sets block.max_gas: qofd keeps blocks within it only for Cosmos SDK transactions",
                   path);
}

/* With the default order, the committee is unused, or is the service that a ledger follows. */
static void check_genesis(doctor *d, const char *path, json_t *root) {
    check_form(d, path, root);
    if (d->settings.order != QOF_ORDER_FAIR)
        return;
    check_chain_id(d, path, root);
    check_block_limits(d, path, root);
}

void doctor_check_genesis(doctor *d, const char *path) {
    qof_buf text = {0};
    qof_error error;
    unsigned before = doctor_troubles(d);
    if (doctor_read_foreign(d, path, DOCTOR_JSON, &text)) {
        drop_deep_values(&text);
        json_t *root = qof_fields_parse(qof_buf_bytes(&text), &error);
        if (root) {
            check_genesis(d, path, root);
        } else {
            doctor_say(d, DOCTOR_FAIL, "%s: %s", path, error.message);
            doctor_mend("fetch the chain's genesis.json again");
        }
        json_decref(root);
    }
    qof_buf_free(&text);
    if (doctor_troubles(d) == before)
        doctor_say(d, DOCTOR_OK, "%s suits the committee", path);
}
