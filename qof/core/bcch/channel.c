/* One channel's hash chain beyond the cut. Each change is made in memory and on disk alike. */
#include "qof/core/bcch/bcch.h"
#include "qof/core/bcch/state.h"

qof_hash qof_next_digest(const qof_hash *before, const qof_hash *body_hash) {
    const qof_bytes parts[] = {QOF_BYTES_OF(*before), QOF_BYTES_OF(*body_hash)};
    return qof_sha256_parts(parts, QOF_COUNT(parts));
}

uint64_t qof_channel_top(const qof_channel *channel) {
    return channel->cut.sequence + channel->slots.count;
}

qof_slot *qof_channel_slot(const qof_channel *channel, uint64_t sequence) {
    QOF_ASSERT(sequence > channel->cut.sequence);
    return qof_deque_at(&channel->slots, sequence - channel->cut.sequence - 1);
}

const qof_hash *qof_channel_digest_at(const qof_channel *channel, uint64_t sequence) {
    return sequence == channel->cut.sequence ? &channel->cut.digest
                                             : &qof_channel_slot(channel, sequence)->digest;
}

static qof_slot *push_slot(qof_channel *channel, const qof_hash *body_hash) {
    qof_hash digest = qof_next_digest(qof_channel_digest_at(channel, qof_channel_top(channel)), body_hash);
    qof_slot *slot = qof_deque_push(&channel->slots);
    slot->hash = *body_hash;
    slot->digest = digest;
    return slot;
}

static void empty_slot(qof_channel *channel, qof_slot *slot) {
    QOF_ASSERT(channel->entries >= slot->entries);
    channel->entries -= slot->entries;
    qof_buf_free(&slot->body);
}

static qof_slot *hold_next(qof_channel *channel, qof_bytes body) {
    qof_slot *slot = qof_channel_slot(channel, ++channel->held);
    slot->entries = qof_batch_count(body);
    channel->entries += slot->entries;
    return slot;
}

void qof_channel_extend(qof_bcch *bcch, unsigned member, const qof_hash *body_hash) {
    qof_channel *channel = &bcch->channels[member];
    push_slot(channel, body_hash);
    qof_io_put(bcch->io, QOF_TABLE_BATCH_HASHES, qof_batch_key(member, qof_channel_top(channel)),
               QOF_BYTES_OF(*body_hash));
}

void qof_channel_fill(qof_bcch *bcch, unsigned member, qof_bytes body) {
    qof_channel *channel = &bcch->channels[member];
    qof_buf_put(&hold_next(channel, body)->body, body);
    qof_io_put(bcch->io, QOF_TABLE_BATCHES, qof_batch_key(member, channel->held), body);
    bcch->unechoed.channels |= qof_only(member);
    bcch->provable |= qof_only(member);
}

void qof_channel_truncate(qof_bcch *bcch, unsigned member, uint64_t sequence) {
    qof_channel *channel = &bcch->channels[member];
    QOF_ASSERT(sequence >= channel->cut.sequence); /* what a decided cut holds is final */
    if (qof_channel_top(channel) <= sequence)
        return;
    for (; qof_channel_top(channel) > sequence; qof_deque_pop_back(&channel->slots))
        empty_slot(channel, qof_channel_slot(channel, qof_channel_top(channel)));
    channel->held = QOF_MIN(channel->held, sequence);
    uint64_t from = qof_batch_key(member, sequence + 1), until = qof_batch_key(member, QOF_MAX_SEQUENCE + 1);
    qof_io_erase(bcch->io, QOF_TABLE_BATCHES, from, until);
    qof_io_erase(bcch->io, QOF_TABLE_BATCH_HASHES, from, until);
    bcch->rewritten = qof_io_barrier(bcch->io);
}

qof_bytes qof_bcch_body(qof_bcch *bcch, unsigned channel, uint64_t sequence) {
    QOF_ASSERT(sequence <= bcch->channels[channel].held);
    qof_bytes body = qof_buf_bytes(&qof_channel_slot(&bcch->channels[channel], sequence)->body);
    if (!body.len && !qof_io_get(bcch->io, QOF_TABLE_BATCHES, qof_batch_key(channel, sequence), &body))
        qof_io_damaged(bcch->io, "a batch");
    return body;
}

qof_hash qof_bcch_apply(qof_bcch *bcch, unsigned channel, uint64_t sequence) {
    qof_channel *moved = &bcch->channels[channel];
    QOF_ASSERT(sequence <= qof_channel_top(moved));
    for (; moved->cut.sequence < sequence; moved->cut.sequence++) {
        qof_slot *slot = qof_deque_at(&moved->slots, 0);
        moved->cut.digest = slot->digest;
        empty_slot(moved, slot);
        qof_deque_pop_front(&moved->slots);
    }
    return moved->cut.digest;
}

void qof_channel_load(qof_bcch *bcch, unsigned member) {
    qof_channel *channel = &bcch->channels[member];
    qof_bytes stored;
    while (qof_io_get(bcch->io, QOF_TABLE_BATCH_HASHES, qof_batch_key(member, qof_channel_top(channel) + 1),
                      &stored)) {
        qof_hash hash;
        if (!QOF_PB_INTO(hash, qof_to_pb(stored))) {
            qof_io_damaged(bcch->io, "a batch's hash");
            return;
        }
        push_slot(channel, &hash);
    }
    while (channel->held < qof_channel_top(channel) &&
           qof_io_get(bcch->io, QOF_TABLE_BATCHES, qof_batch_key(member, channel->held + 1), &stored)) {
        qof_hash hash = qof_sha256(stored);
        const qof_slot *slot = hold_next(channel, stored);
        if (!slot->entries || !qof_hash_equal(&hash, &slot->hash))
            qof_io_damaged(bcch->io, "a batch");
    }
    /* A batch is never stored without its hash. If it were passed over, the member could send or echo another
     * with that sequence. */
    if (qof_io_get(bcch->io, QOF_TABLE_BATCHES, qof_batch_key(member, qof_channel_top(channel) + 1), &stored))
        qof_io_damaged(bcch->io, "a batch's hash");
}

void qof_channel_free(qof_channel *channel) {
    for (size_t i = 0; i < channel->slots.count; i++)
        empty_slot(channel, qof_deque_at(&channel->slots, i));
    qof_deque_free(&channel->slots);
    for (size_t i = 0; i < QOF_EARLY_BATCHES; i++)
        qof_buf_free(&channel->early[i].body);
}
