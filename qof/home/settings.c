#include "qof/home/settings.h"

#include <ctype.h>

#include "qof/base/text.h"

_Static_assert(sizeof(qof_order) == sizeof(unsigned) && sizeof(qof_diag_level) == sizeof(unsigned) &&
                   sizeof(qof_diag_format) == sizeof(unsigned),
               "a choice is stored as an unsigned");

#define VARIABLE_PREFIX "QOFD_"
#define FIELD(name) offsetof(qof_settings, name)
#define GIB ((uint64_t)1 << 30)

const qof_setting qof_setting_table[] = {
    {"node", "app", "APP",
     "The chain's application: the built-in kvstore, dex or ledger, or the address of any ABCI app.",
     &qof_type_app, FIELD(app), 0, 0},
    {"node", "order", "fair|default",
     "Who orders blocks: fair, the committee; or default, CometBFT's proposer. All nodes of a chain must "
     "agree.",
     &qof_type_order, FIELD(order), 0, 0},
    {"node", "follower", NULL,
     "Serve a full node: hold no key, verify blocks, and hand transactions to the members.", &qof_type_switch,
     FIELD(follower), 0, 0},
    {"node", "recheck", "true|false",
     "Whether the app rechecks the waiting transactions after each block, as CometBFT's mempool.recheck.",
     &qof_type_switch, FIELD(recheck), 0, 0},

    {"listen", "p2p", "ADDR",
     "Where the other members link to this one. committee.json says how they reach it.", &qof_type_address,
     FIELD(p2p), 0, 0},
    {"listen", "abci", "ADDR|none",
     "Where CometBFT connects: its proxy_app. With none, the committee is an ordering service with no chain.",
     &qof_type_listener, FIELD(abci), 0, 0},
    {"listen", "http", "ADDR|none", "Where the HTTP API, /health and /metrics are served.",
     &qof_type_listener, FIELD(http), 0, 0},
    {"listen", "stream", "ADDR|none", "Where followers and `qofd submit` connect.", &qof_type_listener,
     FIELD(stream), 0, 0},

    {"logging", "log_level", "LEVEL", "The lowest level of diagnostics to write: debug, info, warn or error.",
     &qof_type_log_level, FIELD(log_level), 0, 0},
    {"logging", "log_format", "plain|json", "The form of each line on standard error: plain or json.",
     &qof_type_log_format, FIELD(log_format), 0, 0},

    {"limits", "pending_entries", "N",
     "Transactions held but not yet ordered. Clients are refused from half of this on.", &qof_type_count,
     FIELD(limits.pending_entries), 2, 10000000},
    {"limits", "pending_bytes", "SIZE", "The same, in bytes.", &qof_type_size, FIELD(limits.pending_bytes),
     QOF_KIB, 64 * GIB},
    {"limits", "backlog_entries", "N",
     "Log entries that the chain has yet to commit. Clients are refused from this on.", &qof_type_count,
     FIELD(limits.backlog_entries), 1, 10000000},
    {"limits", "backlog_bytes", "SIZE", "The same, in bytes.", &qof_type_size, FIELD(limits.backlog_bytes),
     QOF_KIB, 64 * GIB},
    {"limits", "retention_entries", "N",
     "Log entries that are kept. Older ones are pruned, a checkpoint at a time.", &qof_type_count,
     FIELD(limits.retention_entries), 1, 1000000000000},
    {"limits", "retention_bytes", "SIZE", "The same, in bytes. Whichever is reached first applies.",
     &qof_type_size, FIELD(limits.retention_bytes), QOF_KIB, 16384 * GIB},
    {"limits", "round_interval", "TIME",
     "Under steady load, the time between two batches of this member. Less costs more CPU.",
     &qof_type_duration, FIELD(limits.round_interval), 0, 10 * QOF_SECOND},
    {"limits", "view_timeout", "TIME",
     "How long a leader is waited for at first. Keep it above four round trips between members.",
     &qof_type_duration, FIELD(limits.view_timeout), 10 * QOF_MS, 600 * QOF_SECOND},
    {0},
};

qof_settings qof_default_settings(void) {
    return (qof_settings){
        .p2p = "tcp://127.0.0.1:26670",
        .abci = "tcp://127.0.0.1:26658", /* CometBFT's own default for proxy_app */
        .http = "tcp://127.0.0.1:26672",
        .stream = "tcp://127.0.0.1:26673",
        .app = "kvstore",
        .order = QOF_ORDER_FAIR,
        .recheck = true,
        .log_level = QOF_DIAG_INFO,
        .log_format = QOF_DIAG_PLAIN,
        .limits = qof_default_limits(),
    };
}

bool qof_settings_is_member(const qof_settings *settings) {
    return settings->order == QOF_ORDER_FAIR && !settings->follower;
}

bool qof_settings_check(const qof_settings *settings, qof_error *error) {
    if (settings->abci[0] || qof_settings_is_member(settings))
        return true;
    return qof_fail(error, QOF_MALFORMED, "%s, so it cannot go with abci = none",
                    settings->follower ? "a follower follows a chain"
                                       : "order = default leaves the order to CometBFT");
}

static bool same_name(const char *given, const char *name) {
    for (; *given && *name; given++, name++) {
        if ((*given == '-' ? '_' : tolower((unsigned char)*given)) != *name)
            return false;
    }
    return *given == *name;
}

const qof_setting *qof_setting_find(const char *name) {
    for (const qof_setting *setting = qof_setting_table; setting->name; setting++) {
        if (same_name(name, setting->name))
            return setting;
    }
    return NULL;
}

const qof_setting *qof_setting_nearest(const char *name) {
    qof_nearest nearest = {.word = name};
    for (const qof_setting *setting = qof_setting_table; setting->name; setting++)
        qof_nearest_offer(&nearest, setting->name);
    return qof_setting_find(nearest.best);
}

bool qof_setting_parse(const qof_setting *setting, qof_settings *settings, const char *text,
                       qof_error *error) {
    char *copy = qof_format("%s", text);
    const char *value = qof_text_trim(copy);
    bool ok = value[0] ? setting->type->parse(setting, value, (char *)settings + setting->offset, error)
                       : qof_fail(error, QOF_MALFORMED, "the value is empty");
    free(copy);
    return ok;
}

void qof_setting_print(const qof_setting *setting, const qof_settings *settings, qof_buf *out) {
    setting->type->print(setting, (const char *)settings + setting->offset, out);
}

/* Other QOFD_ names are left alone: scripts use them, and Kubernetes sets them for a service called qofd. One
 * that is a single typo away from a setting is refused, or it would be ignored in silence. */
static bool check_unknown_variable(const char *name, qof_error *error) {
    qof_nearest nearest = {.word = name};
    qof_nearest_offer(&nearest, qof_setting_nearest(name)->name);
    if (nearest.distance > QOF_ONE_TYPO)
        return true;
    char *meant = qof_format("%s", nearest.best);
    for (char *at = meant; *at; at++)
        *at = (char)toupper((unsigned char)*at);
    qof_error_set(error, QOF_MALFORMED, "unknown variable: did you mean " VARIABLE_PREFIX "%s?", meant);
    free(meant);
    return false;
}

static bool read_variable(qof_settings *settings, const char *variable, qof_error *error) {
    const char *equals = strchr(variable, '=');
    if (strncmp(variable, VARIABLE_PREFIX, strlen(VARIABLE_PREFIX)) != 0 || !equals || !equals[1])
        return true;
    char *whole = qof_format("%.*s", (int)(equals - variable), variable);
    const char *name = whole + strlen(VARIABLE_PREFIX);
    const qof_setting *setting = qof_setting_find(name);
    bool ok = setting ? qof_setting_parse(setting, settings, equals + 1, error)
                      : check_unknown_variable(name, error);
    ok = ok || qof_explain(error, "%s", whole);
    free(whole);
    return ok;
}

bool qof_settings_read_environment(qof_settings *settings, char *const *environment, qof_error *error) {
    for (; *environment; environment++) {
        if (!read_variable(settings, *environment, error))
            return false;
    }
    return true;
}

size_t qof_setting_count(void) {
    return QOF_COUNT(qof_setting_table) - 1;
}
