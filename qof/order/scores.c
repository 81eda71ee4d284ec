#include "qof/order/scores.h"

/* A group has four vertices, one in each lane of these quads. A comparison gives -1 for true. */
enum {
    VERTEX,
    PREDECESSORS,
    PASSED_OVER,
    PLACES, /* one for each list. Slots would not do: they move when a list is packed */
};

#define LANES 4
/* An unused lane is in no list, so it is nobody's predecessor. Its own count stays far from the fewest. */
#define UNUSED_PREDECESSORS (INT32_MAX / 2)

static size_t group_size(const qof_lists *lists) {
    return PLACES + lists->n;
}

static qof_quad *group_of(const qof_scores *scores, const qof_lists *lists, size_t at) {
    return &scores->quads.items[at / LANES * group_size(lists)];
}

static qof_quad all(int32_t value) {
    return (qof_quad){value, value, value, value};
}

static bool any(qof_quad truths) {
    uint64_t halves[2];
    memcpy(halves, &truths, sizeof halves);
    return (halves[0] | halves[1]) != 0;
}

static int32_t unused(size_t field) {
    return field == PREDECESSORS ? UNUSED_PREDECESSORS : field >= PLACES ? QOF_UNLISTED : 0;
}

static void find_places(const qof_lists *lists, qof_vertex vertex, qof_quad *places) {
    for (unsigned member = 0; member < lists->n; member++) {
        int32_t slot = qof_lists_slot(lists, vertex, member);
        places[member] = all(slot == QOF_UNLISTED ? slot : (int32_t)lists->of[member].items[slot].place);
    }
}

typedef struct edges {
    qof_quad to_vertex, from_vertex;
} edges;

/* qof_lists_edge in both directions, between each vertex of a group and the one that has these places. */
static inline edges edges_of(const qof_quad *group, const qof_quad *places, unsigned n, qof_quad veto) {
    qof_quad vertex_ahead = {0}, group_ahead = {0};
    for (unsigned member = 0; member < n; member++) {
        vertex_ahead -= places[member] < group[PLACES + member];
        group_ahead -= group[PLACES + member] < places[member];
    }
    return (edges){vertex_ahead < veto, group_ahead < veto};
}

void qof_scores_clear(qof_scores *scores) {
    scores->count = scores->quads.count = 0;
}

static void add_group(qof_scores *scores, const qof_lists *lists) {
    for (size_t field = 0; field < group_size(lists); field++) {
        QOF_RESERVE_ONE(scores->quads);
        scores->quads.items[scores->quads.count++] = all(unused(field));
    }
}

void qof_scores_add(qof_scores *scores, const qof_lists *lists, qof_vertex vertex) {
    QOF_ASSERT(vertex < UNUSED_PREDECESSORS / 2);
    if (scores->count % LANES == 0)
        add_group(scores, lists);
    qof_quad places[QOF_MAX_MEMBERS], predecessors = {0}, veto = all((int32_t)lists->veto);
    find_places(lists, vertex, places);
    unsigned n = lists->n;
    const qof_quad *end = scores->quads.items + scores->quads.count;
    for (qof_quad *group = scores->quads.items; group < end; group += PLACES + n) {
        edges found = edges_of(group, places, n, veto);
        predecessors -= found.to_vertex;
        group[PREDECESSORS] -= found.from_vertex;
    }
    qof_quad *group = group_of(scores, lists, scores->count);
    size_t lane = scores->count++ % LANES;
    group[VERTEX][lane] = (int32_t)vertex;
    group[PREDECESSORS][lane] = predecessors[0] + predecessors[1] + predecessors[2] + predecessors[3];
    group[PASSED_OVER][lane] = 0;
    for (unsigned member = 0; member < n; member++)
        group[PLACES + member][lane] = places[member][0];
}

static qof_quad beats(const qof_quad *group, qof_score best) {
    qof_quad fewest = all((int32_t)best.predecessors);
    return (group[PREDECESSORS] < fewest) |
           ((group[PREDECESSORS] == fewest) & (group[VERTEX] < all((int32_t)best.vertex)));
}

qof_score qof_scores_best(const qof_scores *scores, const qof_lists *lists) {
    QOF_ASSERT(scores->count);
    qof_score best = {.predecessors = INT32_MAX};
    for (size_t at = 0; at < scores->count; at += LANES) {
        const qof_quad *group = group_of(scores, lists, at);
        if (!any(beats(group, best)))
            continue;
        for (size_t lane = 0; lane < LANES; lane++) {
            if (beats(group, best)[lane])
                best = (qof_score){(qof_vertex)group[VERTEX][lane], (uint32_t)group[PREDECESSORS][lane],
                                   at + lane};
        }
    }
    return best;
}

/* The last vertex fills the hole. */
static void remove_at(qof_scores *scores, const qof_lists *lists, size_t at) {
    size_t last = --scores->count;
    qof_quad *hole = group_of(scores, lists, at), *end = group_of(scores, lists, last);
    for (size_t field = 0; field < group_size(lists); field++) {
        hole[field][at % LANES] = end[field][last % LANES];
        end[field][last % LANES] = unused(field);
    }
    if (last % LANES == 0)
        scores->quads.count -= group_size(lists);
}

void qof_scores_take(qof_scores *scores, const qof_lists *lists, qof_score taken, qof_vertices *passed_over) {
    QOF_ASSERT(taken.at < scores->count);
    remove_at(scores, lists, taken.at);
    qof_quad places[QOF_MAX_MEMBERS], veto = all((int32_t)lists->veto);
    find_places(lists, taken.vertex, places);
    unsigned n = lists->n;
    const qof_quad *end = scores->quads.items + scores->quads.count;
    for (qof_quad *group = scores->quads.items; group < end; group += PLACES + n) {
        edges found = edges_of(group, places, n, veto);
        group[PREDECESSORS] += found.from_vertex;
        qof_quad newly = found.to_vertex & ~group[PASSED_OVER];
        if (!any(newly))
            continue;
        group[PASSED_OVER] |= newly;
        for (size_t lane = 0; lane < LANES; lane++) {
            if (newly[lane])
                qof_vertices_push(passed_over, (qof_vertex)group[VERTEX][lane]);
        }
    }
}
