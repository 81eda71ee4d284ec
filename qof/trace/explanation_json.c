#include <jansson.h>

#include "qof/trace/stories.h"

static const char *const fates[] = {
    [QOF_FATE_PENDING] = "pending", [QOF_FATE_FORGOTTEN] = "forgotten", [QOF_FATE_DROPPED] = "dropped",
    [QOF_FATE_LOGGED] = "logged",   [QOF_FATE_FAILED] = "failed",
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

static json_t *figure_name(const qof_explanation *explanation, size_t figure) {
    return name(&qof_scene_at(&explanation->scene, figure)->attempt);
}

static json_t *describe_story(const qof_story *story) {
    bool out = qof_story_is_out(story);
    return json_pack("{so ss so* so* so*}", "tx", name(&story->attempt), "state", fates[story->fate], "round",
                     out ? number(story->round) : NULL, "set", out ? number(story->set) : NULL, "position",
                     story->fate >= QOF_FATE_LOGGED ? number(story->position) : NULL);
}

static json_t *describe_listing(const qof_explanation *explanation, const qof_story *story, unsigned member) {
    if (!(story->lists & qof_only(member)))
        return json_null();
    return json_pack("{so so sb sb}", "place", number(story->listings[member].place), "round",
                     number(story->listings[member].round), "passed", (story->passes & qof_only(member)) != 0,
                     "counted", qof_explanation_counts(explanation, story, member));
}

static json_t *describe_side(const qof_explanation *explanation, unsigned which) {
    const struct qof_side *side = &explanation->sides[which];
    json_t *described = describe_story(side->chosen);
    json_t *lists = json_array();
    json_t *others = json_array();
    for (unsigned member = 0; member < explanation->committee->n; member++)
        json_array_append_new(lists, describe_listing(explanation, side->chosen, member));
    for (size_t i = 0; i < side->stories.count; i++) {
        if (qof_story_at(side, i) != side->chosen)
            json_array_append_new(others, describe_story(qof_story_at(side, i)));
    }
    json_object_set_new(described, "ahead", number(explanation->ahead[which]));
    json_object_set_new(described, "stable", json_boolean(explanation->stable[which]));
    json_object_set_new(described, "lists", lists);
    json_object_set_new(described, "other_attempts", others);
    return described;
}

static json_t *describe_edge(const qof_explanation *explanation, size_t from, size_t to) {
    return json_pack("{so so so so}", "from", figure_name(explanation, from), "to",
                     figure_name(explanation, to), "for",
                     number(qof_scene_ahead(&explanation->scene, from, to)), "against",
                     number(qof_scene_ahead(&explanation->scene, to, from)));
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
    json_object_set_new(root, "first", decided ? figure_name(explanation, cause->first) : json_null());
    json_object_set_new(root, "reason", json_string(reasons[cause->reason]));
    json_object_set_new(root, "edges", describe_edges(explanation));
    if (cause->reason == QOF_REASON_CYCLE)
        json_object_set_new(root, "predecessors",
                            json_pack("[oo]", number(cause->predecessors[explanation->first]),
                                      number(cause->predecessors[!explanation->first])));
    if (cause->reason == QOF_REASON_CARRIED || cause->reason == QOF_REASON_HELD)
        json_object_set_new(root, cause->reason == QOF_REASON_HELD ? "held_by" : "carried_by",
                            figure_name(explanation, cause->witness));
}

void qof_explanation_print_json(const qof_explanation *explanation, FILE *to) {
    const qof_committee *committee = explanation->committee;
    json_t *root = json_pack("{so so so so sb so s[oo]}", "n", number(committee->n), "f",
                             number(committee->f), "kappa", number(committee->kappa), "veto",
                             number(explanation->scene.veto), "pruned", !explanation->whole, "round",
                             explanation->rounds ? number(explanation->round) : json_null(), "transactions",
                             describe_side(explanation, 0), describe_side(explanation, 1));
    QOF_ASSERT(root);
    add_cause(explanation, root);
    json_dumpf(root, to, JSON_INDENT(2));
    fputc('\n', to);
    json_decref(root);
}
