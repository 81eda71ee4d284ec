/* All ordering state at a decided block, in one canonical byte string:
 *
 *   the version                  8 bits
 *   height, view, block id, era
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
