/* CheckTx, InsertTx, the service's clients and the peers' relays all pass the same tests here. */
#include "abci/proxy/parts.h"

#include "qof/proof/envelope.h"

#define MAX_QUOTED 400

/* ---- Answers */

/* CheckTx gets the whole result; InsertTx has room for the code alone. */
static void answer_call(abci_call *call, qof_bytes result) {
    if (abci_call_method(call) == ABCI_CHECK_TX) {
        abci_answer(call, result);
        return;
    }
    qof_buf code = {0};
    abci_put_number(&code, ABCI_RESULT_CODE, abci_get_number(result, ABCI_RESULT_CODE));
    abci_answer(call, qof_buf_bytes(&code));
    qof_buf_free(&code);
}

void abci_refuse(const abci_asker *asker, abci_code code) {
    if (!asker->done) {
        qof_buf result = {0};
        abci_code_put_result(&result, code);
        answer_call(asker->call, qof_buf_bytes(&result));
        qof_buf_free(&result);
        return;
    }
    qof_admission admission = abci_code_admission(code);
    uint32_t app_code = admission == QOF_ADMITTED ? code : 0;
    asker->done(asker->context, &(qof_receipt){admission, app_code, abci_code_message(code)});
}

/* The service counts its own clients' refusals. */
static void count_refusal(abci_proxy *proxy, const abci_asker *asker, const char *cause) {
    if (!asker->done)
        qof_node_count_refusal(proxy->node, cause);
}

static void refuse(abci_proxy *proxy, const abci_asker *asker, abci_code code) {
    count_refusal(proxy, asker, abci_code_name(code));
    abci_refuse(asker, code);
}

static void send_receipt(const abci_asker *asker, qof_admission admission, uint32_t code, qof_bytes result) {
    char message[MAX_QUOTED + 1] = "the app refused the transaction";
    qof_bytes log = abci_get_bytes(result, ABCI_RESULT_LOG);
    if (code && log.len) {
        size_t len = QOF_MIN(log.len, MAX_QUOTED);
        memcpy(message, log.data, len);
        message[len] = '\0';
    }
    asker->done(asker->context,
                &(qof_receipt){admission, code, code ? message : qof_admission_message(admission)});
}

void abci_settle(abci_proxy *proxy, const abci_asker *asker, const qof_hash *id, qof_bytes tx,
                 qof_bytes result) {
    uint32_t code = (uint32_t)abci_get_number(result, ABCI_RESULT_CODE);
    qof_admission admission = code || asker->recheck ? QOF_ADMITTED : qof_node_submit(proxy->node, id, tx);
    if (code)
        count_refusal(proxy, asker, "app");
    if (abci_code_of(admission) != ABCI_CODE_OK)
        refuse(proxy, asker, abci_code_of(admission));
    else if (!asker->done)
        answer_call(asker->call, result);
    else
        send_receipt(asker, admission, code, result);
}

/* ---- Tests */

abci_code abci_screen_bytes(const abci_proxy *proxy, const qof_hash *id, qof_bytes tx) {
    if (tx.len == 0)
        return ABCI_CODE_EMPTY;
    if (qof_is_envelope(tx))
        return ABCI_CODE_ENVELOPE;
    if (tx.len > proxy->config.committee->max_tx_bytes)
        return ABCI_CODE_TOO_LARGE;
    if (!abci_fits_a_block(&proxy->rules, tx.len))
        return ABCI_CODE_FITS_NO_BLOCK;
    return abci_recent_has(&proxy->recent, id) ? ABCI_CODE_COMMITTED : ABCI_CODE_OK;
}

static abci_code screen(const abci_proxy *proxy, const qof_hash *id, qof_bytes tx) {
    abci_code code = abci_screen_bytes(proxy, id, tx);
    if (code == ABCI_CODE_OK)
        code = abci_code_of(qof_node_screen(proxy->node, id, tx.len));
    if (code == ABCI_CODE_OK && abci_pool_is_full(proxy->pool) && !abci_pool_has(proxy->pool, id))
        code = ABCI_CODE_POOL_FULL;
    return code;
}

static void admit(abci_proxy *proxy, const abci_asker *asker, const abci_candidate *candidate) {
    abci_code code = screen(proxy, &candidate->id, candidate->tx);
    if (code == ABCI_CODE_OK)
        abci_pool_ask(proxy->pool, asker, candidate);
    else
        refuse(proxy, asker, code);
}

/* Only a recheck can take a transaction out of CometBFT's mempool, so one that nobody holds must fail it. */
static void recheck(abci_proxy *proxy, abci_call *call, const abci_candidate *candidate) {
    const qof_hash *id = &candidate->id;
    abci_asker asker = {.call = call, .recheck = true};
    if (abci_pool_has(proxy->pool, id)) {
        abci_pool_ask(proxy->pool, &asker, candidate);
        return;
    }
    qof_tx_state state = qof_node_lookup(proxy->node, id).state;
    if (state == QOF_TX_COMMITTED || abci_recent_has(&proxy->recent, id))
        refuse(proxy, &asker, ABCI_CODE_COMMITTED);
    else if (state == QOF_TX_PENDING || state == QOF_TX_LOGGED)
        admit(proxy, &asker, candidate);
    else
        refuse(proxy, &asker, ABCI_CODE_DROPPED);
}

/* The rechecks after the last block of the old order hand CometBFT's mempool over to the committee. */
static bool is_handing_over(const abci_proxy *proxy) {
    uint64_t height = proxy->rules.state.height;
    return height > 0 && height + 1 == proxy->config.committee->start_height;
}

/* ---- The ways in */

void abci_on_check_tx(abci_proxy *proxy, abci_call *call, const abci_message *request) {
    qof_bytes tx = abci_get_bytes(request->body, ABCI_CHECK_TX_BYTES);
    bool again = abci_get_number(request->body, ABCI_CHECK_TYPE) == ABCI_TYPE_RECHECK ||
                 abci_get_number(request->body, ABCI_CHECK_TYPE_V1) == ABCI_TYPE_RECHECK;
    abci_candidate candidate = {qof_sha256(tx), tx, request->body, .seen = again};
    /* CometBFT asks only once the app is ready for it. */
    abci_pool_allow(proxy->pool);
    if (again && !is_handing_over(proxy))
        recheck(proxy, call, &candidate);
    else
        admit(proxy, &(abci_asker){.call = call}, &candidate);
}

void abci_admit(void *context, const qof_hash *id, qof_bytes tx, qof_receipt_fn *done, void *done_context) {
    abci_proxy *proxy = context;
    abci_asker asker = {.done = done, .context = done_context};
    const char *not_yet = NULL;
    if (!proxy->config.fair)
        not_yet = "this node leaves the order to CometBFT: send the transaction to its RPC";
    else if (!abci_is_ordering(proxy) && proxy->knowledge == ABCI_STATE_KNOWN)
        not_yet = "busy: the chain has yet to reach start_height; until then, use CometBFT's RPC";
    else if (!abci_pool_is_allowed(proxy->pool) || !abci_is_ordering(proxy))
        not_yet = "busy: the app and CometBFT have yet to shake hands";
    if (not_yet)
        done(done_context, &(qof_receipt){.admission = QOF_REFUSED_NOT_READY, .message = not_yet});
    else
        admit(proxy, &asker, &(abci_candidate){.id = *id, .tx = tx});
}

void abci_judge(void *context, const qof_hash *id, qof_bytes tx) {
    abci_proxy *proxy = context;
    if (proxy->config.fair)
        abci_pool_judge(proxy->pool, id, tx);
    else if (proxy->node)
        qof_node_verdict(proxy->node, id, false);
}
