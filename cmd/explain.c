#include "cmd/trace.h"
#include "qof/trace/explanation.h"

typedef struct question {
    qof_query queries[2];
    qof_explanation answer;
} question;

static bool find(void *context, const qof_committee *committee, qof_history *history, qof_error *error) {
    question *asked = context;
    return qof_explanation_find(&asked->answer, committee, history, asked->queries, error);
}

static void print(const cmd_args *args, const qof_explanation *answer) {
    if (cmd_has(args, "json"))
        qof_explanation_print_json(answer, stdout);
    else if (cmd_has(args, "dot"))
        qof_explanation_print_dot(answer, stdout);
    else
        qof_explanation_print(answer, stdout);
}

static int run(const cmd_args *args) {
    question asked = {0};
    if (cmd_has(args, "json") && cmd_has(args, "dot"))
        return cmd_usage(args, "give --json or --dot, not both");
    for (size_t i = 0; i < 2; i++) {
        if (!qof_query_parse(&asked.queries[i], args->operands[i]))
            return cmd_usage(args, "\"%.100s\" is not a transaction's hash: that is 64 hex digits",
                             args->operands[i]);
    }
    qof_committee *committee = QOF_NEW(qof_committee);
    qof_error error;
    bool ok = cmd_read_history(args, committee, find, &asked, &error);
    if (ok)
        print(args, &asked.answer);
    qof_explanation_free(&asked.answer);
    free(committee);
    return ok ? CMD_DONE : cmd_fail(args, &error);
}

static const cmd_flag flags[] = {
    CMD_HOME_FLAG,
    {.name = "json", .help = "Print the same as JSON."},
    {.name = "dot", .help = "Print the graph around the two, for Graphviz."},
    {0},
};

const cmd_verb cmd_explain = {
    .name = "explain",
    .summary = "Show why one transaction was ordered before another",
    .description =
        "Shows where each member listed two transactions, how many lists have each ahead, and why the "
        "order followed: an edge, a path of edges, a cycle or a tie. It reads a member's store, whether or "
        "not the daemon runs.\n\n"
        "A HASH is in either case, with or without 0x. Of several attempts, the last one that was logged is "
        "explained; HASH/0, HASH/1... choose another.",
    .operands = "HASH HASH",
    .min_operands = 2,
    .max_operands = 2,
    .flags = flags,
    .run = run,
};
