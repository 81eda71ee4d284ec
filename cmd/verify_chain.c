/* `qofd verify --rpc`: fetches a range of blocks from a CometBFT node. */
#include <inttypes.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "cmd/verify.h"

#define HEADERS_PER_CALL 20 /* the most that /blockchain returns */

typedef struct walk {
    cmd_audit *audit;
    cmd_http *rpc;
    uint64_t from, to;
    bool on_terminal;
    time_t next_report;
} walk;

static json_t *fetch(const walk *w, char *path, qof_error *error) {
    json_t *answer = cmd_http_json(w->rpc, path, NULL, NULL, error);
    free(path);
    return answer;
}

static const json_t *result_field(const json_t *answer, const char *key) {
    return json_object_get(json_object_get(answer, "result"), key);
}

static bool choose_range(walk *w, qof_error *error) {
    uint64_t earliest = 0;
    uint64_t latest = 0;
    json_t *status = cmd_http_json(w->rpc, "/status", NULL, NULL, error);
    if (!status)
        return false;
    bool ok =
        qof_json_decimal(result_field(status, "sync_info"), "earliest_block_height", &earliest, error) &&
        qof_json_decimal(result_field(status, "sync_info"), "latest_block_height", &latest, error);
    json_decref(status);
    if (!ok)
        return qof_explain(error, "%s is not CometBFT's RPC", cmd_http_name(w->rpc));
    if (latest == 0 || latest > INT64_MAX)
        return qof_fail(error, QOF_PRUNED, "%s has no blocks yet", cmd_http_name(w->rpc));
    w->to = w->to ? w->to : latest;
    if (!w->from)
        w->from = QOF_MIN(w->to, QOF_MAX(earliest, w->audit->verifier.committee.start_height));
    if (w->from < earliest || w->from > latest || w->to > latest)
        return qof_fail(error, QOF_PRUNED, "%s has blocks %" PRIu64 " to %" PRIu64 ", and so not %" PRIu64,
                        cmd_http_name(w->rpc), earliest, latest, w->to > latest ? w->to : w->from);
    return true;
}

static void show_progress(walk *w, uint64_t height) {
    time_t now = time(NULL);
    if (now < w->next_report && height < w->to)
        return;
    w->next_report = now + (w->on_terminal ? 1 : 10);
    fprintf(stderr, "block %" PRIu64 " of %" PRIu64 " to %" PRIu64 " (%.0f%%), %" PRIu64 " entries so far%s",
            height, w->from, w->to, 100.0 * (double)(height - w->from + 1) / (double)(w->to - w->from + 1),
            w->audit->entries, w->on_terminal ? "\r" : "\n");
}

static bool audit_block(const walk *w, uint64_t height, qof_error *error) {
    json_t *block = fetch(w, qof_format("/block?height=%" PRIu64, height), error);
    bool ok = block && cmd_audit_answer(w->audit, block, error);
    json_decref(block);
    return ok && (w->audit->verifier.height == height ||
                  qof_fail(error, QOF_MALFORMED, "%s sent something else for block %" PRIu64,
                           cmd_http_name(w->rpc), height));
}

/* The headers say which blocks are empty, which on a quiet chain saves most of the calls. */
static bool is_empty(const json_t *metas, uint64_t height) {
    for (size_t i = 0; i < json_array_size(metas); i++) {
        const json_t *meta = json_array_get(metas, i);
        qof_error unknown;
        uint64_t listed;
        uint64_t txs;
        if (qof_json_decimal(json_object_get(meta, "header"), "height", &listed, &unknown) &&
            listed == height)
            return qof_json_decimal(meta, "num_txs", &txs, &unknown) && txs == 0;
    }
    return false;
}

static bool audit_batch(walk *w, uint64_t first, uint64_t last, qof_error *error) {
    json_t *headers =
        fetch(w, qof_format("/blockchain?minHeight=%" PRIu64 "&maxHeight=%" PRIu64, first, last), error);
    bool ok = headers != NULL;
    for (uint64_t height = first; ok && height <= last; height++) {
        ok = is_empty(result_field(headers, "block_metas"), height)
                 ? cmd_audit_empty_block(w->audit, height, error)
                 : audit_block(w, height, error);
        if (ok)
            show_progress(w, height);
    }
    json_decref(headers);
    return ok;
}

bool cmd_audit_chain(cmd_audit *audit, cmd_http *rpc, uint64_t from, uint64_t to, qof_error *error) {
    walk w = {.audit = audit, .rpc = rpc, .from = from, .to = to, .on_terminal = isatty(STDERR_FILENO)};
    bool ok = choose_range(&w, error);
    for (uint64_t first = w.from; ok && first <= w.to; first += HEADERS_PER_CALL)
        ok = audit_batch(&w, first, QOF_MIN(first + HEADERS_PER_CALL - 1, w.to), error);
    if (w.on_terminal && w.next_report)
        fputc('\n', stderr);
    return ok;
}
