/* One pass over the history finds the two transactions. The graph is then run again only from the marks just
 * before them: once to learn what became of each attempt, and once more to stop at the round that settled
 * their order. */
#include <inttypes.h>

#include "qof/base/text.h"
#include "qof/trace/replay.h"
#include "qof/trace/stories.h"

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

static qof_story *story_of(const inquiry *self, unsigned which, const qof_attempt *attempt) {
    return qof_story_of(&self->explanation->sides[which], &attempt->id, attempt->number,
                        self->history->height);
}

static void note_fate(void *context, const qof_replay *replay, const qof_replayed *output) {
    inquiry *self = context;
    self->outputs++;
    for (unsigned which = 0; which < 2; which++) {
        qof_story *story = story_of(self, which, output->attempt);
        if (!story)
            continue;
        story->fate = output->logged ? QOF_FATE_LOGGED : QOF_FATE_DROPPED;
        story->height = replay->history->height;
        story->set = output->set;
        story->position = output->position;
        story->sequence = self->outputs;
        for (story->round = 0; height_of(self, story->round) < story->height;)
            story->round++;
    }
}

/* Leaves the replay before the round at this height, without going through more than it must. */
static bool approach(inquiry *self, uint64_t height, qof_error *error) {
    uint64_t mark = qof_history_mark_before(self->history, height);
    bool on_the_way = self->replay.graph && self->history->height >= mark && self->history->height < height;
    return on_the_way || qof_replay_seek(&self->replay, mark, error);
}

/* What is told must be what happened. The newest entries may not be in the stored log yet. */
static bool check_against_log(const inquiry *self, qof_story *story, qof_error *error) {
    const qof_disk *disk = &self->history->disk;
    qof_bytes value;
    qof_log_record logged;
    if (story->fate != QOF_FATE_LOGGED || !qof_disk_get(disk, QOF_TABLE_LOG, story->position, &value))
        return true;
    if (!qof_log_record_decode(&logged, value) || !qof_hash_equal(&logged.entry.id, &story->attempt.id) ||
        logged.entry.set != story->set)
        return qof_fail(error, QOF_DAMAGED,
                        "the stored lists do not give the stored log at position %" PRIu64, story->position);
    if (qof_disk_get(disk, QOF_TABLE_FAILURES, story->position, &value))
        story->fate = QOF_FATE_FAILED;
    return true;
}

/* The height of the round in which it became stable, or 0 if it has not. */
static uint64_t stable_height(const inquiry *self, const qof_story *story) {
    unsigned stable_at = self->explanation->scene.veto + self->explanation->committee->f;
    size_t earliest = SIZE_MAX;
    QOF_EACH_MEMBER (member, story->lists) {
        unsigned by_then = 0;
        QOF_EACH_MEMBER (other, story->lists)
            by_then += story->listings[other].round <= story->listings[member].round;
        if (by_then >= stable_at)
            earliest = QOF_MIN(earliest, story->listings[member].round);
    }
    return earliest == SIZE_MAX ? 0 : height_of(self, earliest);
}

static bool follow(inquiry *self, qof_story *story, qof_error *error) {
    uint64_t height = stable_height(self, story);
    if (!height || qof_story_is_out(story))
        return true;
    if (!approach(self, height, error))
        return false;
    while (!qof_story_is_out(story) && qof_history_has_next(self->history)) {
        if (!qof_replay_round(&self->replay, note_fate, self, error))
            return false;
    }
    return true;
}

static bool learn_fates(inquiry *self, qof_error *error) {
    struct qof_side *sides = self->explanation->sides;
    for (const struct qof_side *side = sides; side < sides + 2; side++) {
        for (size_t i = 0; i < side->stories.count; i++) {
            if (!follow(self, qof_story_at(side, i), error))
                return false;
        }
    }
    for (const struct qof_side *side = sides; side < sides + 2; side++) {
        for (size_t i = 0; i < side->stories.count; i++) {
            if (!check_against_log(self, qof_story_at(side, i), error))
                return false;
        }
    }
    return true;
}

static bool choose(struct qof_side *side, const qof_query *query, qof_error *error) {
    for (size_t i = 0; i < side->stories.count; i++) {
        const qof_story *story = qof_story_at(side, i);
        bool named = story->attempt.number == query->number && story->attempt.again == query->again;
        bool better = !side->chosen || story->fate >= QOF_FATE_LOGGED || side->chosen->fate < QOF_FATE_LOGGED;
        if (query->names_attempt ? named : better)
            side->chosen = story;
    }
    return side->chosen ||
           qof_fail(error, QOF_MALFORMED, "the history has no such attempt; the last one is %s",
                    qof_attempt_name_of(&qof_story_at(side, side->stories.count - 1)->attempt).text);
}

static bool comes_before(const qof_story *a, const qof_story *b) {
    if (!qof_story_is_out(a) || !qof_story_is_out(b))
        return qof_story_is_out(a);
    return a->height != b->height ? a->height < b->height : a->sequence < b->sequence;
}

unsigned qof_explanation_ahead_in(const qof_explanation *explanation, unsigned member) {
    uint64_t places[2];
    for (unsigned which = 0; which < 2; which++) {
        const qof_story *story = explanation->sides[which].chosen;
        bool counts = qof_explanation_counts(explanation, story, member);
        places[which] = counts ? story->listings[member].place : QOF_NOT_PLACED;
    }
    return places[0] == places[1] ? 2 : places[1] < places[0];
}

static void count_lists(qof_explanation *explanation) {
    for (unsigned which = 0; which < 2; which++) {
        const qof_story *story = explanation->sides[which].chosen;
        unsigned lists = 0;
        QOF_EACH_MEMBER (member, story->lists) {
            lists += qof_explanation_counts(explanation, story, member);
            explanation->ahead[which] += qof_explanation_ahead_in(explanation, member) == which;
        }
        explanation->stable[which] = lists >= explanation->scene.veto + explanation->committee->f;
    }
}

static void add_figure(void *context, const qof_replay *replay, const qof_replayed *vertex) {
    inquiry *self = context;
    qof_explanation *explanation = self->explanation;
    size_t index = explanation->scene.figures.count;
    qof_figure *figure = qof_scene_add(&explanation->scene, vertex->attempt);
    figure->rank = qof_graph_rank(replay->graph, vertex->vertex);
    figure->set = vertex->set;
    QOF_EACH_MEMBER (member, vertex->lists)
        figure->places[member] = qof_graph_place(replay->graph, vertex->vertex, member);
    for (unsigned which = 0; which < 2; which++) {
        if (story_of(self, which, vertex->attempt) != explanation->sides[which].chosen)
            continue;
        figure->attempt.again = explanation->sides[which].chosen->attempt.again;
        *(which == explanation->first ? &explanation->cause.first : &explanation->cause.second) = index;
    }
}

static bool set_scene(inquiry *self, qof_error *error) {
    qof_explanation *explanation = self->explanation;
    size_t round = explanation->round;
    if (!approach(self, height_of(self, round), error))
        return false;
    while (round && self->history->height < height_of(self, round - 1)) {
        if (!qof_replay_round(&self->replay, NULL, NULL, error))
            return false;
    }
    explanation->cause.first = explanation->cause.second = SIZE_MAX;
    if (!qof_replay_round(&self->replay, add_figure, self, error))
        return false;
    explanation->scene.outputs = explanation->scene.figures.count;
    for (size_t i = 0; i < self->replay.vertices.count; i++) {
        if (!qof_replay_at(&self->replay, i)->out)
            add_figure(self, &self->replay, qof_replay_at(&self->replay, i));
    }
    if (explanation->cause.second == SIZE_MAX) {
        explanation->cause.second = explanation->scene.figures.count;
        qof_scene_add(&explanation->scene, &explanation->sides[!explanation->first].chosen->attempt);
    }
    return true;
}

static bool settle(inquiry *self, qof_error *error) {
    qof_explanation *explanation = self->explanation;
    const qof_story *pair[] = {explanation->sides[0].chosen, explanation->sides[1].chosen};
    if (strcmp(qof_attempt_name_of(&pair[0]->attempt).text, qof_attempt_name_of(&pair[1]->attempt).text) == 0)
        return qof_fail(error, QOF_MALFORMED, "both name the same transaction");
    explanation->first = comes_before(pair[1], pair[0]);
    explanation->rounds = self->heights.count;
    bool decided = qof_story_is_out(pair[explanation->first]);
    explanation->round = decided ? pair[explanation->first]->round : QOF_MAX(explanation->rounds, 1) - 1;
    count_lists(explanation);
    if (!decided)
        return true;
    return set_scene(self, error) &&
           ((explanation->cause.first < explanation->scene.outputs &&
             qof_scene_judge(&explanation->scene, &explanation->cause)) ||
            qof_fail(error, QOF_DAMAGED, "the stored lists give no reason for the order of round %zu",
                     explanation->round));
}

bool qof_explanation_find(qof_explanation *explanation, const qof_committee *committee, qof_history *history,
                          const qof_query queries[2], qof_error *error) {
    *explanation = (qof_explanation){
        .committee = committee,
        .whole = history->start == 0,
        .sides = {{.stories = QOF_DEQUE_OF(qof_story)}, {.stories = QOF_DEQUE_OF(qof_story)}},
        .cause.path = QOF_DEQUE_OF(size_t)};
    qof_scene_init(&explanation->scene, committee);
    inquiry self = {.explanation = explanation, .history = history, .heights = QOF_DEQUE_OF(uint64_t)};
    qof_replay_init(&self.replay, committee, history);
    bool ok = qof_stories_gather(explanation, history, queries, &self.heights, error) &&
              learn_fates(&self, error) && choose(&explanation->sides[0], &queries[0], error) &&
              choose(&explanation->sides[1], &queries[1], error) && settle(&self, error);
    qof_replay_free(&self.replay);
    qof_deque_free(&self.heights);
    return ok;
}

void qof_explanation_free(qof_explanation *explanation) {
    qof_deque_free(&explanation->sides[0].stories);
    qof_deque_free(&explanation->sides[1].stories);
    qof_deque_free(&explanation->scene.figures);
    qof_deque_free(&explanation->cause.path);
}
