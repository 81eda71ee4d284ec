/* Which batches a member holds. It echoes all that it holds, so these are the rules for echoing too. */
#include "qof/core/bcch/state.h"

/* What a member holds beyond the cut, shared equally among the channels. */
#define MAX_HELD_ENTRIES_IN_ALL ((size_t)64 * QOF_MAX_BATCH_ENTRIES)

size_t qof_bcch_max_held_entries(const qof_bcch *bcch) {
    return QOF_MAX(MAX_HELD_ENTRIES_IN_ALL / bcch->io->committee->n, (size_t)2 * QOF_MAX_BATCH_ENTRIES);
}

/* A proven batch that the next cut needs is held whatever the limits, or the round could never be applied.
 * A quota stops only batches that are not proven, which are those that this member's echo would help to
 * prove. */
bool qof_bcch_can_hold(const qof_bcch *bcch, unsigned member) {
    const qof_channel *channel = &bcch->channels[member];
    if (channel->held < channel->wanted && channel->held < channel->proven)
        return true;
    return channel->held - channel->cut.sequence < QOF_MAX_HELD_BATCHES &&
           channel->entries < qof_bcch_max_held_entries(bcch) &&
           (channel->held < channel->proven || !(bcch->over_quota & qof_only(member)));
}

/* Holds the next batch. If its hash is proven, anyone may supply it. If not, only its sender may, or
 * another member could make this one echo a batch that the sender never sent. */
static bool hold(qof_bcch *bcch, unsigned member, qof_bytes body, bool from_sender) {
    qof_channel *channel = &bcch->channels[member];
    if (!qof_bcch_can_hold(bcch, member))
        return false;
    qof_hash hash = qof_sha256(body);
    if (channel->held < channel->proven) {
        if (!qof_hash_equal(&hash, &qof_channel_slot(channel, channel->held + 1)->hash))
            return false;
    } else if (from_sender) {
        qof_channel_extend(bcch, member, &hash);
    } else {
        return false;
    }
    qof_channel_fill(bcch, member, body);
    return true;
}

void qof_bcch_hold_early(qof_bcch *bcch, unsigned member) {
    qof_channel *channel = &bcch->channels[member];
    if (!channel->has_early)
        return;
    for (;;) {
        const qof_early_batch *next = &channel->early[(channel->held + 1) % QOF_EARLY_BATCHES];
        if (next->sequence != channel->held + 1 ||
            !hold(bcch, member, qof_buf_bytes(&next->body), next->incarnation == channel->cut.incarnation))
            break;
    }
    channel->has_early = false;
    for (qof_early_batch *early = channel->early; early < channel->early + QOF_EARLY_BATCHES; early++) {
        /* A batch of a later incarnation is kept whatever its sequence, since the rejoin will cut the
         * channel back. */
        if (early->incarnation > channel->cut.incarnation ||
            (early->incarnation == channel->cut.incarnation && early->sequence > channel->held)) {
            channel->has_early = true;
        } else {
            qof_buf_free(&early->body);
            *early = (qof_early_batch){0};
        }
    }
}

static void keep_early(qof_channel *channel, const Qof__Batch *batch) {
    qof_early_batch *early = &channel->early[batch->sequence % QOF_EARLY_BATCHES];
    if (batch->incarnation < early->incarnation ||
        (batch->incarnation == early->incarnation && batch->sequence <= early->sequence))
        return;
    early->sequence = batch->sequence;
    early->incarnation = batch->incarnation;
    early->body.len = 0;
    qof_buf_put(&early->body, qof_from_pb(batch->body));
    channel->has_early = true;
}

/* Whether the batch differs from the one held at its sequence. Under a proof of a later rejoin count, what
 * is held may be of the sender's next incarnation, so a difference shows nothing. */
static bool contradicts_held(const qof_bcch *bcch, const qof_channel *channel, const Qof__Batch *batch) {
    if (batch->sequence <= channel->cut.sequence || batch->sequence > channel->held ||
        channel->proof.rejoins > bcch->rejoins)
        return false;
    qof_hash hash = qof_sha256(qof_from_pb(batch->body));
    return !qof_hash_equal(&hash, &qof_channel_slot(channel, batch->sequence)->hash);
}

bool qof_bcch_take(qof_bcch *bcch, unsigned from, unsigned member, const Qof__Batch *batch) {
    qof_channel *channel = &bcch->channels[member];
    qof_bytes body = qof_from_pb(batch->body);
    if (!qof_batch_count(body) || !batch->sequence || batch->sequence > QOF_MAX_SEQUENCE) {
        qof_io_blame(bcch->io, from, QOF_FAULT_MALFORMED, "a malformed batch");
        return false;
    }
    bool from_sender = from == member && batch->incarnation == channel->cut.incarnation;
    if (batch->sequence == channel->held + 1 && hold(bcch, member, body, from_sender)) {
        qof_bcch_hold_early(bcch, member);
        return true;
    }
    if (from_sender && contradicts_held(bcch, channel, batch))
        qof_io_blame(bcch->io, from, QOF_FAULT_EQUIVOCATION, "two batches with one sequence");
    else if (from == member)
        keep_early(channel, batch);
    return false;
}

void qof_bcch_fail_stale_store(qof_bcch *bcch) {
    qof_io_fail(
        bcch->io, QOF_DAMAGED,
        "the committee holds batches of this member that its store lacks: the store is an old copy, or "
        "the key is in use elsewhere; remove the store and start with --rejoin");
}
