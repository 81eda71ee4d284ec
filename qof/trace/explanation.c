/* One pass over the history finds the two transactions. The graph is then run again only from the marks just
 * before them: once to learn what became of each attempt, and once more to stop at the round that settled
 * their order. */
#include <inttypes.h>

#include "qof/base/text.h"
#include "qof/trace/explanation.h"
#include "qof/trace/replay.h"
#include "qof/trace/timelines.h"

/* Cuts the ending that begins with `mark` off the text, and reads its number. */
static bool take_ending(char *text, char mark, uint64_t *number) {
    char *ending = strchr(text, mark);
    if (ending)
        *ending = '\0';
    return !ending || (qof_text_number(ending + 1, number) && *number <= UINT32_MAX);
}

bool qof_query_parse(qof_query *query, const char *text) {
    char *copy = qof_format("%s", text);
    char *name = qof_text_trim(copy);
    uint64_t number = 0;
    uint64_t time = 1;
    query->names_attempt = strpbrk(name, "/#") != NULL;
    bool ok = take_ending(name, '#', &time) && time > 0 && take_ending(name, '/', &number) &&
              qof_hex_decode(query->id.bytes, sizeof query->id.bytes, name);
    query->number = (uint32_t)number;
    query->again = (uint32_t)(time - 1);
    free(copy);
    return ok;
}

typedef struct inquiry {
    qof_explanation *explanation;
    qof_history *history;
    qof_replay replay;
    qof_deque heights; /* uint64_t, for each round */
    uint64_t outputs;
} inquiry;

static uint64_t height_of(const inquiry *self, size_t round) {
    return *(const uint64_t *)qof_deque_at(&self->heights, round);
}

static qof_timeline *timeline_of(const inquiry *self, unsigned which, const qof_attempt *attempt) {
    return qof_timeline_of(&self->explanation->sides[which], &attempt->id, attempt->number,
                           self->history->height);
}

static void note_outcome(void *context, const qof_replay *replay, const qof_replayed *output) {
    inquiry *self = context;
    self->outputs++;
    for (unsigned which = 0; which < 2; which++) {
        qof_timeline *timeline = timeline_of(self, which, output->attempt);
        if (!timeline)
            continue;
        timeline->outcome = output->logged ? QOF_OUTCOME_LOGGED : QOF_OUTCOME_DROPPED;
        timeline->height = replay->history->height;
        timeline->set = output->set;
        timeline->position = output->position;
        timeline->sequence = self->outputs;
        for (timeline->round = 0; height_of(self, timeline->round) < timeline->height;)
            timeline->round++;
    }
}

/* Leaves the replay before the round at this height, without going through more than it must. */
static bool approach(inquiry *self, uint64_t height, qof_error *error) {
    uint64_t mark = qof_history_mark_before(self->history, height);
    bool on_the_way = self->replay.graph && self->history->height >= mark && self->history->height < height;
    return on_the_way || qof_replay_seek(&self->replay, mark, error);
}

/* Checks the replay against the stored log, so that a wrong explanation is never given. The newest entries
 * may not be in the stored log yet. */
static bool check_against_log(const inquiry *self, qof_timeline *timeline, qof_error *error) {
    const qof_disk *disk = &self->history->disk;
    qof_bytes value;
    qof_log_record logged;
    if (timeline->outcome != QOF_OUTCOME_LOGGED ||
        !qof_disk_get(disk, QOF_TABLE_LOG, timeline->position, &value))
        return true;
    if (!qof_log_record_decode(&logged, value) || !qof_hash_equal(&logged.entry.id, &timeline->attempt.id) ||
        logged.entry.set != timeline->set)
        return qof_fail(error, QOF_DAMAGED,
                        "the stored lists do not give the stored log at position %" PRIu64,
                        timeline->position);
    if (qof_disk_get(disk, QOF_TABLE_FAILURES, timeline->position, &value))
        timeline->outcome = QOF_OUTCOME_FAILED;
    return true;
}

/* The height of the round in which it became stable, or 0 if it has not. */
static uint64_t stable_height(const inquiry *self, const qof_timeline *timeline) {
    unsigned stable_at = self->explanation->graph.veto + self->explanation->committee->f;
    size_t earliest = SIZE_MAX;
    QOF_EACH_MEMBER (member, timeline->lists) {
        unsigned by_then = 0;
        QOF_EACH_MEMBER (other, timeline->lists)
            by_then += timeline->listings[other].round <= timeline->listings[member].round;
        if (by_then >= stable_at)
            earliest = QOF_MIN(earliest, timeline->listings[member].round);
    }
    return earliest == SIZE_MAX ? 0 : height_of(self, earliest);
}

static bool follow(inquiry *self, qof_timeline *timeline, qof_error *error) {
    uint64_t height = stable_height(self, timeline);
    if (!height || qof_timeline_is_out(timeline))
        return true;
    if (!approach(self, height, error))
        return false;
    while (!qof_timeline_is_out(timeline) && qof_history_has_next(self->history)) {
        if (!qof_replay_round(&self->replay, note_outcome, self, error))
            return false;
    }
    return true;
}

static bool learn_outcomes(inquiry *self, qof_error *error) {
    struct qof_side *sides = self->explanation->sides;
    for (const struct qof_side *side = sides; side < sides + 2; side++) {
        for (size_t i = 0; i < side->timelines.count; i++) {
            if (!follow(self, qof_timeline_at(side, i), error))
                return false;
        }
    }
    for (const struct qof_side *side = sides; side < sides + 2; side++) {
        for (size_t i = 0; i < side->timelines.count; i++) {
            if (!check_against_log(self, qof_timeline_at(side, i), error))
                return false;
        }
    }
    return true;
}

static bool choose(struct qof_side *side, const qof_query *query, qof_error *error) {
    for (size_t i = 0; i < side->timelines.count; i++) {
        const qof_timeline *timeline = qof_timeline_at(side, i);
        bool named = timeline->attempt.number == query->number && timeline->attempt.again == query->again;
        bool better = !side->chosen || timeline->outcome >= QOF_OUTCOME_LOGGED ||
                      side->chosen->outcome < QOF_OUTCOME_LOGGED;
        if (query->names_attempt ? named : better)
            side->chosen = timeline;
    }
    return side->chosen ||
           qof_fail(error, QOF_MALFORMED, "the history has no such attempt; the last one is %s",
                    qof_attempt_name_of(&qof_timeline_at(side, side->timelines.count - 1)->attempt).text);
}

static bool comes_before(const qof_timeline *a, const qof_timeline *b) {
    if (!qof_timeline_is_out(a) || !qof_timeline_is_out(b))
        return qof_timeline_is_out(a);
    return a->height != b->height ? a->height < b->height : a->sequence < b->sequence;
}

unsigned qof_explanation_ahead_in(const qof_explanation *explanation, unsigned member) {
    uint64_t places[2];
    for (unsigned which = 0; which < 2; which++) {
        const qof_timeline *timeline = explanation->sides[which].chosen;
        bool counts = qof_explanation_counts(explanation, timeline, member);
        places[which] = counts ? timeline->listings[member].place : QOF_NOT_PLACED;
    }
    return places[0] == places[1] ? 2 : places[1] < places[0];
}

static void count_lists(qof_explanation *explanation) {
    for (unsigned which = 0; which < 2; which++) {
        const qof_timeline *timeline = explanation->sides[which].chosen;
        unsigned lists = 0;
        QOF_EACH_MEMBER (member, timeline->lists) {
            lists += qof_explanation_counts(explanation, timeline, member);
            explanation->ahead[which] += qof_explanation_ahead_in(explanation, member) == which;
        }
        explanation->stable[which] = lists >= explanation->graph.veto + explanation->committee->f;
    }
}

static void add_vertex(void *context, const qof_replay *replay, const qof_replayed *replayed) {
    inquiry *self = context;
    qof_explanation *explanation = self->explanation;
    size_t index = explanation->graph.vertices.count;
    qof_round_vertex *vertex = qof_round_graph_add(&explanation->graph, replayed->attempt);
    vertex->rank = qof_graph_rank(replay->graph, replayed->vertex);
    vertex->set = replayed->set;
    QOF_EACH_MEMBER (member, replayed->lists)
        vertex->places[member] = qof_graph_place(replay->graph, replayed->vertex, member);
    for (unsigned which = 0; which < 2; which++) {
        if (timeline_of(self, which, replayed->attempt) != explanation->sides[which].chosen)
            continue;
        vertex->attempt.again = explanation->sides[which].chosen->attempt.again;
        *(which == explanation->first ? &explanation->cause.first : &explanation->cause.second) = index;
    }
}

static bool build_round_graph(inquiry *self, qof_error *error) {
    qof_explanation *explanation = self->explanation;
    size_t round = explanation->round;
    if (!approach(self, height_of(self, round), error))
        return false;
    while (round && self->history->height < height_of(self, round - 1)) {
        if (!qof_replay_round(&self->replay, NULL, NULL, error))
            return false;
    }
    explanation->cause.first = explanation->cause.second = SIZE_MAX;
    if (!qof_replay_round(&self->replay, add_vertex, self, error))
        return false;
    explanation->graph.outputs = explanation->graph.vertices.count;
    for (size_t i = 0; i < self->replay.vertices.count; i++) {
        if (!qof_replay_at(&self->replay, i)->out)
            add_vertex(self, &self->replay, qof_replay_at(&self->replay, i));
    }
    if (explanation->cause.second == SIZE_MAX) {
        explanation->cause.second = explanation->graph.vertices.count;
        qof_round_graph_add(&explanation->graph, &explanation->sides[!explanation->first].chosen->attempt);
    }
    return true;
}

static bool settle(inquiry *self, qof_error *error) {
    qof_explanation *explanation = self->explanation;
    const qof_timeline *pair[] = {explanation->sides[0].chosen, explanation->sides[1].chosen};
    if (strcmp(qof_attempt_name_of(&pair[0]->attempt).text, qof_attempt_name_of(&pair[1]->attempt).text) == 0)
        return qof_fail(error, QOF_MALFORMED, "both name the same transaction");
    explanation->first = comes_before(pair[1], pair[0]);
    explanation->rounds = self->heights.count;
    bool decided = qof_timeline_is_out(pair[explanation->first]);
    explanation->round = decided ? pair[explanation->first]->round : QOF_MAX(explanation->rounds, 1) - 1;
    count_lists(explanation);
    if (!decided)
        return true;
    return build_round_graph(self, error) &&
           ((explanation->cause.first < explanation->graph.outputs &&
             qof_round_graph_find_cause(&explanation->graph, &explanation->cause)) ||
            qof_fail(error, QOF_DAMAGED, "the stored lists give no reason for the order of round %zu",
                     explanation->round));
}

bool qof_explanation_find(qof_explanation *explanation, const qof_committee *committee, qof_history *history,
                          const qof_query queries[2], qof_error *error) {
    *explanation = (qof_explanation){
        .committee = committee,
        .whole = history->start == 0,
        .sides = {{.timelines = QOF_DEQUE_OF(qof_timeline)}, {.timelines = QOF_DEQUE_OF(qof_timeline)}},
        .cause.path = QOF_DEQUE_OF(size_t)};
    qof_round_graph_init(&explanation->graph, committee);
    inquiry self = {.explanation = explanation, .history = history, .heights = QOF_DEQUE_OF(uint64_t)};
    qof_replay_init(&self.replay, committee, history);
    bool ok = qof_timelines_gather(explanation, history, queries, &self.heights, error) &&
              learn_outcomes(&self, error) && choose(&explanation->sides[0], &queries[0], error) &&
              choose(&explanation->sides[1], &queries[1], error) && settle(&self, error);
    qof_replay_free(&self.replay);
    qof_deque_free(&self.heights);
    return ok;
}

void qof_explanation_free(qof_explanation *explanation) {
    qof_deque_free(&explanation->sides[0].timelines);
    qof_deque_free(&explanation->sides[1].timelines);
    qof_deque_free(&explanation->graph.vertices);
    qof_deque_free(&explanation->cause.path);
}
