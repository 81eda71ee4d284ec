/* From n - f clocks to a cut. */
#include "qof/core/clocks/value.h"

/* Above the longest encoding of a clock, and of a request to rejoin. */
#define MAX_CLOCK_BYTES(n) (10 * (size_t)(n) + 128)

qof_hash qof_clock_subject(uint64_t rejoins, const uint64_t *delivered, unsigned n) {
    uint8_t text[1 + QOF_MAX_MEMBERS][sizeof rejoins];
    qof_store_u64(text[0], rejoins);
    for (unsigned i = 0; i < n; i++)
        qof_store_u64(text[1 + i], delivered[i]);
    return qof_sha256((qof_bytes){(const uint8_t *)text, (1 + n) * sizeof rejoins});
}

bool qof_clock_is_well_formed(const qof_committee *committee, const Qof__Clock *clock) {
    return clock->signer < committee->n && clock->n_delivered == committee->n &&
           clock->signature.len == sizeof(qof_signature);
}

static bool rejoin_is_well_formed(const qof_committee *committee, const Qof__Rejoin *rejoin) {
    return rejoin->signer < committee->n && rejoin->nonce.len == sizeof(qof_hash) &&
           rejoin->signature.len == sizeof(qof_signature);
}

/* The signers must rise, so that none counts twice. A faulty member whose clock counted f + 1 times could
 * put the cut at batches that nobody holds, and the round would never end. */
Qof__Value *qof_value_unpack(qof_io *io, qof_bytes bytes) {
    const qof_committee *committee = io->committee;
    if (bytes.len > (committee->n + 1) * MAX_CLOCK_BYTES(committee->n))
        return NULL;
    Qof__Value *value = qof_io_unpack(io, &qof__value__descriptor, bytes);
    if (!value || value->n_clocks != qof_quorum(committee) ||
        (value->rejoin && !rejoin_is_well_formed(committee, value->rejoin)))
        return NULL;
    for (size_t i = 0; i < value->n_clocks; i++) {
        const Qof__Clock *clock = value->clocks[i];
        if (!qof_clock_is_well_formed(committee, clock) || clock->rejoins != value->clocks[0]->rejoins ||
            (i > 0 && clock->signer <= value->clocks[i - 1]->signer))
            return NULL;
    }
    return value;
}

/* The largest count that more than f clocks reach. One of those is a correct member's, which has delivered
 * that much and can supply it. */
static uint64_t reached_by_more_than_f(Qof__Clock *const *clocks, size_t count, unsigned f,
                                       unsigned channel) {
    QOF_ASSERT(count > f);
    uint64_t largest[QOF_MAX_MEMBERS] = {0};
    for (size_t i = 0; i < count; i++) {
        uint64_t delivered = clocks[i]->delivered[channel];
        if (delivered <= largest[f])
            continue;
        unsigned at = f;
        for (; at > 0 && largest[at - 1] < delivered; at--)
            largest[at] = largest[at - 1];
        largest[at] = delivered;
    }
    return largest[f];
}

void qof_cut_of(const qof_committee *committee, Qof__Clock *const *clocks, uint64_t *cut) {
    for (unsigned i = 0; i < committee->n; i++)
        cut[i] = reached_by_more_than_f(clocks, qof_quorum(committee), committee->f, i);
}

bool qof_value_read(qof_io *io, qof_bytes bytes, qof_value *value) {
    const Qof__Value *message = qof_value_unpack(io, bytes);
    if (!message)
        return false;
    value->rejoins = message->clocks[0]->rejoins;
    qof_cut_of(io->committee, message->clocks, value->cut);
    value->has_rejoin = message->rejoin && QOF_PB_INTO(value->nonce, message->rejoin->nonce);
    if (value->has_rejoin) {
        value->member = message->rejoin->signer;
        value->incarnation = message->rejoin->incarnation;
    }
    return true;
}
