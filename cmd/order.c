#include <inttypes.h>

#include "cmd/cli.h"
#include "qof/base/text.h"
#include "qof/trace/trace.h"

enum {
    RULE_FAIR,
    RULE_PAPER
};

static void print_output(void *context, size_t round, uint64_t set, const char *name) {
    (void)context;
    printf("{\"round\": %zu, \"set\": %" PRIu64 ", \"tx\": ", round, set);
    qof_trace_print_name(name, stdout);
    puts("}");
}

static bool read_trace(qof_trace *trace, const char *path, qof_buf *text, qof_error *error) {
    return qof_text_read(path, QOF_MAX_TRACE_BYTES, text, error) &&
           (qof_trace_parse(trace, qof_buf_bytes(text), error) ||
            qof_explain(error, "%s", qof_input_name(path)));
}

static int run(const cmd_args *args) {
    static const char *const rules[] = {[RULE_FAIR] = "fair", [RULE_PAPER] = "paper", NULL};
    unsigned rule = RULE_FAIR;
    if (!cmd_choice(args, "rule", rules, &rule))
        return CMD_USAGE;
    qof_buf text = {0};
    qof_trace trace;
    qof_error error;
    qof_trace_init(&trace);
    bool ok = read_trace(&trace, args->operands[0], &text, &error);
    if (ok)
        (rule == RULE_PAPER ? qof_trace_order_by_paper : qof_trace_order)(&trace, print_output, NULL);
    qof_trace_free(&trace);
    qof_buf_free(&text);
    return ok ? CMD_DONE : cmd_fail(args, &error);
}

static const cmd_flag flags[] = {
    {.name = "rule",
     .value = "fair|paper",
     .help = "fair is the daemon's rule, and the default. paper is the rule as the paper prints it, for "
             "comparison; it is slow on long traces."},
    {0},
};

const cmd_verb cmd_order = {
    .name = "order",
    .summary = "Compute the fair order from lists and cuts in a file",
    .description =
        "Runs the daemon's ordering rule on a trace, such as `qofd trace` prints; - is standard input. A "
        "trace has each member's list, and for each round how much of each list its cut takes:\n\n"
        "  {\"n\": 3, \"f\": 0, \"kappa\": 0,\n"
        "   \"lists\": [[\"tx4\", \"tx2\"], [\"tx4\"], []],\n"
        "   \"cuts\": [[1, 1, 0], [2, 1, 0]]}\n\n"
        "Prints a line for each transaction that comes out, in order:\n\n"
        "  {\"round\": 0, \"set\": 0, \"tx\": \"tx4\"}",
    .operands = "TRACE",
    .min_operands = 1,
    .max_operands = 1,
    .flags = flags,
    .run = run,
};
