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
#include "cmd/relay_log.h"
#include "qof/proof/committee_file.h"

/* In base64 this stays within the 1,000,000 bytes that CometBFT's RPC takes by default. */
#define DEFAULT_MAX_BYTES 700000
#define SILENCE_TIMEOUT (30 * QOF_SECOND)
#define POLL_INTERVAL (50 * QOF_MS)
#define POLLS_BEFORE_RESEND 200
#define RETRY_INTERVAL QOF_SECOND

typedef struct relayer {
    const cmd_args *args;
    qof_committee committee;
    cmd_http *rpc;
    cmd_log_reader log;
    bool once;
} relayer;

static void pause_for(qof_time span) {
    nanosleep(&(struct timespec){.tv_sec = span / QOF_SECOND, .tv_nsec = span % QOF_SECOND}, NULL);
}

static bool await_commit(relayer *r, uint64_t from, qof_error *error) {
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

/* Leaves log.count at 0 if there was nothing to carry. */
static bool carry_one(relayer *r, qof_error *error) {
    uint64_t from;
    if (!cmd_ledger_follows(r->rpc, &r->committee, error) || !cmd_ledger_position(r->rpc, &from, error) ||
        !cmd_log_read(&r->log, from, error))
        return false;
    if (r->log.count == 0)
        return true;
    if (cmd_ledger_send(r->rpc, qof_buf_bytes(&r->log.packed), error))
        return await_commit(r, from, error);
    if (error->code != QOF_TOO_LARGE)
        return false;
    if (r->log.count > 1)
        return qof_explain(error, "the chain does not take %zu bytes at once: lower --max-bytes",
                           r->log.packed.len);
    return qof_explain(error,
                       "the transaction at position %" PRIu64
                       " has %zu bytes with its proof, which is more than "
                       "the chain takes, and cannot be skipped. Raise rpc.max_body_bytes and "
                       "mempool.max_tx_bytes in CometBFT's config.toml",
                       from, r->log.packed.len);
}

/* A server that is down or busy (QOF_SYSTEM) is waited for. Any other failure would only repeat. */
static bool carry(relayer *r, qof_error *error) {
    for (bool failing = false;;) {
        bool ok = carry_one(r, error);
        if (ok && r->once && r->log.count == 0)
            return true;
        if (!ok && (r->once || error->code != QOF_SYSTEM))
            return false;
        if (!ok && !failing)
            cmd_warn(r->args, "will keep trying: %s", error->message);
        failing = !ok;
        if (failing || r->log.count == 0)
            pause_for(failing ? RETRY_INTERVAL : POLL_INTERVAL);
    }
}

static bool open_servers(relayer *r, qof_error *error) {
    const char *url;
    for (size_t cursor = 0; (url = cmd_each(r->args, "log", &cursor));) {
        if (!cmd_log_add_source(&r->log, url, error))
            return qof_explain(error, "--log");
    }
    r->rpc = cmd_http_open(cmd_text(r->args, "rpc"), SILENCE_TIMEOUT, error);
    return r->rpc || qof_explain(error, "--rpc");
}

static void stop(int signal_number) {
    (void)signal_number;
    _exit(CMD_DONE);
}

static int configure_and_carry(relayer *r) {
    qof_error error;
    if (!cmd_number(r->args, "max-bytes", 1, 100 * QOF_MIB, &r->log.max_bytes))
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
    relayer *r = QOF_NEW(relayer);
    *r = (relayer){.args = args, .once = cmd_has(args, "once")};
    r->log = (cmd_log_reader){.committee = &r->committee, .max_bytes = DEFAULT_MAX_BYTES, .once = r->once};
    int status = configure_and_carry(r);
    cmd_log_reader_free(&r->log);
    cmd_http_close(r->rpc);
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
