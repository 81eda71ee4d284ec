#include "qof/service/routes.h"

#include <inttypes.h>
#include <microhttpd.h>

#include "qof/base/text.h"
#include "qof/proof/page.h"
#include "qof/service/metrics.h"

/* How long a transaction waits for its share of a full node, and how long in all. */
#define BUSY_TIMEOUT (5 * QOF_SECOND)
#define DURABLE_TIMEOUT (10 * QOF_SECOND)
#define DEFAULT_PAGE_ENTRIES 100
#define MAX_PAGE_ENTRIES 1000
#define MAX_PAGE_BYTES (256 * QOF_KIB) /* of transactions after the first */
#define MAX_WAIT_SECONDS 60

/* ---- POST /v1/txs */

static void refuse(qof_call *call, unsigned status, const char *cause, json_t *answer) {
    qof_node_count_refusal(call->service->config.node, cause);
    qof_call_answer(call, status, answer);
}

void qof_call_expect(qof_call *call, uint64_t size) {
    uint32_t most = call->service->config.committee->max_tx_bytes;
    if (call->status || !call->route->uploaded || size <= most)
        return;
    const char *cause = qof_admission_name(QOF_REFUSED_TOO_LARGE);
    qof_node_count_refusal(call->service->config.node, cause);
    qof_call_fail(call, MHD_HTTP_CONTENT_TOO_LARGE, cause, "%s, %" PRIu32,
                  qof_admission_message(QOF_REFUSED_TOO_LARGE), most);
}

static void submit(qof_call *call) {
    qof_bytes tx = qof_buf_bytes(&call->upload);
    call->id = qof_sha256(tx);
    qof_flow_push(call->flow, &call->id, tx, qof_node_lookup(call->service->config.node, &call->id));
    qof_buf_free(&call->upload);
    call->wait = BUSY_TIMEOUT;
    qof_intake_run(&call->service->intake);
}

static unsigned refusal_status(qof_admission admission) {
    switch (admission) {
    case QOF_REFUSED_EMPTY:
        return MHD_HTTP_BAD_REQUEST;
    case QOF_REFUSED_TOO_LARGE:
        return MHD_HTTP_CONTENT_TOO_LARGE;
    case QOF_REFUSED_POOL_FULL:
    case QOF_REFUSED_BACKLOG:
        return MHD_HTTP_TOO_MANY_REQUESTS;
    case QOF_REFUSED_NOT_READY:
        return MHD_HTTP_SERVICE_UNAVAILABLE;
    default:
        return MHD_HTTP_UNPROCESSABLE_CONTENT;
    }
}

static void refuse_submission(qof_call *call, const qof_submission *submission) {
    json_t *answer = qof_json_error(submission->cause, qof_submission_message(submission));
    if (submission->app_code)
        json_object_set_new(answer, "app_code", json_integer(submission->app_code));
    refuse(call, refusal_status(submission->admission), submission->cause, answer);
}

static void refuse_as_unavailable(qof_call *call, const char *cause, const char *message) {
    refuse(call, MHD_HTTP_SERVICE_UNAVAILABLE, cause, qof_json_error(cause, message));
}

static void answer_at_deadline(qof_call *call, const qof_submission *submission) {
    if (submission->stage == QOF_STAGE_BUSY) {
        refuse_submission(call, submission);
    } else if (!call->extended) {
        call->extended = true;
        call->deadline += DURABLE_TIMEOUT - BUSY_TIMEOUT;
    } else {
        refuse_as_unavailable(
            call, "timeout",
            submission->stage == QOF_STAGE_ADMITTED
                ? "the transaction is not yet durable, and may still be ordered: send it again"
                : "the app has not yet checked the transaction: send it again");
    }
}

static void acknowledge(qof_call *call) {
    const qof_submission *submission = qof_flow_poll(call->flow, 0);
    /* A node that is not ready may stay so for long, and the client had better try another. */
    bool not_ready = submission->stage == QOF_STAGE_BUSY && submission->admission == QOF_REFUSED_NOT_READY;
    if (submission->stage == QOF_STAGE_DURABLE)
        qof_call_answer(call, MHD_HTTP_OK, json_pack("{s:s}", "hash", qof_hash_hex(&submission->id).text));
    else if (submission->stage == QOF_STAGE_REFUSED || not_ready)
        refuse_submission(call, submission);
    else if (qof_submission_needs_offer(submission) && qof_flow_missed_outputs(call->flow))
        refuse_as_unavailable(call, qof_admission_name(QOF_REFUSED_NOT_READY),
                              "this member had fallen behind the committee");
    else if (qof_now() >= call->deadline)
        answer_at_deadline(call, submission);
    /* What the client is told was refused must not be admitted afterwards. */
    if (call->status)
        qof_flow_pop(call->flow);
}

/* ---- GET /v1/txs/HASH */

static void read_hash(qof_call *call, const char *operand) {
    if (!qof_hex_decode(call->id.bytes, sizeof call->id, operand))
        qof_call_fail(call, MHD_HTTP_BAD_REQUEST, "bad_parameter", "\"%.80s\" is not a hash of 64 hex digits",
                      operand);
}

static void show_tx(qof_call *call) {
    static const char *const states[] = {
        [QOF_TX_UNKNOWN] = "unknown", [QOF_TX_PENDING] = "pending",     [QOF_TX_DROPPED] = "dropped",
        [QOF_TX_LOGGED] = "logged",   [QOF_TX_COMMITTED] = "committed", [QOF_TX_FAILED] = "failed",
    };
    qof_stretch proof;
    qof_tx_status status = qof_service_locate(call->service, &call->id, &proof);
    bool known = status.state != QOF_TX_UNKNOWN;
    json_t *answer =
        known ? json_object()
              : qof_json_error("unknown", "the transaction was never seen, or has left the window");
    json_object_set_new(answer, "hash", json_string(qof_hash_hex(&call->id).text));
    json_object_set_new(answer, "state", json_string(states[status.state]));
    if (qof_tx_is_logged(status.state))
        json_object_set_new(answer, "position", json_integer((json_int_t)status.position));
    if (proof.count)
        json_object_set_new(answer, "set", json_integer((json_int_t)proof.entries[0].set));
    qof_stretch_free(&proof);
    qof_call_answer(call, known ? MHD_HTTP_OK : MHD_HTTP_NOT_FOUND, answer);
}

/* ---- GET /v1/log */

static bool parse_wait(const char *text, qof_time *wait) {
    size_t whole = strspn(text, "0123456789");
    const char *rest = text + whole;
    if (rest[0] == '.' && rest[1])
        rest += 1 + strspn(rest + 1, "0123456789");
    if (!whole || *rest)
        return false;
    double seconds = strtod(text, NULL);
    *wait = (qof_time)(QOF_MIN(seconds, MAX_WAIT_SECONDS) * (double)QOF_SECOND);
    return true;
}

static void read_log_parameter(qof_call *call, const char *name, const char *value) {
    const char *wanted = NULL;
    if (strcmp(name, "from") == 0) {
        if (!qof_text_number(value, &call->from) || call->from > INT64_MAX)
            wanted = "a position in the log, counted from 0";
    } else if (strcmp(name, "limit") == 0) {
        if (!qof_text_number(value, &call->limit) || call->limit == 0)
            wanted = "a whole number above 0";
    } else if (strcmp(name, "wait") == 0) {
        if (!parse_wait(value, &call->wait))
            wanted = "a number of seconds";
    } else {
        qof_call_fail(call, MHD_HTTP_BAD_REQUEST, "bad_parameter",
                      "there is no parameter \"%.80s\", only from, limit and wait", name);
    }
    if (wanted)
        qof_call_fail(call, MHD_HTTP_BAD_REQUEST, "bad_parameter", "%s must be %s, not \"%.80s\"", name,
                      wanted, value);
}

static void fail_to_read(qof_call *call, const qof_error *error) {
    if (error->code != QOF_PRUNED) {
        qof_call_fail(call, MHD_HTTP_SERVICE_UNAVAILABLE, "store", "%s", error->message);
        return;
    }
    qof_status status;
    qof_node_status(call->service->config.node, &status);
    json_t *answer = qof_json_error("pruned", error->message);
    json_object_set_new(answer, "first", json_integer((json_int_t)status.log_first));
    qof_call_answer(call, MHD_HTTP_GONE, answer);
}

static void show_page(qof_call *call) {
    const qof_service_config *config = &call->service->config;
    bool may_wait = qof_now() < call->deadline;
    if (may_wait && call->from >= call->service->certified)
        return;
    size_t limit = call->limit ? QOF_MIN(call->limit, MAX_PAGE_ENTRIES) : DEFAULT_PAGE_ENTRIES;
    qof_stretch stretch = {0};
    qof_error error;
    if (!qof_node_read(config->node, call->from, limit, MAX_PAGE_BYTES, &stretch, &error)) {
        fail_to_read(call, &error);
    } else if (stretch.count || !may_wait) {
        call->status = MHD_HTTP_OK;
        call->content_type = "application/json";
        qof_page_encode(config->committee, &stretch, &call->answer);
    }
    qof_stretch_free(&stretch);
}

/* ---- The operator's routes */

static void show_status(qof_call *call) {
    qof_report report;
    qof_report_take(&report, call->service);
    qof_call_answer(call, MHD_HTTP_OK, qof_report_json(&report));
}

static void show_health(qof_call *call) {
    qof_report report;
    qof_report_take(&report, call->service);
    json_t *answer = report.cause ? qof_json_error(report.cause, report.trouble) : json_object();
    json_object_set_new(answer, "healthy", json_boolean(!report.cause));
    qof_call_answer(call, report.cause ? MHD_HTTP_SERVICE_UNAVAILABLE : MHD_HTTP_OK, answer);
}

static void show_metrics(qof_call *call) {
    qof_report report;
    qof_report_take(&report, call->service);
    qof_tally_close_set(&call->service->tally);
    call->status = MHD_HTTP_OK;
    call->content_type = "text/plain; version=0.0.4; charset=utf-8";
    qof_report_metrics(&report, &call->answer);
}

static const qof_route routes[] = {
    {"POST", "/v1/txs", QOF_ON_NODE, .uploaded = submit, .step = acknowledge},
    {"GET", "/v1/txs/", QOF_ON_MEMBER, .begin = read_hash, .step = show_tx},
    {"GET", "/v1/log", QOF_ON_MEMBER, .parameter = read_log_parameter, .step = show_page},
    {"GET", "/v1/status", QOF_ON_ANY, .step = show_status},
    {"GET", "/health", QOF_ON_ANY, .step = show_health},
    {"GET", "/metrics", QOF_ON_ANY, .step = show_metrics},
};

static const qof_route *find_route(const char *path) {
    for (size_t i = 0; i < QOF_COUNT(routes); i++) {
        size_t len = strlen(routes[i].path);
        if (strncmp(path, routes[i].path, len) == 0 && (!path[len] || path[len - 1] == '/'))
            return &routes[i];
    }
    return NULL;
}

void qof_call_begin(qof_call *call, const char *method, const char *path) {
    const qof_route *route = call->route = find_route(path);
    if (!route)
        qof_call_fail(call, MHD_HTTP_NOT_FOUND, "no_route",
                      "there is no route %.80s, only /v1/txs, /v1/txs/HASH, /v1/log, /v1/status, /health and "
                      "/metrics",
                      path);
    else if (strcmp(strcmp(method, "HEAD") == 0 ? "GET" : method, route->method) != 0)
        qof_call_fail(call, MHD_HTTP_METHOD_NOT_ALLOWED, "bad_method", "%s takes %s, not %.20s", route->path,
                      route->method, method);
    else if (route->served != QOF_ON_ANY && !call->service->config.node)
        qof_call_fail(call, MHD_HTTP_NOT_FOUND, "not_served",
                      "this daemon runs with --order default and orders nothing: use CometBFT's RPC");
    else if (route->served == QOF_ON_MEMBER && call->service->follower)
        qof_call_fail(call, MHD_HTTP_NOT_FOUND, "not_served", "a follower keeps no log: ask a member");
    else if (route->begin)
        route->begin(call, path + strlen(route->path));
}
