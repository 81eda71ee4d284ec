/* Carries a service's log to a chain that runs the ledger app, a stretch at a time.
 *
 * The relayer stores nothing: before each stretch it asks the ledger how far it is. So it resumes after any
 * crash, and several may run at once. */
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "cmd/cli.h"
#include "cmd/http.h"
#include "cmd/relay_ledger.h"
#include "qof/base/json.h"
#include "qof/proof/committee_file.h"
#include "qof/proof/page.h"

/* In base64 this stays within the 1,000,000 bytes that CometBFT's RPC takes by default. */
#define DEFAULT_MAX_BYTES 700000
#define PAGE_ENTRIES 1000 /* the most that a member gives */
#define PAGE_WAIT_SECONDS 5
#define PATIENCE (30 * QOF_SECOND)
#define POLL_INTERVAL (50 * QOF_MS)
#define POLLS_BEFORE_RESEND 200
#define RETRY_INTERVAL QOF_SECOND

typedef struct relay {
    const cmd_args *args;
    qof_committee committee;
    cmd_http *rpc;
    cmd_http *members[QOF_MAX_MEMBERS];
    size_t member_count, member; /* the one in use */
    uint64_t max_bytes;
    bool once;
    qof_stretch stretch;
    qof_buf packed;
} relay;

static void pause_for(qof_time span) {
    nanosleep(&(struct timespec){.tv_sec = span / QOF_SECOND, .tv_nsec = span % QOF_SECOND}, NULL);
}

static bool check_page(relay *r, qof_json page, uint64_t from, size_t limit, qof_error *error) {
    const qof_stretch *stretch = &r->stretch;
    if (!qof_page_from_json(&r->committee, page, &r->stretch, error))
        return false;
    if (stretch->count == 0)
        return true;
    if (stretch->start != from || stretch->count > limit)
        return qof_fail(error, QOF_MALFORMED, "it is not the stretch that was asked for");
    return qof_stretch_verify(&r->committee, stretch, NULL, error);
}

static bool fetch_page(relay *r, uint64_t from, size_t limit, qof_error *error) {
    cmd_http *member = r->members[r->member];
    char *path = qof_format("/v1/log?from=%" PRIu64 "&limit=%zu&wait=%d", from, limit,
                            r->once ? 0 : PAGE_WAIT_SECONDS);
    long status;
    qof_json page;
    bool fetched = cmd_http_fetch(member, path, NULL, &status, &page, error);
    free(path);
    qof_stretch_free(&r->stretch);
    if (!fetched && (status == 429 || status >= 500))
        error->code = QOF_SYSTEM;
    return fetched && (check_page(r, page, from, limit, error) ||
                       qof_explain(error, "the page from %s", cmd_http_name(member)));
}

/* Asks again for fewer entries until they fit, since a shorter stretch needs its own proof. A single entry is
 * sent whatever its size: the chain may take it. */
static bool fetch_stretch(relay *r, uint64_t from, qof_error *error) {
    for (size_t limit = PAGE_ENTRIES; fetch_page(r, from, limit, error);) {
        r->packed.len = 0;
        if (r->stretch.count > 0)
            qof_stretch_pack(&r->committee, &r->stretch, &r->packed);
        if (r->packed.len <= r->max_bytes || r->stretch.count == 1)
            return true;
        limit = QOF_MAX(1, r->stretch.count * r->max_bytes / r->packed.len);
    }
    return false;
}

/* Tries each member until one has entries. The failure that is reported is one worth a retry, if any is. */
static bool fetch_from_any(relay *r, uint64_t from, qof_error *error) {
    bool answered = false;
    error->code = QOF_OK;
    for (size_t tried = 0; tried < r->member_count; tried++) {
        qof_error cause;
        if (fetch_stretch(r, from, &cause)) {
            answered = true;
            if (r->stretch.count > 0)
                return true;
        } else if (error->code != QOF_SYSTEM) {
            *error = cause;
        }
        r->member = (r->member + 1) % r->member_count;
    }
    qof_stretch_free(&r->stretch);
    return answered;
}

static bool await_commit(relay *r, uint64_t from, qof_error *error) {
    uint64_t position = from;
    for (unsigned polls = 0; position == from; polls++) {
        if (polls == POLLS_BEFORE_RESEND)
            return qof_fail(error, QOF_SYSTEM, "the chain has not yet committed position %" PRIu64, from);
        pause_for(POLL_INTERVAL);
        if (!cmd_ledger_position(r->rpc, &position, error))
            return false;
    }
    printf("The ledger is at position %" PRIu64 ".\n", position);
    fflush(stdout);
    return true;
}

/* Leaves the stretch empty if there was nothing to carry. */
static bool carry_one(relay *r, qof_error *error) {
    uint64_t from;
    if (!cmd_ledger_follows(r->rpc, &r->committee, error) || !cmd_ledger_position(r->rpc, &from, error) ||
        !fetch_from_any(r, from, error))
        return false;
    if (r->stretch.count == 0)
        return true;
    if (cmd_ledger_send(r->rpc, qof_buf_bytes(&r->packed), error))
        return await_commit(r, from, error);
    if (error->code != QOF_TOO_LARGE)
        return false;
    if (r->stretch.count > 1)
        return qof_explain(error, "the chain does not take %zu bytes at once: lower --max-bytes",
                           r->packed.len);
    return qof_explain(error,
                       "the transaction at position %" PRIu64
                       " has %zu bytes with its proof, which is more than "
                       "the chain takes, and cannot be skipped. Raise rpc.max_body_bytes and "
                       "mempool.max_tx_bytes in CometBFT's config.toml",
                       from, r->packed.len);
}

/* A server that is down or busy (QOF_SYSTEM) is waited for. Any other failure would only repeat. */
static bool carry(relay *r, qof_error *error) {
    for (bool failing = false;;) {
        bool ok = carry_one(r, error);
        if (ok && r->once && r->stretch.count == 0)
            return true;
        if (!ok && (r->once || error->code != QOF_SYSTEM))
            return false;
        if (!ok && !failing)
            cmd_warn(r->args, "will keep trying: %s", error->message);
        failing = !ok;
        if (failing || r->stretch.count == 0)
            pause_for(failing ? RETRY_INTERVAL : POLL_INTERVAL);
    }
}

static bool open_servers(relay *r, qof_error *error) {
    const char *url;
    for (size_t cursor = 0; (url = cmd_each(r->args, "log", &cursor)); r->member_count++) {
        if (r->member_count == QOF_MAX_MEMBERS)
            return qof_fail(error, QOF_TOO_LARGE, "--log may be given at most %d times", QOF_MAX_MEMBERS);
        r->members[r->member_count] = cmd_http_open(url, PATIENCE, error);
        if (!r->members[r->member_count])
            return qof_explain(error, "--log");
    }
    r->rpc = cmd_http_open(cmd_text(r->args, "rpc"), PATIENCE, error);
    return r->rpc || qof_explain(error, "--rpc");
}

static void stop(int signal_number) {
    (void)signal_number;
    _exit(CMD_DONE);
}

static int configure_and_carry(relay *r) {
    qof_error error;
    if (!cmd_number(r->args, "max-bytes", 1, 100 * QOF_MIB, &r->max_bytes))
        return CMD_USAGE;
    if (!open_servers(r, &error))
        return cmd_usage(r->args, "%s", error.message);
    if (!r->once) {
        signal(SIGINT, stop);
        signal(SIGTERM, stop);
    }
    bool ok = qof_committee_load(&r->committee, cmd_text(r->args, "committee"), &error) && carry(r, &error);
    return ok ? CMD_DONE : cmd_fail(r->args, &error);
}

static int run(const cmd_args *args) {
    relay *r = QOF_NEW(relay);
    *r = (relay){.args = args, .max_bytes = DEFAULT_MAX_BYTES, .once = cmd_has(args, "once")};
    int status = configure_and_carry(r);
    for (size_t i = 0; i < r->member_count; i++)
        cmd_http_close(r->members[i]);
    cmd_http_close(r->rpc);
    qof_stretch_free(&r->stretch);
    qof_buf_free(&r->packed);
    free(r);
    return status;
}

const cmd_verb cmd_relay = {
    .name = "relay",
    .summary = "Carry a service's log to a chain that runs the ledger app",
    .description =
        "Reads the log of an ordering service, and sends each certified stretch as one transaction to a "
        "chain that runs the ledger app. It goes on from where the ledger is, so it can be restarted "
        "at any time, and several may run at once. A server that is down is waited for.",
    .flags =
        (const cmd_flag[]){
            {.name = "committee", .value = "FILE", .help = "The service's committee file.", .required = true},
            {.name = "log",
             .value = "URL",
             .help = "A member's HTTP interface. Give several, so that no single one can hold the log back.",
             .required = true,
             .repeats = true},
            {.name = "rpc", .value = "URL", .help = "The RPC of one of the chain's nodes.", .required = true},
            {.name = "max-bytes",
             .value = "N",
             .help = "The size at which a stretch is cut. Default: 700000."},
            {.name = "once", .help = "Stop when the ledger has caught up, or at the first failure."},
            {0},
        },
    .run = run,
};
