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

/* Frees the path. The answer is valid until the next request. */
static bool fetch(const walk *w, char *path, qof_json *answer, qof_error *error) {
    bool ok = cmd_http_fetch(w->rpc, path, NULL, NULL, answer, error);
    free(path);
    return ok;
}

static qof_json result_field(qof_json answer, const char *key) {
    return qof_json_get(qof_json_get(answer, "result"), key);
}

static bool choose_range(walk *w, qof_error *error) {
    uint64_t earliest = 0;
    uint64_t latest = 0;
    qof_json status;
    if (!cmd_http_fetch(w->rpc, "/status", NULL, NULL, &status, error))
        return false;
    qof_json sync_info = result_field(status, "sync_info");
    if (!qof_json_decimal(sync_info, "earliest_block_height", &earliest, error) ||
        !qof_json_decimal(sync_info, "latest_block_height", &latest, error))
        return qof_explain(error, "%s is not CometBFT's RPC", cmd_http_name(w->rpc));
    if (latest == 0 || latest > INT64_MAX)
        return qof_fail(error, QOF_PRUNED, "%s has no blocks yet", cmd_http_name(w->rpc));
    w->to = w->to ? w->to : latest;
    if (!w->from)
        w->from = QOF_MIN(w->to, QOF_MAX(earliest, w->audit->verifier->committee.start_height));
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
    qof_json block;
    if (!fetch(w, qof_format("/block?height=%" PRIu64, height), &block, error) ||
        !cmd_audit_answer(w->audit, block, error))
        return false;
    return w->audit->verifier->height == height ||
           qof_fail(error, QOF_MALFORMED, "%s sent something else for block %" PRIu64, cmd_http_name(w->rpc),
                    height);
}

/* The headers say which blocks are empty, which on a quiet chain saves most of the calls. */
static bool is_empty(qof_json metas, uint64_t height) {
    for (qof_json meta = {0}; qof_json_next(metas, &meta);) {
        qof_error unknown;
        uint64_t listed;
        uint64_t txs;
        if (qof_json_decimal(qof_json_get(meta, "header"), "height", &listed, &unknown) && listed == height)
            return qof_json_decimal(meta, "num_txs", &txs, &unknown) && txs == 0;
    }
    return false;
}

static bool audit_batch(walk *w, uint64_t first, uint64_t last, qof_error *error) {
    QOF_ASSERT(last - first < HEADERS_PER_CALL);
    qof_json headers;
    if (!fetch(w, qof_format("/blockchain?minHeight=%" PRIu64 "&maxHeight=%" PRIu64, first, last), &headers,
               error))
        return false;
    /* The request for a block overwrites the headers, so they are all read first. */
    qof_json metas = result_field(headers, "block_metas");
    bool empty[HEADERS_PER_CALL];
    for (uint64_t height = first; height <= last; height++)
        empty[height - first] = is_empty(metas, height);
    for (uint64_t height = first; height <= last; height++) {
        if (!(empty[height - first] ? cmd_audit_empty_block(w->audit, height, error)
                                    : audit_block(w, height, error)))
            return false;
        show_progress(w, height);
    }
    return true;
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
