/* CometBFT's genesis.json, against the committee. */
#include "cmd/doctor/doctor.h"

#include <inttypes.h>
#include <string.h>

#include "qof/base/json_fields.h"
#include "qof/base/text.h"
#include "qof/proof/envelope.h"

#define DEEPEST_READ 3 /* consensus_params.block.max_bytes */

/* What CometBFT keeps back of max_bytes: for the block's frame, header and commit, and at most, as in 0.40,
 * for each validator's signature. */
#define BLOCK_OVERHEAD (11 + 626 + 94)
#define SIGNATURE_OVERHEAD 3358

/* Empties every value that lies deeper than is read here, in place, and keeps the line numbers. An app's
 * state follows the app's rules, and may hold what ours refuse, such as an integer beyond 64 bits. */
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

static void check_chain_id(doctor *d, const char *path, qof_json root) {
    char chain_id[80 + 1];
    _Static_assert(sizeof chain_id > QOF_MAX_NAME + QOF_MAX_UTF8, "a chain id that is cut short could match");
    qof_json_copy(qof_json_get(root, "chain_id"), chain_id, sizeof chain_id);
    if (strcmp(chain_id, d->committee.chain_id) != 0) {
        doctor_say(d, DOCTOR_FAIL, "%s is for the chain \"%s\", and the committee for \"%s\"", path, chain_id,
                   d->committee.chain_id);
        doctor_mend("have every member run `qofd committee build` with the chain's --chain-id");
    }
}

static void check_form(doctor *d, const char *path, qof_json root) {
    qof_json height = qof_json_get(root, "initial_height");
    if (qof_json_is(height, QOF_JSON_INTEGER) || qof_json_is(height, QOF_JSON_REAL)) {
        doctor_say(d, DOCTOR_FAIL, "%s: initial_height is a number, which CometBFT cannot read", path);
        doctor_mend("put it in double quotes");
    }
    if (qof_json_get(qof_json_get(root, "consensus"), "params").at &&
        !qof_json_get(root, "consensus_params").at) {
        doctor_say(d, DOCTOR_FAIL,
                   "%s has the Cosmos SDK's consensus.params, which CometBFT silently ignores", path);
        doctor_mend("move that object to the top level, as consensus_params");
    }
}

static void check_block_limits(doctor *d, const char *path, qof_json root) {
    qof_json block = qof_json_get(qof_json_get(root, "consensus_params"), "block");
    size_t listed = qof_json_count(qof_json_get(root, "validators"));
    size_t validators = QOF_MAX(listed, d->committee.n);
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
static void check_genesis(doctor *d, const char *path, qof_json root) {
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
        qof_json root;
        if (qof_fields_parse(&text, &root, &error)) {
            check_genesis(d, path, root);
        } else {
            doctor_say(d, DOCTOR_FAIL, "%s: %s", path, error.message);
            doctor_mend("fetch the chain's genesis.json again");
        }
    }
    qof_buf_free(&text);
    if (doctor_troubles(d) == before)
        doctor_say(d, DOCTOR_OK, "%s suits the committee", path);
}
