#include <inttypes.h>

#include "qof/base/text.h"
#include "qof/trace/explanation.h"
#include "qof/trace/timelines.h"

static const char labels[] = "AB";

static void print_outcome(const qof_explanation *explanation, const qof_timeline *timeline, FILE *to) {
    unsigned f = explanation->committee->f;
    unsigned lists = qof_members_count(timeline->lists);
    if (timeline->outcome == QOF_OUTCOME_PENDING && lists >= explanation->graph.veto + f)
        fputs("pending: stable, but its turn has not come", to);
    else if (timeline->outcome == QOF_OUTCOME_PENDING)
        fprintf(to, "pending: in %u of the %u decided lists that it needs", lists,
                explanation->graph.veto + f);
    else if (timeline->outcome == QOF_OUTCOME_FORGOTTEN)
        fputs("forgotten: too few members listed it", to);
    else if (timeline->outcome == QOF_OUTCOME_DROPPED)
        fprintf(to, "dropped in round %zu, set %" PRIu64 ": fewer than %u members' apps had passed it",
                timeline->round, timeline->set, f + 1);
    else
        fprintf(to, "logged in round %zu, at position %" PRIu64 ", set %" PRIu64 "%s", timeline->round,
                timeline->position, timeline->set,
                timeline->outcome == QOF_OUTCOME_FAILED ? "; failed in its block" : "");
    fputc('\n', to);
}

static void print_side(const qof_explanation *explanation, unsigned which, FILE *to) {
    const struct qof_side *side = &explanation->sides[which];
    fprintf(to, "%c  %s\n   ", labels[which], qof_attempt_name_of(&side->chosen->attempt).text);
    print_outcome(explanation, side->chosen, to);
    for (size_t i = 0; i < side->timelines.count; i++) {
        const qof_timeline *timeline = qof_timeline_at(side, i);
        if (timeline == side->chosen)
            continue;
        const char *ending = timeline->attempt.number ? "" : "/0";
        fprintf(to, "   another attempt, HASH%s%s: ", ending,
                qof_attempt_name_of(&timeline->attempt).text + 2 * sizeof(qof_hash));
        print_outcome(explanation, timeline, to);
    }
}

static void print_listing(const qof_explanation *explanation, const qof_timeline *timeline, unsigned member,
                          FILE *to) {
    char cell[80] = "not listed";
    const struct qof_listing *listing = &timeline->listings[member];
    if (timeline->lists & qof_only(member))
        snprintf(cell, sizeof cell, "%" PRIu64 " in round %zu%s%s", listing->place, listing->round,
                 timeline->passes & qof_only(member) ? "" : ", refused",
                 qof_explanation_counts(explanation, timeline, member) ? "" : " (later)");
    fprintf(to, "  %-32s", cell);
}

static void print_members(const qof_explanation *explanation, FILE *to) {
    const qof_committee *committee = explanation->committee;
    qof_buf name = {0};
    int width = (int)strlen("name");
    for (unsigned member = 0; member < committee->n; member++)
        width = QOF_MAX(width, (int)strlen(committee->members[member].name));
    fprintf(to, "\nmember  %-*s  %-32s  %-32s  ahead\n", width, "name", "place of A", "place of B");
    for (unsigned member = 0; member < committee->n; member++) {
        name.len = 0;
        qof_text_escape(&name, qof_bytes_of_text(committee->members[member].name));
        fprintf(to, "%-6u  %-*s", member, width, (const char *)name.data);
        print_listing(explanation, explanation->sides[0].chosen, member, to);
        print_listing(explanation, explanation->sides[1].chosen, member, to);
        fprintf(to, "  %c\n", "AB-"[qof_explanation_ahead_in(explanation, member)]);
    }
    qof_buf_free(&name);
}

static void print_counts(const qof_explanation *explanation, FILE *to) {
    fputc('\n', to);
    if (explanation->rounds)
        fprintf(to, "As of round %zu, ", explanation->round);
    fprintf(to, "A is ahead in %u of the %u lists, and B in %u.\n", explanation->ahead[0],
            explanation->committee->n, explanation->ahead[1]);
    fprintf(to, "There is an edge X -> Y when fewer than %u lists have Y ahead of X.\n\n",
            explanation->graph.veto);
}

static qof_attempt_name name_of(const qof_explanation *explanation, size_t vertex) {
    qof_attempt_name name = {{0}};
    if (vertex != explanation->cause.first && vertex != explanation->cause.second)
        return qof_attempt_name_of(&qof_round_graph_at(&explanation->graph, vertex)->attempt);
    name.text[0] = labels[explanation->first ^ (vertex == explanation->cause.second)];
    return name;
}

static void print_edge(const qof_explanation *explanation, size_t from, size_t onto, FILE *to) {
    fprintf(to, "  -> %s  (%u lists for, %u against)\n", name_of(explanation, onto).text,
            qof_round_graph_ahead(&explanation->graph, from, onto),
            qof_round_graph_ahead(&explanation->graph, onto, from));
}

static void print_path(const qof_explanation *explanation, FILE *to) {
    const qof_cause *cause = &explanation->cause;
    fprintf(to, "  %s\n", name_of(explanation, cause->first).text);
    for (size_t i = 1; i < cause->path.count; i++)
        print_edge(explanation, qof_cause_step(cause, i - 1), qof_cause_step(cause, i), to);
}

static void print_cycle(const qof_explanation *explanation, char first, char second, FILE *to) {
    const qof_cause *cause = &explanation->cause;
    fputs("a cycle. No order can follow all of these edges:\n", to);
    print_path(explanation, to);
    fputs("In a cycle, the one with the fewest undelivered predecessors goes first.\n", to);
    if (cause->predecessors[0] < cause->predecessors[1])
        fprintf(to, "%c had %zu, and %c had %zu.\n", first, cause->predecessors[0], second,
                cause->predecessors[1]);
    else
        fprintf(to, "Each had %zu, and %c became stable first.\n", cause->predecessors[0], first);
}

static void print_reason(const qof_explanation *explanation, char first, char second, FILE *to) {
    const qof_cause *cause = &explanation->cause;
    switch (cause->reason) {
    case QOF_REASON_EDGE:
        fprintf(to, "an edge, %c -> %c. Too few lists have %c ahead.\n", first, second, second);
        break;
    case QOF_REASON_PATH:
        fputs("a path. No edge joins the two, but these lead from one to the other:\n", to);
        print_path(explanation, to);
        break;
    case QOF_REASON_CYCLE:
        print_cycle(explanation, first, second, to);
        break;
    case QOF_REASON_CARRIED:
        fprintf(to,
                "a tie. No edge joins the two. %c became stable first,\nbut %c came out with the cycle "
                "below, in which\n%s did so sooner still.\n",
                second, first, name_of(explanation, cause->witness).text);
        print_path(explanation, to);
        break;
    case QOF_REASON_HELD:
        fprintf(to,
                "a tie. No edge joins the two. %c became stable first,\nbut was still waiting on this "
                "edge:\n  %s\n",
                second, name_of(explanation, cause->witness).text);
        print_edge(explanation, cause->witness, cause->second, to);
        break;
    default:
        fprintf(to,
                "a tie. No edge joins the two, and %c became stable first:\nit was the first to be in %u "
                "lists.\n",
                first, explanation->graph.veto + explanation->committee->f);
    }
}

void qof_explanation_print(const qof_explanation *explanation, FILE *to) {
    char first = labels[explanation->first];
    char second = labels[!explanation->first];
    print_side(explanation, 0, to);
    print_side(explanation, 1, to);
    print_members(explanation, to);
    print_counts(explanation, to);
    if (explanation->cause.reason == QOF_REASON_UNDECIDED) {
        fputs("Neither has come out, so their order is undecided.\n", to);
        return;
    }
    fprintf(to, "%c came out before %c, by ", first, second);
    print_reason(explanation, first, second, to);
    if (!explanation->stable[!explanation->first])
        fprintf(to, "When %c came out, %c was in too few lists to be stable.\n", first, second);
}
