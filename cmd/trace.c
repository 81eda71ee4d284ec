#include "cmd/trace.h"

#include <inttypes.h>

#include "qof/proof/committee_file.h"
#include "qof/store/view.h"
#include "qof/trace/trace.h"

static qof_store_view *open_store(const cmd_args *args, qof_committee *committee, qof_error *error) {
    qof_home home;
    qof_settings settings;
    cmd_home(args, &home);
    bool ok =
        cmd_settings(args, &home, &settings, error) && qof_committee_load(committee, home.committee, error);
    if (ok && settings.follower)
        ok = qof_fail(error, QOF_MALFORMED, "%s is a follower's home: only members store the lists",
                      home.path);
    if (ok && !qof_home_has_store(&home))
        ok = qof_fail(error, QOF_MALFORMED, "%s has no history: no member has run there", home.path);
    qof_store_view *view = ok ? qof_store_view_open(home.log, committee, error) : NULL;
    qof_home_free(&home);
    return view;
}

bool cmd_read_history(const cmd_args *args, qof_committee *committee, cmd_history_reader *read, void *context,
                      qof_error *error) {
    qof_store_view *view = open_store(args, committee, error);
    if (!view)
        return false;
    qof_disk disk = qof_store_view_disk(view);
    qof_history history;
    bool ok =
        qof_history_open(&history, &disk, committee->n, error) && read(context, committee, &history, error);
    /* Damage hides records, so it is the cause of whatever else went wrong. */
    ok = qof_store_view_check(view, error) && ok;
    qof_history_close(&history);
    qof_store_view_close(view);
    return ok;
}

static bool load(void *trace, const qof_committee *committee, qof_history *history, qof_error *error) {
    if (history->start)
        fprintf(
            stderr,
            "note: the trace starts at log position %" PRIu64 ", since %s. Its first cut holds what was "
            "undelivered there, among which `qofd order` may break ties otherwise than the committee did.\n",
            history->mark->position,
            history->mark->fetched ? "this member caught up from a checkpoint there"
                                   : "the history before that was pruned");
    return qof_trace_load(trace, committee, history, error);
}

static int run(const cmd_args *args) {
    qof_committee *committee = QOF_NEW(qof_committee);
    qof_trace trace;
    qof_error error;
    qof_trace_init(&trace);
    bool ok = cmd_read_history(args, committee, load, &trace, &error);
    if (ok)
        qof_trace_print(&trace, stdout);
    qof_trace_free(&trace);
    free(committee);
    return ok ? CMD_DONE : cmd_fail(args, &error);
}

static const cmd_flag flags[] = {CMD_HOME_FLAG, {0}};

const cmd_verb cmd_trace = {
    .name = "trace",
    .summary = "Print the lists and cuts that a member has stored",
    .description =
        "Prints each member's list and each decided cut as JSON, whether or not the daemon runs. "
        "`qofd trace | qofd order -` gives the order of the log, and the transactions that were dropped.\n\n"
        "A transaction is named by its SHA-256. /1, /2... follow for later attempts, and #2, #3... if the "
        "same attempt was listed anew, as when it is sent again after the window.",
    .flags = flags,
    .run = run,
};
