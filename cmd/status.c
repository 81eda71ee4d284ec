#include <stdio.h>

#include "cmd/cli.h"
#include "cmd/http.h"
#include "qof/base/text.h"

#define SILENCE_TIMEOUT (10 * QOF_SECOND)

static json_int_t number(const json_t *object, const char *key) {
    return json_integer_value(json_object_get(object, key));
}

static bool flag(const json_t *object, const char *key) {
    return json_is_true(json_object_get(object, key));
}

/* Prints a string of the answer, which is untrusted, padded to `width`. */
static void print_text(const json_t *object, const char *key, int width) {
    const char *text = json_string_value(json_object_get(object, key));
    qof_buf escaped = {0};
    qof_text_escape(&escaped, qof_bytes_of_text(text ? text : ""));
    printf("%-*s", width, (const char *)escaped.data);
    qof_buf_free(&escaped);
}

static void print_summary(const json_t *status) {
    print_text(status, "role", 9);
    if (json_object_get(status, "member")) {
        print_text(json_array_get(json_object_get(status, "members"), (size_t)number(status, "member")),
                   "name", 0);
        printf(" ");
    }
    printf("of ");
    print_text(status, "chain_id", 0);
    printf("\nhealth   %s", flag(status, "healthy") ? "ok" : "FAILING: ");
    print_text(status, "trouble", 0);
    printf("\n");
    if (json_object_get(status, "view"))
        printf("view     %lld\n", number(status, "view"));
    if (json_object_get(status, "pending"))
        printf("pending  %lld (%lld bytes)\n", number(status, "pending"), number(status, "pending_bytes"));
}

static void print_positions(const json_t *log, const json_t *chain) {
    if (log)
        printf("log      position %lld, certified to %lld, kept from %lld\n", number(log, "end"),
               number(log, "certified"), number(log, "first"));
    if (!chain)
        return;
    printf("chain    ");
    if (json_object_get(chain, "position"))
        printf("position %lld, ", number(chain, "position"));
    printf("height %lld", number(chain, "height"));
    if (log) {
        bool ahead = number(chain, "position") > number(log, "end");
        unsigned long long gap =
            (unsigned long long)number(log, "end") - (unsigned long long)number(chain, "position");
        printf(", %llu %s the log", ahead ? -gap : gap, ahead ? "ahead of" : "behind");
    }
    printf("\n");
}

static void print_member(const json_t *member, bool is_self, int width) {
    print_text(member, "name", width);
    const char *link = flag(member, "linked") ? "up" : "DOWN";
    printf("  %-4s", is_self ? "self" : link);
    if (json_object_get(member, "lag")) {
        double listed = (double)number(member, "listed");
        printf("  %8lld  %6lld  %8.1f%%", number(member, "lag"), number(member, "faults"),
               listed > 0 ? 100 * (double)number(member, "disagreed") / listed : 0);
    }
    if (flag(member, "suspected"))
        printf("  skipped as leader");
    if (json_object_get(member, "link_error")) {
        printf("  ");
        print_text(member, "link_error", 0);
    }
    printf("\n");
}

static void print_members(const json_t *status) {
    const json_t *members = json_object_get(status, "members");
    const json_t *self = json_object_get(status, "member");
    size_t width = strlen("MEMBER");
    size_t i;
    const json_t *member;
    json_array_foreach (members, i, member)
        width = QOF_MAX(width, json_string_length(json_object_get(member, "name")));
    width = QOF_MIN(width, QOF_MAX_NAME);
    if (members)
        printf("\n%-*s  LINK%s\n", (int)width, "MEMBER", self ? "       LAG  FAULTS  DISAGREES" : "");
    json_array_foreach (members, i, member)
        print_member(member, self && (size_t)json_integer_value(self) == i, (int)width);
}

static cmd_http *open_daemon(const cmd_args *args, qof_error *error) {
    if (cmd_has(args, "http"))
        return cmd_http_open(cmd_text(args, "http"), SILENCE_TIMEOUT, error);
    qof_home home;
    qof_settings settings;
    cmd_home(args, &home);
    bool known =
        cmd_settings(args, &home, &settings, error) &&
        (settings.http[0] || qof_fail(error, QOF_SYSTEM, "%s has http = none: give --http", home.config));
    qof_home_free(&home);
    return known ? cmd_http_open(settings.http, SILENCE_TIMEOUT, error) : NULL;
}

static json_t *fetch_status(const cmd_args *args, qof_error *error) {
    cmd_http *http = open_daemon(args, error);
    json_t *status = http ? cmd_http_json(http, "/v1/status", NULL, NULL, error) : NULL;
    if (status && !json_is_string(json_object_get(status, "role"))) {
        qof_error_set(error, QOF_MALFORMED, "%s is not a qofd", cmd_http_name(http));
        json_decref(status);
        status = NULL;
    }
    cmd_http_close(http);
    return status;
}

static int run(const cmd_args *args) {
    qof_error error;
    json_t *status = fetch_status(args, &error);
    if (!status)
        return cmd_fail(args, &error);
    if (cmd_has(args, "json")) {
        json_dumpf(status, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII);
        printf("\n");
    } else {
        print_summary(status);
        print_positions(json_object_get(status, "log"), json_object_get(status, "chain"));
        print_members(status);
    }
    json_decref(status);
    return CMD_DONE;
}

static const cmd_flag flags[] = {
    CMD_HOME_FLAG,
    {.name = "http",
     .value = "ADDR",
     .help = "The daemon's HTTP address or URL. Default: the home's setting."},
    {.name = "json", .help = "Print the answer of /v1/status."},
    {0},
};

const cmd_verb cmd_status = {
    .name = "status",
    .summary = "Show a running daemon at a glance",
    .description =
        "Shows a running daemon's health, its view, what is pending, the log's position against the "
        "chain's, and each member's link and lag. It exits 0 whenever the daemon answers.",
    .flags = flags,
    .run = run,
};
