#include "qof/service/report.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "qof/service/call.h"

/* Ordering counts as stalled after this many view timeouts, and no sooner than LEAST_STALL. */
#define STALL_TIMEOUTS 10
#define LEAST_STALL (5 * QOF_SECOND)

QOF_PRINTF(3, 4) static void add_trouble(qof_report *report, const char *cause, const char *format, ...) {
    char words[sizeof report->trouble];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(words, sizeof words, format, arguments);
    va_end(arguments);
    char *joined = qof_format("%s%s%s", report->trouble, report->cause ? "; " : "", words);
    snprintf(report->trouble, sizeof report->trouble, "%s", joined);
    free(joined);
    if (!report->cause)
        report->cause = cause;
}

bool qof_report_is_self(const qof_report *report, unsigned member) {
    return qof_service_is_member(report->service) && member == report->node.member;
}

static void examine_node(qof_report *report) {
    const qof_service_config *config = &report->service->config;
    const qof_status *status = &report->node;
    qof_node_status(config->node, &report->node);
    for (unsigned i = 0; i < config->committee->n; i++)
        report->reachable += status->members[i].linked || qof_report_is_self(report, i);
    report->needed = report->service->follower ? config->committee->f + 1 : qof_quorum(config->committee);
    if (status->waiting_since != QOF_NEVER)
        report->stalled = qof_now() - status->waiting_since;

    if (report->stalled > QOF_MAX(LEAST_STALL, STALL_TIMEOUTS * qof_node_limits(config->node)->view_timeout))
        add_trouble(report, "stalled",
                    "ordering is stalled: work has waited for %" PRId64 " s with no progress",
                    report->stalled / QOF_SECOND);
    if (report->reachable < report->needed)
        add_trouble(report, "links", "too few links: %u of %u members can be reached, and %u are needed",
                    report->reachable, config->committee->n, report->needed);
    if (status->rejoining)
        add_trouble(report, "rejoining", "this member is waiting for the committee to let it rejoin");
}

void qof_report_take(qof_report *report, const qof_service *service) {
    *report = (qof_report){.service = service};
    const qof_chain *chain = service->config.chain;
    if (chain) {
        chain->status(chain->context, &report->chain);
        if (!report->chain.healthy)
            add_trouble(report, "chain", "%s", report->chain.trouble);
    }
    if (service->config.node)
        examine_node(report);
}

const char *qof_report_role(const qof_report *report) {
    if (!report->service->config.node)
        return "proxy";
    return report->service->follower ? "follower" : "member";
}

static json_t *number(uint64_t value) {
    return json_integer((json_int_t)value);
}

static json_t *member_json(const qof_report *report, unsigned member) {
    const qof_service_config *config = &report->service->config;
    const qof_member_status *status = &report->node.members[member];
    bool linked = status->linked || qof_report_is_self(report, member);
    json_t *value = json_pack("{s:o, s:b}", "name", qof_json_text(config->committee->members[member].name),
                              "linked", linked);
    if (!qof_service_is_member(report->service))
        return value;
    uint64_t faults = 0;
    for (size_t i = 0; i < QOF_FAULT_COUNT; i++)
        faults += status->faults[i];
    json_object_update_new(value, json_pack("{s:o, s:b, s:o, s:o, s:o, s:o}", "lag", number(status->lag),
                                            "suspected", status->suspected, "incarnation",
                                            number(status->incarnation), "faults", number(faults), "listed",
                                            number(status->listed), "disagreed", number(status->disagreed)));
    qof_link_status link;
    qof_node_link_status(config->node, member, &link);
    if (!linked && link.error[0])
        json_object_set_new(value, "link_error", qof_json_text(link.error));
    return value;
}

static void add_member_fields(const qof_status *status, json_t *value) {
    json_object_set_new(value, "member", number(status->member));
    json_object_set_new(value, "rejoining", json_boolean(status->rejoining));
    json_object_set_new(value, "view", number(status->view));
    json_object_set_new(value, "decided", number(status->decided));
    json_object_set_new(value, "checkpoint", number(status->checkpoint));
    json_object_set_new(value, "log",
                        json_pack("{s:o, s:o, s:o}", "first", number(status->log_first), "certified",
                                  number(status->log_certified), "end", number(status->log_end)));
}

json_t *qof_report_json(const qof_report *report) {
    const qof_service_config *config = &report->service->config;
    json_t *value = json_pack("{s:s, s:o, s:s, s:b}", "role", qof_report_role(report), "chain_id",
                              qof_json_text(config->committee->chain_id), "fingerprint",
                              qof_hash_hex(&config->committee->fingerprint).text, "healthy", !report->cause);
    if (report->cause)
        json_object_set_new(value, "trouble", qof_json_text(report->trouble));
    if (qof_service_is_member(report->service))
        add_member_fields(&report->node, value);
    if (config->chain)
        json_object_set_new(value, "chain",
                            json_pack("{s:o, s:o*}", "height", number(report->chain.height), "position",
                                      config->node ? number(report->chain.position) : NULL));
    if (config->node) {
        json_t *members = json_array();
        for (unsigned i = 0; i < config->committee->n; i++)
            json_array_append_new(members, member_json(report, i));
        json_object_set_new(value, "pending", number(report->node.pending_entries));
        json_object_set_new(value, "pending_bytes", number(report->node.pending_bytes));
        json_object_set_new(value, "members", members);
    }
    return value;
}
