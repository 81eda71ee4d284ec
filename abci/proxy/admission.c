#include "abci/proxy/admission.h"

#include "qof/node/node.h"
#include "qof/proof/envelope.h"

#define MAX_QUOTED 400

/* ---- Answers */

/* CheckTx gets the whole result; InsertTx has a field for the code alone. */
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

static void send_refusal(const abci_asker *asker, abci_code code) {
    if (!asker->done) {
        qof_buf result = {0};
        abci_code_put_result(&result, code);
        answer_call(asker->call, qof_buf_bytes(&result));
        qof_buf_free(&result);
        return;
    }
    qof_admission outcome = abci_code_admission(code);
    uint32_t app_code = outcome == QOF_ADMITTED ? code : 0;
    asker->done(asker->context, &(qof_receipt){outcome, app_code, abci_code_message(code)});
}

/* The service counts its own clients' refusals. */
static void count_refusal(abci_admission *admission, const abci_asker *asker, const char *cause) {
    if (!asker->done)
        qof_node_count_refusal(admission->head->node, cause);
}

static void refuse(abci_admission *admission, const abci_asker *asker, abci_code code) {
    count_refusal(admission, asker, abci_code_name(code));
    send_refusal(asker, code);
}

static void send_receipt(const abci_asker *asker, qof_admission outcome, uint32_t code, qof_bytes result) {
    char message[MAX_QUOTED + 1] = "the app refused the transaction";
    qof_bytes log = abci_get_bytes(result, ABCI_RESULT_LOG);
    if (code && log.len) {
        size_t len = QOF_MIN(log.len, MAX_QUOTED);
        memcpy(message, log.data, len);
        message[len] = '\0';
    }
    asker->done(asker->context,
                &(qof_receipt){outcome, code, code ? message : qof_admission_message(outcome)});
}

static void end_check(abci_admission *admission, const abci_asker *asker) {
    if (!asker->done)
        return;
    QOF_ASSERT(admission->checking.entries > 0 && admission->checking.bytes >= asker->size);
    admission->checking.entries--;
    admission->checking.bytes -= asker->size;
}

static void refuse_unchecked(void *context, const abci_asker *asker, abci_code code) {
    end_check(context, asker);
    if (code == ABCI_CODE_POOL_FULL || code == ABCI_CODE_BACKLOG)
        refuse(context, asker, code);
    else
        send_refusal(asker, code);
}

static uint64_t count_outputs(const abci_admission *admission) {
    qof_status status;
    qof_node_status(admission->head->node, &status);
    return status.outputs;
}

/* While a slow app had the transaction, the other members may have logged it, and it may have left the window
 * since. To submit it then would log it twice. */
static qof_admission submit(abci_admission *admission, const abci_asker *asker, const qof_hash *id,
                            qof_bytes tx) {
    if (count_outputs(admission) > asker->remembered_until &&
        qof_node_lookup(admission->head->node, id).state == QOF_TX_UNKNOWN)
        return QOF_REFUSED_NOT_READY;
    return qof_node_submit(admission->head->node, id, tx, QOF_PAST_LIMITS);
}

/* Answers the asker by the app's result, and submits the transaction if it passed. */
static void settle(void *context, const abci_asker *asker, const qof_hash *id, qof_bytes tx,
                   qof_bytes result) {
    abci_admission *admission = context;
    end_check(admission, asker);
    uint32_t code = (uint32_t)abci_get_number(result, ABCI_RESULT_CODE);
    qof_admission outcome = code ? QOF_ADMITTED : submit(admission, asker, id, tx);
    if (code)
        count_refusal(admission, asker, "app");
    if (abci_code_of(outcome) != ABCI_CODE_OK)
        refuse(admission, asker, abci_code_of(outcome));
    else if (!asker->done)
        answer_call(asker->call, result);
    else
        send_receipt(asker, outcome, code, result);
}

/* ---- Admission */

/* What no member passes, whatever its app says. */
static abci_code screen_bytes(void *context, const qof_hash *id, qof_bytes tx) {
    const abci_admission *admission = context;
    if (tx.len == 0)
        return ABCI_CODE_EMPTY;
    if (qof_is_envelope(tx))
        return ABCI_CODE_ENVELOPE;
    if (tx.len > admission->head->rules.committee->max_tx_bytes)
        return ABCI_CODE_TOO_LARGE;
    if (!abci_fits_a_block(&admission->head->rules, tx.len))
        return ABCI_CODE_FITS_NO_BLOCK;
    return abci_recent_has(admission->recent, id) ? ABCI_CODE_COMMITTED : ABCI_CODE_OK;
}

static abci_code screen_node(const abci_admission *admission, const abci_asker *asker, const qof_hash *id,
                             qof_load ahead) {
    return abci_code_of(asker->done ? qof_node_screen_waiting(admission->head->node, id, asker->size, ahead)
                                    : qof_node_screen(admission->head->node, id, asker->size));
}

/* Those ahead of it were counted when it came, so only what has entered the node since can refuse it now. */
static abci_code screen_client(void *context, const abci_asker *asker, const qof_hash *id) {
    abci_code code = screen_node(context, asker, id, (qof_load){0});
    return code == ABCI_CODE_COMMITTED ? ABCI_CODE_OK : code;
}

static abci_code screen(abci_admission *admission, const abci_asker *asker, const qof_hash *id,
                        qof_bytes tx) {
    abci_code code = screen_bytes(admission, id, tx);
    if (code == ABCI_CODE_OK)
        code = screen_node(admission, asker, id, admission->checking);
    if (code == ABCI_CODE_OK)
        code = abci_pool_screen(admission->pool, id, tx);
    return code;
}

static void admit(abci_admission *admission, abci_asker *asker, const abci_candidate *candidate) {
    asker->size = candidate->tx.len;
    abci_code code = screen(admission, asker, &candidate->id, candidate->tx);
    if (code != ABCI_CODE_OK) {
        refuse(admission, asker, code);
        return;
    }
    bool logged = qof_node_lookup(admission->head->node, &candidate->id).state == QOF_TX_LOGGED;
    asker->remembered_until =
        count_outputs(admission) + (logged ? 0 : admission->head->rules.committee->window);
    if (asker->done) {
        admission->checking.entries++;
        admission->checking.bytes += asker->size;
    }
    abci_pool_ask(admission->pool, asker, candidate);
}

/* CometBFT starts no block until its rechecks are answered, so they get the app's latest result and never
 * wait for the next. Only a recheck takes a transaction out of the mempool, so one that nobody holds fails.
 */
static void answer_recheck(abci_admission *admission, const abci_asker *asker, const qof_hash *id) {
    qof_bytes result = {0};
    if (abci_pool_take_result(admission->pool, id, &result)) {
        if (abci_get_number(result, ABCI_RESULT_CODE))
            count_refusal(admission, asker, "app");
        answer_call(asker->call, result);
        return;
    }
    qof_tx_state state = qof_node_lookup(admission->head->node, id).state;
    if (state == QOF_TX_COMMITTED || abci_recent_has(admission->recent, id))
        refuse(admission, asker, ABCI_CODE_COMMITTED);
    else if (state == QOF_TX_PENDING || state == QOF_TX_LOGGED)
        answer_call(asker->call, (qof_bytes){0});
    else
        refuse(admission, asker, ABCI_CODE_DROPPED);
}

/* The rechecks after the last block of the old order hand CometBFT's mempool over to the committee. */
static bool is_handing_over(const abci_admission *admission) {
    uint64_t height = admission->head->rules.state.height;
    return height > 0 && height + 1 == admission->head->rules.committee->start_height;
}

/* ---- Asking the app */

static void on_checked(void *context, const abci_message *response) {
    abci_admission *admission = context;
    abci_pool_answer(admission->pool, response->body);
}

static void check_tx(void *context, const abci_candidate *candidate) {
    abci_admission *admission = context;
    qof_buf request = {0};
    abci_put_bytes(&request, ABCI_CHECK_TX_BYTES, candidate->tx);
    if (admission->head->rules.release->check_type_v1)
        abci_put_number(&request, ABCI_CHECK_TYPE_V1, candidate->seen ? ABCI_TYPE_RECHECK : ABCI_TYPE_NEW_V1);
    else if (candidate->seen)
        abci_put_number(&request, ABCI_CHECK_TYPE, ABCI_TYPE_RECHECK);
    qof_buf_put(&request, candidate->extra);
    abci_client_ask(admission->exchange->client, ABCI_CHECK_TX, qof_buf_bytes(&request), on_checked,
                    admission);
    qof_buf_free(&request);
}

static bool is_ordering(void *context) {
    return abci_head_is_ordering(((abci_admission *)context)->head);
}

static void entry_rechecked(void *context, uint64_t position, qof_bytes tx, bool passed) {
    abci_eviction_note(((abci_admission *)context)->eviction, position, tx, passed);
}

static void log_rechecked(void *context) {
    abci_eviction_end(((abci_admission *)context)->eviction);
}

abci_pool_host abci_admission_host(abci_admission *admission) {
    return (abci_pool_host){
        .context = admission,
        .is_ordering = is_ordering,
        .screen = screen_bytes,
        .screen_client = screen_client,
        .check_tx = check_tx,
        .settle = settle,
        .refuse = refuse_unchecked,
        .entry_rechecked = entry_rechecked,
        .log_rechecked = log_rechecked,
    };
}

/* ---- Entry points */

static void put_unknown_fields(qof_buf *out, qof_bytes request) {
    qof_reader reader = {.rest = request};
    for (abci_field field; abci_next_field(&reader, &field);) {
        if (field.number > ABCI_CHECK_TYPE_V1)
            qof_buf_put(out, field.whole);
    }
}

void abci_on_check_tx(abci_admission *admission, abci_call *call, const abci_message *request) {
    QOF_ASSERT(abci_head_is_ordering(admission->head));
    qof_bytes tx = abci_get_bytes(request->body, ABCI_CHECK_TX_BYTES);
    bool again = abci_get_number(request->body, ABCI_CHECK_TYPE) == ABCI_TYPE_RECHECK ||
                 abci_get_number(request->body, ABCI_CHECK_TYPE_V1) == ABCI_TYPE_RECHECK;
    qof_hash id = qof_sha256(tx);
    abci_asker asker = {.call = call};
    /* CometBFT asks only once the app can answer, though we may have seen no handshake. */
    if (abci_pool_app_state(admission->pool) == ABCI_APP_UNREADY)
        abci_pool_set_app_state(admission->pool, ABCI_APP_RESTARTED);
    if (again && !is_handing_over(admission)) {
        answer_recheck(admission, &asker, &id);
        return;
    }
    qof_buf extra = {0};
    put_unknown_fields(&extra, request->body);
    admit(admission, &asker, &(abci_candidate){id, tx, qof_buf_bytes(&extra), .seen = again});
    qof_buf_free(&extra);
}

void abci_admit(abci_admission *admission, const qof_hash *id, qof_bytes tx, qof_receipt_fn *done,
                void *done_context) {
    abci_asker asker = {.done = done, .context = done_context};
    const char *not_yet = NULL;
    if (!abci_head_is_ordering(admission->head) && admission->head->status == ABCI_HEAD_KNOWN)
        not_yet = "busy: the chain has yet to reach start_height; until then, use CometBFT's RPC";
    else if (abci_pool_app_state(admission->pool) == ABCI_APP_UNREADY ||
             !abci_head_is_ordering(admission->head))
        not_yet = "busy: the app and CometBFT have yet to shake hands";
    if (not_yet)
        done(done_context, &(qof_receipt){.admission = QOF_REFUSED_NOT_READY, .message = not_yet});
    else
        admit(admission, &asker, &(abci_candidate){.id = *id, .tx = tx});
}
