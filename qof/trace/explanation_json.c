#include <jansson.h>

#include "qof/trace/explanation.h"
#include "qof/trace/timelines.h"

static const char *const outcomes[] = {
    [QOF_OUTCOME_PENDING] = "pending", [QOF_OUTCOME_FORGOTTEN] = "forgotten",
    [QOF_OUTCOME_DROPPED] = "dropped", [QOF_OUTCOME_LOGGED] = "logged",
    [QOF_OUTCOME_FAILED] = "failed",
};

static const char *const reasons[] = {
    [QOF_REASON_UNDECIDED] = "undecided",
    [QOF_REASON_EDGE] = "edge",
    [QOF_REASON_PATH] = "path",
    [QOF_REASON_CYCLE] = "cycle",
    [QOF_REASON_TIE] = "tie",
    [QOF_REASON_CARRIED] = "tie",
    [QOF_REASON_HELD] = "tie",
};

static json_t *number(uint64_t value) {
    return json_integer((json_int_t)value);
}

static json_t *name(const qof_attempt *attempt) {
    return json_string(qof_attempt_name_of(attempt).text);
}

static json_t *vertex_name(const qof_explanation *explanation, size_t vertex) {
    return name(&qof_round_graph_at(&explanation->graph, vertex)->attempt);
}

static json_t *describe_timeline(const qof_timeline *timeline) {
    bool out = qof_timeline_is_out(timeline);
    return json_pack("{so ss so* so* so*}", "tx", name(&timeline->attempt), "state",
                     outcomes[timeline->outcome], "round", out ? number(timeline->round) : NULL, "set",
                     out ? number(timeline->set) : NULL, "position",
                     timeline->outcome >= QOF_OUTCOME_LOGGED ? number(timeline->position) : NULL);
}

static json_t *describe_listing(const qof_explanation *explanation, const qof_timeline *timeline,
                                unsigned member) {
    if (!(timeline->lists & qof_only(member)))
        return json_null();
    return json_pack("{so so sb sb}", "place", number(timeline->listings[member].place), "round",
                     number(timeline->listings[member].round), "passed",
                     (timeline->passes & qof_only(member)) != 0, "counted",
                     qof_explanation_counts(explanation, timeline, member));
}

static json_t *describe_side(const qof_explanation *explanation, unsigned which) {
    const struct qof_side *side = &explanation->sides[which];
    json_t *described = describe_timeline(side->chosen);
    json_t *lists = json_array();
    json_t *others = json_array();
    for (unsigned member = 0; member < explanation->committee->n; member++)
        json_array_append_new(lists, describe_listing(explanation, side->chosen, member));
    for (size_t i = 0; i < side->timelines.count; i++) {
        if (qof_timeline_at(side, i) != side->chosen)
            json_array_append_new(others, describe_timeline(qof_timeline_at(side, i)));
    }
    json_object_set_new(described, "ahead", number(explanation->ahead[which]));
    json_object_set_new(described, "stable", json_boolean(explanation->stable[which]));
    json_object_set_new(described, "lists", lists);
    json_object_set_new(described, "other_attempts", others);
    return described;
}

static json_t *describe_edge(const qof_explanation *explanation, size_t from, size_t to) {
    return json_pack("{so so so so}", "from", vertex_name(explanation, from), "to",
                     vertex_name(explanation, to), "for",
                     number(qof_round_graph_ahead(&explanation->graph, from, to)), "against",
                     number(qof_round_graph_ahead(&explanation->graph, to, from)));
}

static json_t *describe_edges(const qof_explanation *explanation) {
    const qof_cause *cause = &explanation->cause;
    json_t *edges = json_array();
    if (cause->reason == QOF_REASON_EDGE || cause->reason == QOF_REASON_HELD) {
        size_t from = cause->reason == QOF_REASON_EDGE ? cause->first : cause->witness;
        json_array_append_new(edges, describe_edge(explanation, from, cause->second));
    }
    for (size_t i = 1; i < cause->path.count; i++)
        json_array_append_new(
            edges, describe_edge(explanation, qof_cause_step(cause, i - 1), qof_cause_step(cause, i)));
    return edges;
}

static void add_cause(const qof_explanation *explanation, json_t *root) {
    const qof_cause *cause = &explanation->cause;
    bool decided = cause->reason != QOF_REASON_UNDECIDED;
    json_object_set_new(root, "first", decided ? vertex_name(explanation, cause->first) : json_null());
    json_object_set_new(root, "reason", json_string(reasons[cause->reason]));
    json_object_set_new(root, "edges", describe_edges(explanation));
    if (cause->reason == QOF_REASON_CYCLE)
        json_object_set_new(root, "predecessors",
                            json_pack("[oo]", number(cause->predecessors[explanation->first]),
                                      number(cause->predecessors[!explanation->first])));
    if (cause->reason == QOF_REASON_CARRIED || cause->reason == QOF_REASON_HELD)
        json_object_set_new(root, cause->reason == QOF_REASON_HELD ? "held_by" : "carried_by",
                            vertex_name(explanation, cause->witness));
}

void qof_explanation_print_json(const qof_explanation *explanation, FILE *to) {
    const qof_committee *committee = explanation->committee;
    json_t *root = json_pack("{so so so so sb so s[oo]}", "n", number(committee->n), "f",
                             number(committee->f), "kappa", number(committee->kappa), "veto",
                             number(explanation->graph.veto), "pruned", !explanation->whole, "round",
                             explanation->rounds ? number(explanation->round) : json_null(), "transactions",
                             describe_side(explanation, 0), describe_side(explanation, 1));
    QOF_ASSERT(root);
    add_cause(explanation, root);
    json_dumpf(root, to, JSON_INDENT(2));
    fputc('\n', to);
    json_decref(root);
}
