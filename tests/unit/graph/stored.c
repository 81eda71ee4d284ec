#include "tests/unit/graph/stored.h"

#include <stdio.h>

#define SKIPPED_ATTEMPT 99

qof_hash stored_id(unsigned number) {
    qof_hash id = {{(uint8_t)number}};
    return id;
}

unsigned stored_number(const qof_hash *id) {
    return id->bytes[0];
}

static bool seek(void *context, qof_table table, uint64_t from, qof_record *found) {
    const qof_deque *records = &((stored *)context)->tables[table];
    bool any = false;
    for (size_t i = 0; i < records->count; i++) {
        const qof_record *record = qof_deque_at(records, i);
        if (record->key >= from && (!any || record->key < found->key)) {
            *found = *record;
            any = true;
        }
    }
    return any;
}

void stored_erase(stored *store, qof_table table, uint64_t from, uint64_t until) {
    qof_deque *records = &store->tables[table];
    for (size_t i = records->count; i--;) {
        qof_record *record = qof_deque_at(records, i);
        if (record->key >= from && record->key < until) {
            *record = *(qof_record *)qof_deque_at(records, records->count - 1);
            qof_deque_pop_back(records);
        }
    }
}

void stored_put(stored *store, qof_table table, uint64_t key, qof_bytes value) {
    uint8_t *copy = qof_arena_alloc(&store->values, value.len + 1, 1);
    if (value.len)
        memcpy(copy, value.data, value.len);
    stored_erase(store, table, key, key + 1);
    *(qof_record *)qof_deque_push(&store->tables[table]) = (qof_record){key, {copy, value.len}};
}

void stored_prune(stored *store, unsigned round) {
    stored_erase(store, QOF_TABLE_CHECKPOINTS, 0, STORED_HEIGHT(round));
    stored_erase(store, QOF_TABLE_ROUNDS, 0, STORED_HEIGHT(round) + 1);
}

typedef struct writer {
    stored *store;
    const trace_case *trace;
    qof_graph *graph;
    struct written {
        qof_list_entry entry;
        qof_members refused, lists;
        qof_vertex vertex;
        bool out;
    } txs[CASE_MAX_TXS];
    uint64_t cut[QOF_MAX_MEMBERS];
    uint64_t position;
    qof_buf scratch;
    /* Of the round being written. */
    uint64_t entries;
    uint64_t skipped[QOF_MAX_MEMBERS];
    size_t skipped_count;
    uint8_t fresh[QOF_MAX_MEMBERS * (CASE_MAX_TXS + 1) / 8 + 1];
} writer;

static void put_message(writer *self, qof_table table, uint64_t key, const ProtobufCMessage *message) {
    self->scratch.len = 0;
    qof_pack(&self->scratch, message);
    stored_put(self->store, table, key, qof_buf_bytes(&self->scratch));
}

static void write_entry(writer *self, unsigned member, struct written *tx) {
    uint64_t number = self->entries++;
    tx->entry.pass = !(tx->refused & qof_only(member));
    qof_batch_append(&self->scratch, &tx->entry);
    if (tx->out || tx->lists & qof_only(member))
        return;
    if (!tx->lists) {
        tx->vertex = qof_graph_add(self->graph, tx);
        self->fresh[number / 8] |= (uint8_t)(1U << number % 8);
    }
    tx->lists |= qof_only(member);
    qof_graph_list(self->graph, member, tx->vertex);
}

static void write_batch(writer *self, unsigned round, unsigned member) {
    const trace_case *trace = self->trace;
    if (trace->cuts[round][member] == trace->cuts[round + 1][member])
        return;
    qof_batch_begin(&self->scratch, 0);
    qof_batch_append(&self->scratch, &(qof_list_entry){.attempt = SKIPPED_ATTEMPT});
    self->skipped[self->skipped_count++] = self->entries++;
    for (unsigned i = trace->cuts[round][member]; i < trace->cuts[round + 1][member]; i++)
        write_entry(self, member, &self->txs[trace->lists[member][i]]);
    stored_put(self->store, QOF_TABLE_BATCHES, qof_batch_key(member, ++self->cut[member]),
               qof_buf_bytes(&self->scratch));
}

static void write_output(void *context, void *tag, uint64_t set) {
    writer *self = context;
    struct written *tx = tag;
    tx->out = true;
    if (qof_members_count(tx->lists & ~tx->refused) <= self->trace->f)
        return;
    self->scratch.len = 0;
    qof_log_record_encode(&(qof_log_record){.entry = {.id = tx->entry.id, .set = set}}, &self->scratch);
    stored_put(self->store, QOF_TABLE_LOG, self->position++, qof_buf_bytes(&self->scratch));
}

static void write_round(writer *self, unsigned number) {
    self->entries = self->skipped_count = 0;
    memset(self->fresh, 0, sizeof self->fresh);
    for (unsigned member = 0; member < self->trace->n; member++)
        write_batch(self, number, member);
    Qof__Round round = QOF__ROUND__INIT;
    round.n_cut = self->trace->n;
    round.cut = self->cut;
    round.n_skipped = self->skipped_count;
    round.skipped = self->skipped;
    round.fresh = qof_to_pb((qof_bytes){self->fresh, (self->entries + 7) / 8});
    put_message(self, QOF_TABLE_ROUNDS, STORED_HEIGHT(number), &round.base);
    qof_graph_round(self->graph, write_output, self);
}

static Qof__Undelivered *describe(const writer *self, const struct written *tx, qof_arena *arena) {
    Qof__Undelivered *entry = qof_arena_alloc(arena, 1, sizeof *entry);
    qof__undelivered__init(entry);
    entry->id = QOF_PB_OF(tx->entry.id);
    entry->attempt = tx->entry.attempt;
    entry->lists = tx->lists;
    entry->passes = tx->lists & ~tx->refused;
    entry->places = qof_arena_alloc(arena, self->trace->n, sizeof *entry->places);
    QOF_EACH_MEMBER (member, tx->lists)
        entry->places[entry->n_places++] = qof_graph_place(self->graph, tx->vertex, member);
    return entry;
}

static void write_mark(writer *self, uint64_t height) {
    Qof__Undelivered *undelivered[CASE_MAX_TXS];
    qof_vertex vertices[CASE_MAX_TXS];
    qof_arena arena = {0};
    qof_buf graph = {0};
    Qof__Mark mark = QOF__MARK__INIT;
    for (const struct written *tx = self->txs; tx < self->txs + self->trace->txs; tx++) {
        if (!tx->lists || tx->out)
            continue;
        vertices[mark.n_undelivered] = tx->vertex;
        undelivered[mark.n_undelivered++] = describe(self, tx, &arena);
    }
    qof_graph_save(self->graph, vertices, mark.n_undelivered, &graph);
    mark.undelivered = undelivered;
    mark.graph = qof_to_pb(qof_buf_bytes(&graph));
    mark.n_cut = self->trace->n;
    mark.cut = self->cut;
    mark.position = self->position;
    put_message(self, QOF_TABLE_CHECKPOINTS, height, &mark.base);
    qof_buf_free(&graph);
    qof_arena_free(&arena);
}

static stored *empty_store(const trace_case *trace) {
    stored *store = QOF_NEW(stored);
    store->committee.n = trace->n;
    store->committee.f = trace->f;
    store->committee.kappa = trace->kappa;
    for (unsigned member = 0; member < trace->n; member++)
        snprintf(store->committee.members[member].name, QOF_MAX_NAME, "node%u", member);
    for (size_t table = 0; table < QOF_TABLE_COUNT; table++)
        store->tables[table] = QOF_DEQUE_OF(qof_record);
    store->disk = (qof_disk){.context = store, .seek = seek};
    return store;
}

stored *stored_new(const trace_case *trace, const stored_tx *txs) {
    stored *store = empty_store(trace);
    writer *self = QOF_NEW(writer);
    self->store = store;
    self->trace = trace;
    self->graph = qof_graph_new(trace->n, trace->f, trace->kappa);
    for (unsigned number = 0; number < trace->txs; number++) {
        stored_tx tx = txs ? txs[number] : (stored_tx){.id = number};
        self->txs[number] =
            (struct written){.entry = {stored_id(tx.id), tx.attempt, false}, .refused = tx.refused};
    }
    write_mark(self, 0);
    for (unsigned round = 0; round < trace->rounds; round++) {
        write_round(self, round);
        write_mark(self, STORED_HEIGHT(round));
    }
    qof_graph_free(self->graph);
    qof_buf_free(&self->scratch);
    free(self);
    return store;
}

void stored_free(stored *store) {
    for (size_t table = 0; table < QOF_TABLE_COUNT; table++)
        qof_deque_free(&store->tables[table]);
    qof_arena_free(&store->values);
    free(store);
}
