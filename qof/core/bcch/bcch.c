/* Sending and taking batches. */
#include "qof/core/bcch/state.h"

/* What a member holds beyond the cut. A sender keeps to half of each limit, so that members which are a
 * little behind still have room. */
#define MAX_HELD_ENTRIES_IN_ALL ((size_t)64 * QOF_MAX_BATCH_ENTRIES)

static size_t max_held_entries(const qof_bcch *bcch) {
    return QOF_MAX(MAX_HELD_ENTRIES_IN_ALL / bcch->io->committee->n, (size_t)2 * QOF_MAX_BATCH_ENTRIES);
}

qof_bcch *qof_bcch_open(qof_io *io, const qof_channel_cut *cut) {
    unsigned n = io->committee->n;
    qof_bcch *bcch = qof_alloc(1, sizeof *bcch + n * sizeof(qof_channel));
    bcch->io = io;
    bcch->news.channels = bcch->unsettled = qof_everyone(io->committee);
    qof_io_get_u64(io, QOF_TABLE_STATE, QOF_STATE_REJOINS, &bcch->rejoins);
    for (unsigned i = 0; i < n; i++) {
        qof_channel *channel = &bcch->channels[i];
        channel->cut = cut[i];
        channel->held = channel->proven = cut[i].sequence;
        channel->slots = QOF_DEQUE_OF(qof_slot);
        qof_chain_load(bcch, i);
    }
    qof_bcch_load_proofs(bcch);
    return bcch;
}

void qof_bcch_close(qof_bcch *bcch) {
    if (!bcch)
        return;
    qof_bcch_free_echoes(bcch);
    for (unsigned i = 0; i < bcch->io->committee->n; i++)
        qof_chain_free(&bcch->channels[i]);
    qof_buf_free(&bcch->echo);
    free(bcch);
}

bool qof_bcch_has_room(const qof_bcch *bcch, unsigned member) {
    const qof_channel *channel = &bcch->channels[member];
    if (channel->held < channel->wanted && channel->held < channel->proven)
        return true;
    return channel->held - channel->cut.sequence < QOF_MAX_HELD_BATCHES &&
           channel->entries < max_held_entries(bcch) &&
           (channel->held < channel->proven || !(bcch->over_quota & qof_only(member)));
}

/* Holds the next batch: from anyone if its hash is proven, else only on its sender's word. */
static bool hold(qof_bcch *bcch, unsigned member, qof_bytes body, bool from_sender) {
    qof_channel *channel = &bcch->channels[member];
    if (!qof_bcch_has_room(bcch, member))
        return false;
    qof_hash hash = qof_sha256(body);
    if (channel->held < channel->proven) {
        if (!qof_hash_equal(&hash, &qof_chain_slot(channel, channel->held + 1)->hash))
            return false;
    } else if (from_sender) {
        qof_chain_extend(bcch, member, &hash);
    } else {
        return false;
    }
    qof_chain_fill(bcch, member, body);
    return true;
}

static void hold_early_batches(qof_bcch *bcch, unsigned member) {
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
        /* One of a later incarnation may come to follow a shorter chain than ours is now. */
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

static bool contradicts_chain(const qof_bcch *bcch, const qof_channel *channel, const Qof__Batch *batch) {
    if (batch->sequence <= channel->cut.sequence || batch->sequence > channel->held ||
        channel->proof.rejoins > bcch->rejoins)
        return false;
    qof_hash hash = qof_sha256(qof_from_pb(batch->body));
    return !qof_hash_equal(&hash, &qof_chain_slot(channel, batch->sequence)->hash);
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
        hold_early_batches(bcch, member);
        return true;
    }
    if (from_sender && contradicts_chain(bcch, channel, batch))
        qof_io_blame(bcch->io, from, QOF_FAULT_EQUIVOCATION, "two batches with one sequence");
    else if (from == member)
        keep_early(channel, batch);
    return false;
}

bool qof_bcch_receive(qof_bcch *bcch, unsigned from, const Qof__Message *message) {
    switch (message->kind_case) {
    case QOF__MESSAGE__KIND_BATCH:
        qof_bcch_take(bcch, from, from, message->batch);
        return true;
    case QOF__MESSAGE__KIND_ECHO:
        qof_bcch_on_echo(bcch, from, message->echo);
        return true;
    case QOF__MESSAGE__KIND_FETCH_BATCHES:
        qof_bcch_on_fetch(bcch, from, message->fetch_batches);
        return true;
    case QOF__MESSAGE__KIND_BATCHES:
        qof_bcch_on_batches(bcch, from, message->batches);
        return true;
    default:
        return false;
    }
}

void qof_bcch_run(qof_bcch *bcch, const qof_bcch_needs *needs) {
    bcch->over_quota = needs->over_quota;
    for (unsigned i = 0; i < bcch->io->committee->n; i++) {
        uint64_t held = bcch->channels[i].held;
        bcch->channels[i].wanted = needs->cut[i];
        hold_early_batches(bcch, i);
        if (bcch->channels[i].held > held)
            qof_io_run_again(bcch->io);
        qof_bcch_fetch(bcch, i, needs->ahead[i]);
    }
    if (!bcch->io->rejoining && qof_news_due(&bcch->news, bcch->io))
        qof_bcch_send_echo(bcch);
}

static void send_newest_batch(qof_bcch *bcch, qof_members to) {
    const qof_channel *own = &bcch->channels[bcch->io->me];
    Qof__Batch batch = QOF__BATCH__INIT;
    batch.sequence = own->held;
    batch.incarnation = own->cut.incarnation;
    batch.body = qof_to_pb(qof_bcch_body(bcch, bcch->io->me, own->held));
    qof_io_send_durable(bcch->io, to, QOF_LANE_CONTROL, QOF_MESSAGE(BATCH, batch, &batch));
}

void qof_bcch_greet(qof_bcch *bcch, unsigned peer) {
    const qof_channel *own = &bcch->channels[bcch->io->me];
    if (bcch->io->rejoining)
        return;
    if (own->held > own->cut.sequence)
        send_newest_batch(bcch, qof_only(peer));
    qof_io_send_durable_bytes(bcch->io, qof_only(peer), QOF_LANE_CONTROL, qof_buf_bytes(&bcch->echo));
}

bool qof_bcch_may_broadcast(const qof_bcch *bcch) {
    const qof_channel *own = &bcch->channels[bcch->io->me];
    return !bcch->io->rejoining && own->held - own->cut.sequence < QOF_MAX_HELD_BATCHES / 2 &&
           own->entries < max_held_entries(bcch) / 2;
}

uint64_t qof_bcch_next_sequence(const qof_bcch *bcch) {
    return bcch->channels[bcch->io->me].held + 1;
}

void qof_bcch_broadcast(qof_bcch *bcch, qof_bytes body) {
    qof_hash hash = qof_sha256(body);
    qof_chain_extend(bcch, bcch->io->me, &hash);
    qof_chain_fill(bcch, bcch->io->me, body);
    send_newest_batch(bcch, qof_io_others(bcch->io));
}

qof_members qof_bcch_news(const qof_bcch *bcch) {
    return bcch->news.channels & qof_io_others(bcch->io);
}

uint64_t qof_bcch_delivered(const qof_bcch *bcch, unsigned channel) {
    return QOF_MIN(bcch->channels[channel].held, bcch->channels[channel].proven);
}

void qof_bcch_amnesia(qof_bcch *bcch) {
    qof_io_fail(
        bcch->io, QOF_DAMAGED,
        "the committee holds batches of this member that its store lacks: the store is an old copy, or "
        "the key is in use elsewhere; remove the store and start with --rejoin");
}

/* Moves to a cut whose batches were not applied here. What this member echoed beyond it stays, unless the
 * cut shows it to be a fork that lost. */
static void jump(qof_bcch *bcch, unsigned member, const qof_channel_cut *cut) {
    qof_channel *channel = &bcch->channels[member];
    bool on_chain = cut->sequence <= qof_chain_top(channel) &&
                    qof_hash_equal(qof_chain_digest_at(channel, cut->sequence), &cut->digest);
    if (on_chain) {
        qof_bcch_apply(bcch, member, cut->sequence);
    } else {
        if (member == bcch->io->me && !bcch->io->rejoining)
            qof_bcch_amnesia(bcch);
        qof_chain_truncate(bcch, member, channel->cut.sequence);
        channel->cut.sequence = cut->sequence;
        channel->cut.digest = cut->digest;
    }
    channel->held = QOF_MAX(channel->held, cut->sequence);
    if (!on_chain || channel->proven < cut->sequence)
        qof_bcch_set_proof(bcch, member, cut->sequence, &(qof_proof){0});
}

/* A proof of an ended era now counts only up to the cut. It is kept for the members still in that era. */
static void retire_proof(qof_bcch *bcch, unsigned member) {
    qof_channel *channel = &bcch->channels[member];
    qof_proof proof = channel->proof;
    proof.tail = (qof_buf){0};
    for (uint64_t sequence = channel->cut.sequence + 1; sequence <= channel->proven; sequence++)
        qof_buf_put(&proof.tail, QOF_BYTES_OF(qof_chain_slot(channel, sequence)->hash));
    qof_buf_put(&proof.tail, qof_buf_bytes(&channel->proof.tail));
    qof_bcch_set_proof(bcch, member, channel->cut.sequence, &proof);
    qof_chain_truncate(bcch, member, channel->held);
}

void qof_bcch_rebase(qof_bcch *bcch, uint64_t rejoins, const qof_channel_cut *cut) {
    /* Recovery replays the start of eras that the stored channels have been through already. */
    bool new_rejoins = rejoins > bcch->rejoins;
    for (unsigned i = 0; i < bcch->io->committee->n; i++) {
        qof_channel *channel = &bcch->channels[i];
        if (cut[i].sequence > channel->cut.sequence)
            jump(bcch, i, &cut[i]);
        if (new_rejoins && channel->proof.rejoins < rejoins)
            retire_proof(bcch, i);
        if (new_rejoins && cut[i].incarnation != channel->cut.incarnation)
            qof_chain_truncate(bcch, i, channel->proven);
        channel->cut.incarnation = cut[i].incarnation;
    }
    if (new_rejoins) {
        bcch->rejoins = rejoins;
        qof_io_put_u64(bcch->io, QOF_TABLE_STATE, QOF_STATE_REJOINS, rejoins);
    }
    bcch->news.channels = bcch->unsettled = qof_everyone(bcch->io->committee);
    qof_io_run_again(bcch->io);
}

void qof_bcch_prune(qof_bcch *bcch, const uint64_t *cut) {
    for (unsigned i = 0; i < bcch->io->committee->n; i++) {
        qof_io_erase(bcch->io, QOF_TABLE_BATCHES, qof_batch_key(i, 0), qof_batch_key(i, cut[i] + 1));
        qof_io_erase(bcch->io, QOF_TABLE_BATCH_HASHES, qof_batch_key(i, 0), qof_batch_key(i, cut[i] + 1));
    }
}
