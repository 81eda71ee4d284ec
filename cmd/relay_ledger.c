#include "cmd/relay_ledger.h"

#include "apps/codes.h"
#include "qof/base/json.h"
#include "qof/base/text.h"

/* Appends the value, with a NUL after it. */
static bool query(cmd_http *rpc, const char *name, qof_buf *value, qof_error *error) {
    char *path = qof_format("/abci_query?path=%%22/%s%%22", name);
    long status;
    qof_json answer;
    bool answered = cmd_http_fetch(rpc, path, NULL, &status, &answer, error);
    free(path);
    if (!answered) {
        error->code = status == 429 || status >= 500 ? QOF_SYSTEM : error->code;
        return false;
    }
    qof_json response = qof_json_get(qof_json_get(answer, "result"), "response");
    bool ok = qof_json_base64(qof_json_get(response, "value"), value) && value->len > 0;
    *qof_buf_reserve(value, 1) = '\0';
    return ok ||
           qof_fail(error, QOF_MALFORMED, "the chain at %s does not run the ledger app", cmd_http_name(rpc));
}

bool cmd_ledger_follows(cmd_http *rpc, const qof_committee *committee, qof_error *error) {
    qof_hash_text ours = qof_hash_hex(&committee->fingerprint);
    qof_buf theirs = {0};
    bool ok = query(rpc, "committee", &theirs, error);
    if (ok && !qof_bytes_equal(qof_buf_bytes(&theirs), qof_bytes_of_text(ours.text)))
        ok = qof_fail(error, QOF_UNPROVEN, "the ledger at %s follows the committee %.64s, not %s",
                      cmd_http_name(rpc), (const char *)theirs.data, ours.text);
    qof_buf_free(&theirs);
    return ok;
}

bool cmd_ledger_position(cmd_http *rpc, uint64_t *position, qof_error *error) {
    qof_buf text = {0};
    bool ok = query(rpc, "position", &text, error) &&
              (qof_text_number((const char *)text.data, position) ||
               qof_fail(error, QOF_MALFORMED, "the ledger at %s gave no position", cmd_http_name(rpc)));
    qof_buf_free(&text);
    return ok;
}

/* CometBFT gives all its errors one code, so only their words tell them apart. */
static bool classify_failure(long status, qof_error *error) {
    if (strstr(error->message, "already exists in cache") || strstr(error->message, "already in mempool"))
        return true;
    bool too_large =
        status == 413 || strstr(error->message, "too large") || strstr(error->message, "too big");
    error->code = too_large ? QOF_TOO_LARGE : QOF_SYSTEM;
    return false;
}

static bool check_broadcast(qof_json result, qof_error *error) {
    uint64_t code;
    if (!qof_json_number(result, "code", &code, error))
        return qof_explain(error, "the answer to broadcast_tx_sync");
    if (code == 0 || code == ABCI_LEDGER_REPLAY)
        return true;
    char log[sizeof error->message];
    bool has_log = qof_json_copy(qof_json_get(result, "log"), log, sizeof log) > 0;
    /* Behind a load balancer, a node that lags sees a gap. */
    return qof_fail(error, code == ABCI_LEDGER_GAP ? QOF_SYSTEM : QOF_UNPROVEN,
                    "the chain refused the stretch: %s", has_log ? log : "no cause is given");
}

bool cmd_ledger_send(cmd_http *rpc, qof_bytes packed, qof_error *error) {
    qof_buf request = {0};
    qof_buf_printf(&request,
                   "{\"jsonrpc\":\"2.0\",\"id\":0,\"method\":\"broadcast_tx_sync\",\"params\":{\"tx\":");
    qof_json_put_base64(&request, packed);
    qof_buf_printf(&request, "}}");
    qof_bytes body = qof_buf_bytes(&request);
    long status;
    qof_json answer;
    bool ok = cmd_http_fetch(rpc, "/", &body, &status, &answer, error)
                  ? check_broadcast(qof_json_get(answer, "result"), error)
                  : classify_failure(status, error);
    qof_buf_free(&request);
    return ok;
}
