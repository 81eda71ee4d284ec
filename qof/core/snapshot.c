/* All ordering state at a decided vbc block, in one canonical byte string:
 *
 *   the version                  8 bits
 *   height, view, vbc block id, rejoin count
 *   for each member              its cut's sequence and digest, its incarnation (32 bits) and nonce
 *   the log's bytes and hash
 *   the transactions             see txs_snapshot.c
 *
 * Other numbers have 64 bits. */
#include "qof/core/state.h"

#define SNAPSHOT_VERSION 1

void qof_snapshot_save(const qof_core *core, qof_buf *out) {
    const qof_agreed *agreed = &core->agreed;
    qof_buf_put_u8(out, SNAPSHOT_VERSION);
    qof_buf_put_u64(out, agreed->block.height);
    qof_buf_put_u64(out, agreed->block.view);
    qof_buf_put(out, QOF_BYTES_OF(agreed->block.block));
    qof_buf_put_u64(out, agreed->rejoins);
    for (unsigned i = 0; i < core->io.committee->n; i++) {
        qof_buf_put_u64(out, agreed->cut[i].sequence);
        qof_buf_put(out, QOF_BYTES_OF(agreed->cut[i].digest));
        qof_buf_put_u32(out, agreed->cut[i].incarnation);
        qof_buf_put(out, QOF_BYTES_OF(agreed->nonces[i]));
    }
    qof_buf_put_u64(out, core->log.end.bytes);
    qof_buf_put(out, QOF_BYTES_OF(core->log.end.hash));
    qof_txs_save(core->pool.txs, out);
}

static bool load_agreed(const qof_io *io, qof_reader *reader, qof_agreed *agreed) {
    bool known = qof_read_u8(reader) == SNAPSHOT_VERSION;
    agreed->block.height = qof_read_u64(reader);
    agreed->block.view = qof_read_u64(reader);
    qof_read_into(reader, &agreed->block.block, sizeof(qof_hash));
    agreed->rejoins = qof_read_u64(reader);
    for (unsigned i = 0; i < io->committee->n; i++) {
        agreed->cut[i].sequence = qof_read_u64(reader);
        qof_read_into(reader, &agreed->cut[i].digest, sizeof(qof_hash));
        agreed->cut[i].incarnation = qof_read_u32(reader);
        qof_read_into(reader, &agreed->nonces[i], sizeof(qof_hash));
        known &= agreed->cut[i].sequence <= QOF_MAX_SEQUENCE / 2;
    }
    return known;
}

qof_txs *qof_snapshot_load(qof_io *io, const qof_map_key *key, qof_bytes snapshot, qof_agreed *agreed,
                           qof_log_end *end) {
    qof_reader reader = {.rest = snapshot};
    if (!load_agreed(io, &reader, agreed))
        return NULL;
    end->bytes = qof_read_u64(&reader);
    qof_read_into(&reader, &end->hash, sizeof end->hash);
    qof_txs *txs = qof_txs_new(io->committee, key);
    if (!qof_txs_load(txs, &reader)) {
        qof_txs_free(txs);
        return NULL;
    }
    end->position = txs->positions;
    return txs;
}

/* A mark lists the undelivered entries for `qofd trace`, which starts from the oldest one. It lies in the
 * arena. */
static Qof__Undelivered *describe(qof_core *core, const qof_listed *listed) {
    qof_arena *arena = &core->io.arena;
    Qof__Undelivered *entry = qof_arena_alloc(arena, 1, sizeof *entry);
    qof__undelivered__init(entry);
    entry->id = QOF_PB_OF(listed->tx->id);
    entry->attempt = listed->tx->attempt;
    entry->lists = listed->lists;
    entry->passes = listed->passes;
    entry->places = qof_arena_alloc(arena, qof_members_count(listed->lists), sizeof(uint64_t));
    QOF_EACH_MEMBER (member, listed->lists)
        entry->places[entry->n_places++] = qof_graph_place(core->pool.txs->graph, listed->vertex, member);
    return entry;
}

void qof_snapshot_store(qof_core *core, qof_bytes snapshot, qof_bytes certificate) {
    const qof_txs *txs = core->pool.txs;
    uint64_t cut[QOF_MAX_MEMBERS];
    Qof__Mark mark = QOF__MARK__INIT;
    for (mark.cut = cut; mark.n_cut < core->io.committee->n; mark.n_cut++)
        cut[mark.n_cut] = core->agreed.cut[mark.n_cut].sequence;
    mark.outputs = txs->outputs;
    mark.position = txs->positions;
    mark.set = txs->set;
    /* While rounds are replayed, the pool has yet to load what it stored, so it cannot tell which keys it
     * needs. */
    mark.first_tx = core->recovered ? qof_pool_first_key(&core->pool)
                                    : qof_checkpoints_newest(&core->checkpoints)->first_tx;
    mark.undelivered = qof_arena_alloc(&core->io.arena, txs->listed_count, sizeof(Qof__Undelivered *));
    const qof_listed *listed;
    TAILQ_FOREACH (listed, &txs->listed, in_listed)
        mark.undelivered[mark.n_undelivered++] = describe(core, listed);
    qof_buf graph = {0};
    qof_txs_save_graph(txs, &graph);
    mark.graph = qof_to_pb(qof_buf_bytes(&graph));
    qof_checkpoints_add(&core->checkpoints, core->agreed.block.height, snapshot, &mark, certificate);
    qof_buf_free(&graph);
    qof_log_forget_failures(&core->log, txs->positions - QOF_MIN(txs->positions, core->io.committee->window));
}
