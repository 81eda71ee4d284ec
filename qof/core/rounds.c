/* From a decided vbc block to the log: the cut, the lists, the graph, the outputs. */
#include "qof/core/state.h"

#include "store.pb-c.h"

/* Besides W/2 outputs, these bound what lies between two checkpoints, and so how long recovery and a step
 * of pruning take. */
#define MAX_INTERVAL_ROUNDS 8192
#define MAX_INTERVAL_BYTES (256 * QOF_MIB)

static void start_interval(qof_core *core) {
    core->interval =
        (qof_interval){.outputs_before = core->pool.txs->outputs, .bytes_before = core->log.end.bytes};
}

void qof_rounds_begin(qof_core *core) {
    core->round = QOF_ROUND_NONE;
    core->round_at = core->io.now;
    for (unsigned i = 0; i < core->io.committee->n; i++)
        core->next_value.cut[i] = core->agreed.cut[i].sequence;
    start_interval(core);
    qof_clocks_applied(core->clocks, core->agreed.rejoins, core->agreed.cut);
}

uint64_t qof_rounds_completed(const qof_core *core) {
    return core->agreed.block.height - (core->round == QOF_ROUND_ORDERED);
}

static bool read_next_block(qof_core *core) {
    qof_bytes bytes;
    qof_value *value = &core->next_value;
    if (core->agreed.block.height >= qof_vbc_height(core->vbc) ||
        !qof_vbc_read(core->vbc, core->agreed.block.height + 1, &core->next_block, &bytes))
        return false;
    if (bytes.len && !qof_value_read(&core->io, bytes, value))
        return qof_io_damaged(&core->io, "a decided value");
    /* Clocks of another rejoin count may rest on proofs that are void, so such a value is applied as an
     * empty one. */
    if (!bytes.len || value->rejoins != core->agreed.rejoins)
        *value = (qof_value){0};
    /* A leader may propose old clocks, so the cut is kept from falling here. */
    for (unsigned i = 0; i < core->io.committee->n; i++)
        value->cut[i] = QOF_MAX(value->cut[i], core->agreed.cut[i].sequence);
    return true;
}

static bool has_batches(const qof_core *core) {
    for (unsigned i = 0; i < core->io.committee->n; i++) {
        if (qof_bcch_delivered(core->bcch, i) < core->next_value.cut[i])
            return false;
    }
    return true;
}

/* What a Round record notes about the entries of a cut, for `qofd trace`. */
typedef struct reading {
    uint64_t entries;
    qof_deque skipped; /* of uint64_t */
    qof_buf fresh;
} reading;

static void set_bit(qof_buf *bits, uint64_t index) {
    while (bits->len <= index / 8)
        qof_buf_put_u8(bits, 0);
    bits->data[index / 8] |= (uint8_t)(1U << index % 8);
}

static void prefetch_entries(const qof_txs *txs, qof_bytes body, size_t from, size_t until) {
    qof_hash ids[QOF_MAP_GROUP];
    for (size_t i = from; i < until; i++)
        ids[i - from] = qof_batch_entry(body, i).id;
    qof_map_warm(&txs->by_id, ids, until - from);
}

static void list_batch(qof_core *core, unsigned member, qof_bytes body, reading *read) {
    qof_txs *txs = core->pool.txs;
    size_t count = qof_batch_count(body);
    uint64_t seen = count ? qof_batch_outputs(body) : 0;
    for (size_t i = 0; i < count; i++, read->entries++) {
        if (i % QOF_MAP_GROUP == 0)
            prefetch_entries(txs, body, i, QOF_MIN(i + QOF_MAP_GROUP, count));
        qof_list_entry entry = qof_batch_entry(body, i);
        size_t vertices = txs->listed_count;
        if (qof_pool_list(&core->pool, member, seen, &entry) == QOF_LISTING_SKIPPED)
            *(uint64_t *)qof_deque_push(&read->skipped) = read->entries;
        if (txs->listed_count > vertices)
            set_bit(&read->fresh, read->entries);
    }
}

static void store_round(qof_core *core, const reading *read, qof_members voided) {
    Qof__Round round = QOF__ROUND__INIT;
    round.voided = voided;
    round.n_cut = core->io.committee->n;
    round.cut = core->next_value.cut;
    round.n_skipped = read->skipped.count;
    round.skipped = round.n_skipped ? qof_deque_at(&read->skipped, 0) : NULL;
    round.fresh = qof_to_pb(qof_buf_bytes(&read->fresh));
    qof_io_put_message(&core->io, QOF_TABLE_ROUNDS, core->next_block.height, &round.base);
}

static bool cut_moves(const qof_core *core) {
    for (unsigned i = 0; i < core->io.committee->n; i++) {
        if (core->next_value.cut[i] != core->agreed.cut[i].sequence)
            return true;
    }
    return false;
}

static void apply_cut(qof_core *core, reading *read) {
    const uint64_t *cut = core->next_value.cut;
    uint64_t own_before = core->agreed.cut[core->io.me].sequence;
    qof_io_report(&core->io,
                  &(qof_event){.kind = QOF_EVENT_ROUND, .height = core->next_block.height, .cut = cut});
    for (unsigned i = 0; i < core->io.committee->n; i++) {
        qof_channel_cut *at = &core->agreed.cut[i];
        for (; at->sequence < cut[i]; core->interval.batches[i]++)
            list_batch(core, i, qof_bcch_body(core->bcch, i, ++at->sequence), read);
        at->digest = qof_bcch_apply(core->bcch, i, cut[i]);
    }
    core->interval.entries += read->entries;
    qof_pool_order(&core->pool);
    if (cut[core->io.me] > own_before)
        qof_pool_relist(&core->pool, own_before, cut[core->io.me]);
}

/* Only a request for a member's next incarnation counts, so a leader that proposes an old one again
 * changes nothing. Returns the members whose passes the rejoin has voided. */
static qof_members apply_rejoin(qof_core *core) {
    const qof_value *value = &core->next_value;
    qof_agreed *agreed = &core->agreed;
    if (!value->has_rejoin || value->incarnation != agreed->cut[value->member].incarnation + 1)
        return 0;
    agreed->cut[value->member].incarnation = value->incarnation;
    agreed->nonces[value->member] = value->nonce;
    agreed->rejoins++;
    qof_bcch_rebase(core->bcch, agreed->rejoins, agreed->cut);
    qof_io_report(&core->io, &(qof_event){.kind = QOF_EVENT_REJOINED, .member = value->member});
    return qof_pool_rejoin(&core->pool, value->member) ? qof_only(value->member) : 0;
}

/* Applies the cut and then the rejoin, if the vbc block has them. Returns how many entries it read. */
static size_t order_round(qof_core *core) {
    QOF_ASSERT(core->next_block.height == core->agreed.block.height + 1);
    reading read = {.skipped = QOF_DEQUE_OF(uint64_t)};
    bool moves = cut_moves(core);
    if (moves)
        apply_cut(core, &read);
    qof_members voided = apply_rejoin(core);
    if (moves || voided)
        store_round(core, &read, voided);
    qof_deque_free(&read.skipped);
    qof_buf_free(&read.fresh);
    core->agreed.block = core->next_block;
    qof_clocks_applied(core->clocks, core->agreed.rejoins, core->agreed.cut);
    return read.entries;
}

/* It looks only at agreed state, so all members take their checkpoints at the same heights. */
static bool checkpoint_is_due(const qof_core *core) {
    const qof_committee *committee = core->io.committee;
    const qof_interval *since = &core->interval;
    uint64_t rounds = QOF_MIN(QOF_MAX(committee->window / 32, 4), MAX_INTERVAL_ROUNDS);
    for (unsigned i = 0; i < committee->n; i++) {
        if (since->batches[i] >= 2 * rounds)
            return true;
    }
    return core->pool.txs->outputs - since->outputs_before >= committee->window / 2 ||
           since->blocks >= 2 * rounds || since->entries >= (uint64_t)committee->n * committee->window ||
           core->log.end.bytes - since->bytes_before >= MAX_INTERVAL_BYTES;
}

static void take_checkpoint(qof_core *core) {
    QOF_ASSERT(core->round == QOF_ROUND_NONE && core->log.end.position == core->pool.txs->positions);
    qof_pool_expire(&core->pool);
    qof_pool_relist(&core->pool, 0, core->agreed.cut[core->io.me].sequence);
    qof_buf snapshot = {0};
    qof_snapshot_save(core, &snapshot);
    qof_snapshot_store(core, qof_buf_bytes(&snapshot), (qof_bytes){0});
    qof_buf_free(&snapshot);
    start_interval(core);
}

static void complete_round(qof_core *core) {
    qof_log_mark_point(&core->log);
    qof_txs_slide(core->pool.txs);
    core->interval.blocks++;
    core->round_at = core->io.now;
    if (checkpoint_is_due(core))
        take_checkpoint(core);
}

bool qof_rounds_apply(qof_core *core, size_t budget) {
    for (size_t spent = 0; spent < budget; spent += 16) {
        if (core->round == QOF_ROUND_NONE && read_next_block(core))
            core->round = QOF_ROUND_DECIDED;
        if (core->round == QOF_ROUND_DECIDED && has_batches(core)) {
            spent += order_round(core);
            core->round = QOF_ROUND_ORDERED;
        }
        if (core->round != QOF_ROUND_ORDERED || core->io.failed || !qof_pool_feed_log(&core->pool))
            return false;
        core->round = QOF_ROUND_NONE;
        complete_round(core);
    }
    return true;
}
