#include "cmd/submit.h"

#include <unistd.h>

#include "qof/proof/committee_file.h"

#define DEFAULT_TIMEOUT_SECONDS 30
#define MAX_TIMEOUT_SECONDS 86400

static bool load_committee(const cmd_args *args, qof_committee *committee, qof_error *error) {
    qof_home home;
    cmd_home(args, &home);
    const char *path = cmd_text(args, "committee");
    bool loaded = qof_committee_load(committee, path ? path : home.committee, error);
    qof_home_free(&home);
    return loaded;
}

static bool read_txs(const cmd_args *args, cmd_txs *txs, qof_error *error) {
    for (size_t i = 0; i < args->operand_count; i++) {
        if (!cmd_txs_add_argument(txs, args->operands[i], error))
            return false;
    }
    size_t cursor = 0;
    for (const char *path; (path = cmd_each(args, "file", &cursor));) {
        if (!cmd_txs_add_file(txs, path, error))
            return false;
    }
    if (!args->operand_count && !cmd_has(args, "file") && !cmd_txs_add_file(txs, "-", error))
        return false;
    return txs->count || qof_fail(error, QOF_MALFORMED, "the input holds no transaction");
}

static int check_usage(const cmd_args *args) {
    if (cmd_has(args, "committee") && cmd_has(args, "home"))
        return cmd_usage(args, "give --committee or --home, not both");
    if (args->operand_count && cmd_has(args, "file"))
        return cmd_usage(args, "give transactions as arguments or with --file, not both");
    if (!args->operand_count && !cmd_has(args, "file") && isatty(STDIN_FILENO))
        return cmd_usage(args, "give transactions as arguments, with --file, or on standard input");
    for (size_t i = 0; i < args->operand_count; i++) {
        if (strcmp(args->operands[i], "-") == 0)
            return cmd_usage(args, "to read standard input, give --file - or no argument at all");
    }
    return CMD_DONE;
}

static int run(const cmd_args *args) {
    static const char *const formats[] = {"text", "hex", "base64", "raw", NULL};
    unsigned format = CMD_TX_TEXT;
    uint64_t timeout = DEFAULT_TIMEOUT_SECONDS;
    if (!cmd_choice(args, "format", formats, &format) ||
        !cmd_number(args, "timeout", 1, MAX_TIMEOUT_SECONDS, &timeout) || check_usage(args) != CMD_DONE)
        return CMD_USAGE;
    qof_committee committee;
    qof_error error;
    if (!load_committee(args, &committee, &error))
        return cmd_fail(args, &error);

    cmd_txs txs = {.format = format, .max_tx_bytes = committee.max_tx_bytes};
    const cmd_sending sending = {
        .args = args,
        .committee = &committee,
        .txs = &txs,
        .wait = cmd_has(args, "wait"),
        .json = cmd_has(args, "json"),
        .timeout = (qof_time)timeout * QOF_SECOND,
    };
    int status = read_txs(args, &txs, &error) ? cmd_send(&sending) : cmd_fail(args, &error);
    qof_buf_free(&txs.bytes);
    return status;
}

static const cmd_flag flags[] = {
    {.name = "committee", .value = "FILE", .help = "The committee file. Default: the one in the home."},
    CMD_HOME_FLAG,
    {.name = "file",
     .value = "FILE",
     .help = "Read transactions from a file, one a line; - is standard input. May be repeated.",
     .repeats = true},
    {.name = "format",
     .value = "text|hex|base64|raw",
     .help = "How transactions are written. With raw, a whole file is one transaction. Default: text."},
    {.name = "wait", .help = "Wait until each is in the log, and print its verified position and set."},
    {.name = "timeout", .value = "SECONDS", .help = "Give up after this long with no progress. Default: 30."},
    {.name = "json", .help = "Print a JSON object for each transaction."},
    {0},
};

const cmd_verb cmd_submit = {
    .name = "submit",
    .summary = "Send transactions to all members at once",
    .description =
        "Sends transactions to every member at once, so that no single one can delay or front-run "
        "them, and prints each one's hash when f + 1 members hold it durably. With no argument and "
        "no --file it reads standard input. Nothing is sent unless all the input is valid.",
    .operands = "[TX...]",
    .max_operands = SIZE_MAX,
    .flags = flags,
    .run = run,
};
