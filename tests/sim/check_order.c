/* The five promises of the ordering rule, each by its definition, from the lists in the decided cuts. */
#include "tests/sim/checks.h"

static unsigned veto(const sim_world *world) {
    return (world->committee.n - world->committee.f - world->committee.kappa + 1) / 2;
}

/* A vertex that was delivered in this round is NULL. */
static bool is_stable(const sim_world *world, size_t vertex) {
    const sim_entry *entry = world->model->vertices[vertex];
    return entry && qof_members_count(entry->lists) >= veto(world) + world->committee.f;
}

static bool has_edge(const sim_model *model, size_t from, size_t to) {
    return model->edges[from * model->count + to];
}

static bool waits_for(const sim_model *model, size_t vertex, size_t other) {
    return model->vertices[other] && has_edge(model, other, vertex);
}

/* The lists that hold a, and either lack b or hold it later. */
static unsigned ahead(const sim_entry *a, const sim_entry *b) {
    unsigned count = 0;
    QOF_EACH_MEMBER (member, a->lists)
        count += !(b->lists & qof_only(member)) || a->place[member] < b->place[member];
    return count;
}

/* An entry in at most f lists has no edge: at least `veto` lists hold a stable one and lack it. */
void sim_order_begin_round(sim_world *world) {
    sim_model *model = world->model;
    model->vertices = qof_resize(model->vertices, model->pending.count, sizeof(sim_entry *));
    model->count = 0;
    for (size_t i = 0; i < model->pending.count; i++) {
        sim_entry *entry = *(sim_entry **)qof_deque_at(&model->pending, i);
        if (qof_members_count(entry->lists) > world->committee.f)
            model->vertices[model->count++] = entry;
    }
    model->edges = qof_resize(model->edges, model->count * model->count, sizeof(bool));
    for (size_t b = 0; b < model->count; b++) {
        for (size_t a = 0; a < model->count; a++)
            model->edges[a * model->count + b] =
                a != b && is_stable(world, b) && ahead(model->vertices[b], model->vertices[a]) < veto(world);
    }
}

static bool covers(const sim_world *world, size_t a, size_t b) {
    const sim_model *model = world->model;
    for (size_t c = 0; c < model->count; c++) {
        if (is_stable(world, c) && waits_for(model, a, c) && !waits_for(model, b, c))
            return false;
    }
    return waits_for(model, b, a);
}

/* Along the round's edges, also through what it has delivered. Only stable vertices have edges to them. */
static bool leads_to(sim_world *world, size_t from, size_t to) {
    const sim_model *model = world->model;
    size_t *found = qof_arena_alloc(&world->scratch, model->count, sizeof *found);
    bool *seen = memset(qof_arena_alloc(&world->scratch, model->count, sizeof *seen), 0, model->count);
    size_t count = 1;
    found[0] = from;
    seen[from] = true;
    for (size_t next = 0; next < count && !seen[to]; next++) {
        for (size_t vertex = 0; vertex < model->count; vertex++) {
            if (!seen[vertex] && has_edge(model, found[next], vertex))
                seen[found[count++] = vertex] = true;
        }
    }
    return seen[to];
}

static void pass_over(sim_world *world, size_t delivered, size_t passed) {
    sim_entry *const *vertices = world->model->vertices;
    unsigned b = vertices[delivered]->tx->number;
    unsigned a = vertices[passed]->tx->number;
    sim_saw(world, SIM_CYCLES);
    if (!is_stable(world, passed) || !leads_to(world, delivered, passed))
        sim_fail(world, "promises", "2, edges: t%u passes t%u, and no cycle joins them", b, a);
    else if (covers(world, passed, delivered))
        sim_fail(world, "promises", "3, covering: t%u passes t%u, which covers it", b, a);
    vertices[passed]->owed = true;
}

void sim_order_deliver(sim_world *world, sim_entry *entry, uint64_t set) {
    sim_model *model = world->model;
    size_t vertex = 0;
    while (vertex < model->count && model->vertices[vertex] != entry)
        vertex++;
    if (vertex == model->count || !is_stable(world, vertex)) {
        sim_fail(world, "promises", "1, stable: t%u is not stable, or came out before", entry->tx->number);
        return;
    }
    if (set != model->set)
        sim_fail(world, "promises", "4, sets: t%u is in set %" PRIu64 ", not %" PRIu64, entry->tx->number,
                 set, model->set);
    bool owing = false;
    for (size_t other = 0; other < model->count; other++) {
        if (waits_for(model, vertex, other))
            pass_over(world, vertex, other);
        owing |= other != vertex && model->vertices[other] && model->vertices[other]->owed;
    }
    model->set += !owing;
    model->vertices[vertex] = NULL;
    entry->owed = false;
}

static bool is_blocked(const sim_world *world, size_t vertex) {
    for (size_t other = 0; other < world->model->count && is_stable(world, vertex); other++) {
        if (waits_for(world->model, vertex, other) && !is_stable(world, other))
            return true;
    }
    return false;
}

static bool covers_all_blocked(const sim_world *world, size_t vertex) {
    for (size_t other = 0; other < world->model->count; other++) {
        if (is_blocked(world, other) && !covers(world, vertex, other))
            return false;
    }
    return true;
}

void sim_order_end_round(sim_world *world) {
    for (size_t vertex = 0; vertex < world->model->count; vertex++) {
        if (!is_stable(world, vertex))
            continue;
        sim_saw(world, SIM_BLOCKED);
        if (covers_all_blocked(world, vertex))
            sim_fail(world, "promises", "5, prompt: a round holds t%u back for no reason",
                     world->model->vertices[vertex]->tx->number);
    }
}
