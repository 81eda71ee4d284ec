#include "qof/trace/replay.h"

#include <inttypes.h>

void qof_replay_init(qof_replay *replay, const qof_committee *committee, qof_history *history) {
    *replay =
        (qof_replay){.committee = committee, .history = history, .vertices = QOF_DEQUE_OF(qof_replayed *)};
    qof_attempts_init(&replay->attempts);
}

void qof_replay_free(qof_replay *replay) {
    qof_graph_free(replay->graph);
    qof_attempts_free(&replay->attempts);
    qof_deque_free(&replay->vertices);
    qof_arena_free(&replay->arena);
}

/* NULL if it came out before the mark. */
static qof_replayed *vertex_of(qof_replay *replay, const qof_history_entry *entry) {
    const qof_attempt *attempt = qof_attempts_take(&replay->attempts, entry);
    if (entry->fresh) {
        qof_replayed *added = qof_arena_alloc(&replay->arena, 1, sizeof *added);
        *added = (qof_replayed){.attempt = attempt, .vertex = qof_graph_add(replay->graph, added)};
        *(qof_replayed **)qof_deque_push(&replay->vertices) = added;
    }
    return attempt ? qof_replay_at(replay, attempt->index) : NULL;
}

static bool restore(qof_replay *replay, const Qof__Mark *mark) {
    qof_vertex *vertices = qof_alloc(mark->n_undelivered, sizeof *vertices);
    for (size_t i = 0; i < mark->n_undelivered; i++) {
        qof_history_entry entry = {.listed.attempt = mark->undelivered[i]->attempt, .fresh = true};
        QOF_PB_INTO(entry.listed.id, mark->undelivered[i]->id);
        qof_replayed *restored = vertex_of(replay, &entry);
        restored->lists = mark->undelivered[i]->lists;
        restored->passes = mark->undelivered[i]->passes;
        vertices[i] = restored->vertex;
    }
    bool ok = qof_graph_load(replay->graph, vertices, mark->n_undelivered, qof_from_pb(mark->graph));
    for (size_t i = 0; ok && i < mark->n_undelivered; i++)
        ok = qof_graph_holders(replay->graph, vertices[i]) == mark->undelivered[i]->lists;
    free(vertices);
    return ok;
}

bool qof_replay_seek(qof_replay *replay, uint64_t mark_height, qof_error *error) {
    const qof_committee *committee = replay->committee;
    qof_replay_free(replay);
    replay->graph = qof_graph_new(committee->n, committee->f, committee->kappa);
    if (!qof_history_seek(replay->history, mark_height, error))
        return false;
    replay->position = replay->history->mark->position;
    return mark_height == 0 || restore(replay, replay->history->mark) ||
           qof_fail(error, QOF_DAMAGED, "the graph at height %" PRIu64 " is damaged", mark_height);
}

static void deliver(void *context, void *tag, uint64_t set) {
    qof_replay *replay = context;
    qof_replayed *output = tag;
    output->out = true;
    output->set = set;
    output->logged = qof_members_count(output->passes) > replay->committee->f;
    output->position = replay->position;
    replay->position += output->logged;
    if (replay->watch)
        replay->watch(replay->context, replay, output);
}

bool qof_replay_round(qof_replay *replay, qof_replay_watcher *watch, void *context, qof_error *error) {
    if (!qof_history_next(replay->history, error))
        return false;
    for (size_t i = 0; i < replay->history->entries.count; i++) {
        const qof_history_entry *entry = qof_history_at(replay->history, i);
        qof_replayed *listed = vertex_of(replay, entry);
        if (!listed || listed->out || listed->lists & qof_only(entry->member))
            continue;
        listed->lists |= qof_only(entry->member);
        listed->passes |= entry->listed.pass ? qof_only(entry->member) : 0;
        qof_graph_list(replay->graph, entry->member, listed->vertex);
    }
    replay->watch = watch;
    replay->context = context;
    qof_graph_round(replay->graph, deliver, replay);
    for (size_t i = 0; replay->history->voided && i < replay->vertices.count; i++) {
        qof_replayed *listed = qof_replay_at(replay, i);
        listed->passes &= listed->out ? listed->passes : ~replay->history->voided;
    }
    return true;
}
