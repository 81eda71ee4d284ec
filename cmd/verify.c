#include "cmd/verify.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

#include "cmd/cli.h"
#include "qof/base/text.h"
#include "qof/proof/committee_file.h"

#define MAX_INPUT_BYTES (1024 * QOF_MIB)
#define RPC_TIMEOUT (30 * QOF_SECOND)

static void tally(cmd_audit *audit, uint64_t height_before) {
    const qof_verifier *verifier = audit->verifier;
    if (verifier->height == height_before) {
        audit->pages++;
    } else {
        audit->first_height = audit->blocks++ ? audit->first_height : verifier->height;
        audit->unfair_blocks += verifier->height < verifier->committee.start_height;
    }
    for (size_t i = 0; i < qof_verified_count(verifier); i++) {
        uint64_t set = qof_verified_set(verifier, i);
        size_t size;
        bool by_id = !qof_verified_tx(verifier, i, &size);
        audit->sets += audit->entries++ == 0 || set != audit->last_set;
        audit->last_set = set;
        if (qof_verified_evicted(verifier, i)) {
            audit->evicted++;
        } else if (by_id && (audit->by_id++ == 0 || size < audit->least_by_id_size)) {
            audit->least_by_id_size = size;
            audit->least_by_id_position = qof_verified_position(verifier, i);
        }
    }
}

bool cmd_audit_answer(cmd_audit *audit, qof_json answer, qof_error *error) {
    uint64_t height = audit->verifier->height;
    if (!qof_verify_answer(audit->verifier, answer, error))
        return false;
    tally(audit, height);
    return true;
}

bool cmd_audit_empty_block(cmd_audit *audit, uint64_t height, qof_error *error) {
    uint64_t before = audit->verifier->height;
    if (!qof_verify_block(audit->verifier, height, NULL, NULL, 0, error))
        return false;
    tally(audit, before);
    return true;
}

/* An array is what a batch of RPC calls, or `jq -s`, gives. */
static bool audit_value(cmd_audit *audit, qof_json value, qof_error *error) {
    qof_json item = {0};
    while (qof_json_next(value, &item)) {
        if (!cmd_audit_answer(audit, item, error))
            return false;
    }
    return item.at || cmd_audit_answer(audit, value, error);
}

/* A file may hold many answers, as `curl >> FILE` leaves them. */
static bool audit_text(cmd_audit *audit, qof_bytes text, qof_error *error) {
    if (text.len == 0)
        return qof_fail(error, QOF_MALFORMED, "it is empty");
    for (qof_bytes rest = text; rest.len > 0;) {
        qof_json value;
        if (!qof_json_parse_next(text, &rest, &value, error) || !audit_value(audit, value, error))
            return false;
        /* A form feed or a vertical tab may separate two answers, though JSON does not count it as a space.
         */
        while (rest.len > 0 && isspace(rest.data[0]))
            rest = (qof_bytes){rest.data + 1, rest.len - 1};
    }
    return true;
}

static bool audit_file(cmd_audit *audit, const char *path, qof_error *error) {
    qof_buf text = {0};
    bool ok =
        qof_text_read(path, MAX_INPUT_BYTES, &text, error) &&
        (audit_text(audit, qof_buf_bytes(&text), error) || qof_explain(error, "%s", qof_input_name(path)));
    qof_buf_free(&text);
    return ok;
}

static void print_count(const char *before, uint64_t count, const char *one, const char *many) {
    printf("%s%" PRIu64 " %s", before, count, count == 1 ? one : many);
}

static void report(const cmd_audit *audit) {
    const qof_verifier *verifier = audit->verifier;
    if (audit->entries) {
        printf("Verified positions %" PRIu64 " to %" PRIu64, verifier->position - audit->entries,
               verifier->position - 1);
        print_count(": ", audit->entries, "entry", "entries");
        print_count(" in ", audit->sets, "set", "sets");
    } else {
        printf("No entries to verify");
    }
    if (audit->pages)
        print_count(", from ", audit->pages, "page", "pages");
    if (audit->blocks) {
        print_count(audit->pages ? " and " : ", from ", audit->blocks, "block", "blocks");
        printf(" (heights %" PRIu64 " to %" PRIu64 ")", audit->first_height, verifier->height);
    }
    puts(".");
    if (audit->unfair_blocks) {
        print_count("Not checked: ", audit->unfair_blocks, "block", "blocks");
        printf(" before height %" PRIu64 ", where fair ordering starts.\n", verifier->committee.start_height);
    }
    if (audit->evicted) {
        print_count("Evicted: ", audit->evicted, "entry", "entries");
        puts(" that the apps of n - f members refused.");
    }
    if (audit->by_id) {
        print_count("Not run: ", audit->by_id, "entry", "entries");
        printf(" carried by hash alone. The smallest is at position %" PRIu64, audit->least_by_id_position);
        print_count(": check that no block of this chain can hold its ", audit->least_by_id_size, "byte",
                    "bytes");
        puts(".");
    }
}

static bool audit_all(const cmd_args *args, cmd_http *rpc, uint64_t from, uint64_t to, qof_error *error) {
    cmd_audit *audit = &(cmd_audit){.verifier = QOF_NEW(qof_verifier)};
    bool ok = qof_committee_load(&audit->verifier->committee, cmd_text(args, "committee"), error) &&
              (!rpc || cmd_audit_chain(audit, rpc, from, to, error));
    for (size_t i = 0; ok && i < args->operand_count; i++)
        ok = audit_file(audit, args->operands[i], error);
    if (ok)
        report(audit);
    qof_verifier_free(audit->verifier);
    return ok;
}

static int run(const cmd_args *args) {
    const char *url = cmd_text(args, "rpc");
    uint64_t from = 0;
    uint64_t to = 0;
    if (!cmd_number(args, "from", 1, INT64_MAX, &from) || !cmd_number(args, "to", 1, INT64_MAX, &to))
        return CMD_USAGE;
    if ((url != NULL) == (args->operand_count > 0))
        return cmd_usage(args, "give either files or --rpc");
    if (!url && (from || to))
        return cmd_usage(args, "--from and --to go with --rpc");
    if (to && from > to)
        return cmd_usage(args, "--from %" PRIu64 " is after --to %" PRIu64, from, to);

    qof_error error;
    cmd_http *rpc = url ? cmd_http_open(url, RPC_TIMEOUT, &error) : NULL;
    if (url && !rpc)
        return cmd_usage(args, "--rpc: %s", error.message);
    bool ok = audit_all(args, rpc, from, to, &error);
    cmd_http_close(rpc);
    return ok ? CMD_DONE : cmd_fail(args, &error);
}

const cmd_verb cmd_verify = {
    .name = "verify",
    .summary = "Check pages of the log, or blocks, against the committee",
    .description =
        "Checks that the committee certified these transactions in this order, and that each input "
        "begins where the one before it ended. Stops at the first fault, and names its position.\n"
        "An INPUT is a file of saved answers to GET /v1/log or to CometBFT's /block, or - for "
        "standard input. Give them in order; empty blocks may be left out. With --rpc the blocks "
        "come from a running node.",
    .operands = "[INPUT...]",
    .max_operands = SIZE_MAX,
    .flags =
        (const cmd_flag[]){
            {.name = "committee", .value = "FILE", .help = "The committee file.", .required = true},
            {.name = "rpc", .value = "URL", .help = "A CometBFT node's RPC, such as http://127.0.0.1:26657."},
            {.name = "from",
             .value = "HEIGHT",
             .help = "The first block. Default: the node's earliest fair one."},
            {.name = "to", .value = "HEIGHT", .help = "The last block. Default: the node's latest."},
            {0},
        },
    .run = run,
};
