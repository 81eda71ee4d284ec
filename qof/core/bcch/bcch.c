/* This member's own channel, the order of a run, and moving the channels to another cut. */
#include "qof/core/bcch/bcch.h"

#include "qof/core/bcch/state.h"

qof_bcch *qof_bcch_open(qof_io *io, const qof_signer *signer, const qof_channel_cut *cut) {
    unsigned n = io->committee->n;
    qof_bcch *bcch = qof_alloc(1, sizeof *bcch + n * sizeof(qof_channel));
    bcch->io = io;
    bcch->signer = signer;
    bcch->unechoed.channels = bcch->provable = qof_everyone(io->committee);
    qof_io_get_u64(io, QOF_TABLE_STATE, QOF_STATE_REJOINS, &bcch->rejoins);
    for (unsigned i = 0; i < n; i++) {
        qof_channel *channel = &bcch->channels[i];
        channel->cut = cut[i];
        channel->held = channel->proven = cut[i].sequence;
        channel->slots = QOF_DEQUE_OF(qof_slot);
        qof_channel_load(bcch, i);
    }
    qof_bcch_load_proofs(bcch);
    return bcch;
}

void qof_bcch_close(qof_bcch *bcch) {
    if (!bcch)
        return;
    qof_bcch_free_echoes(bcch);
    for (unsigned i = 0; i < bcch->io->committee->n; i++)
        qof_channel_free(&bcch->channels[i]);
    qof_buf_free(&bcch->echo);
    free(bcch);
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
        qof_bcch_hold_early(bcch, i);
        if (bcch->channels[i].held > held)
            qof_io_run_again(bcch->io);
        qof_bcch_fetch(bcch, i, needs->ahead[i]);
    }
    if (!bcch->signer->rejoining && qof_debounce_due(&bcch->unechoed, bcch->io, needs->suspects))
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

void qof_bcch_resend(qof_bcch *bcch, unsigned peer) {
    const qof_channel *own = &bcch->channels[bcch->io->me];
    if (bcch->signer->rejoining)
        return;
    if (own->held > own->cut.sequence)
        send_newest_batch(bcch, qof_only(peer));
    qof_io_send_durable_bytes(bcch->io, qof_only(peer), QOF_LANE_CONTROL, qof_buf_bytes(&bcch->echo));
}

/* A sender keeps to half of each limit on what is held, so that members which are a little behind can
 * still hold its batches. */
bool qof_bcch_may_broadcast(const qof_bcch *bcch) {
    const qof_channel *own = &bcch->channels[bcch->io->me];
    return !bcch->signer->rejoining && own->held - own->cut.sequence < QOF_MAX_HELD_BATCHES / 2 &&
           own->entries < qof_bcch_max_held_entries(bcch) / 2;
}

uint64_t qof_bcch_next_sequence(const qof_bcch *bcch) {
    return bcch->channels[bcch->io->me].held + 1;
}

void qof_bcch_broadcast(qof_bcch *bcch, qof_bytes body) {
    QOF_ASSERT(qof_batch_count(body));
    qof_hash hash = qof_sha256(body);
    qof_channel_extend(bcch, bcch->io->me, &hash);
    qof_channel_fill(bcch, bcch->io->me, body);
    send_newest_batch(bcch, qof_io_others(bcch->io));
}

qof_members qof_bcch_unechoed(const qof_bcch *bcch) {
    return bcch->unechoed.channels & qof_io_others(bcch->io);
}

uint64_t qof_bcch_delivered(const qof_bcch *bcch, unsigned channel) {
    return QOF_MIN(bcch->channels[channel].held, bcch->channels[channel].proven);
}

/* Moves to a cut whose batches were not applied here. What this member has echoed beyond it stays, unless
 * the cut shows that to be a fork that lost. */
static void jump(qof_bcch *bcch, unsigned member, const qof_channel_cut *cut) {
    qof_channel *channel = &bcch->channels[member];
    bool matches = cut->sequence <= qof_channel_top(channel) &&
                   qof_hash_equal(qof_channel_digest_at(channel, cut->sequence), &cut->digest);
    if (matches) {
        qof_bcch_apply(bcch, member, cut->sequence);
    } else {
        if (member == bcch->io->me && !bcch->signer->rejoining)
            qof_bcch_fail_stale_store(bcch);
        qof_channel_truncate(bcch, member, channel->cut.sequence);
        channel->cut.sequence = cut->sequence;
        channel->cut.digest = cut->digest;
    }
    channel->held = QOF_MAX(channel->held, cut->sequence);
    if (!matches || channel->proven < cut->sequence)
        qof_bcch_set_proof(bcch, member, cut->sequence, &(qof_proof){0});
    QOF_ASSERT(channel->cut.sequence == cut->sequence && channel->proven >= cut->sequence);
}

/* After a rejoin, a proof of the old count is good only up to the cut: its quorum may share with a new one
 * only the member that has forgotten its echo. It is kept for the members that have yet to apply the
 * rejoin. */
static void retire_proof(qof_bcch *bcch, unsigned member) {
    qof_channel *channel = &bcch->channels[member];
    qof_proof proof = channel->proof;
    proof.tail = (qof_buf){0};
    for (uint64_t sequence = channel->cut.sequence + 1; sequence <= channel->proven; sequence++)
        qof_buf_put(&proof.tail, QOF_BYTES_OF(qof_channel_slot(channel, sequence)->hash));
    qof_buf_put(&proof.tail, qof_buf_bytes(&channel->proof.tail));
    qof_bcch_set_proof(bcch, member, channel->cut.sequence, &proof);
    qof_channel_truncate(bcch, member, channel->held);
}

void qof_bcch_rebase(qof_bcch *bcch, uint64_t rejoins, const qof_channel_cut *cut) {
    /* Recovery applies rejoins again that the stored channels have been through already. */
    bool count_rose = rejoins > bcch->rejoins;
    for (unsigned i = 0; i < bcch->io->committee->n; i++) {
        qof_channel *channel = &bcch->channels[i];
        if (cut[i].sequence > channel->cut.sequence)
            jump(bcch, i, &cut[i]);
        if (count_rose && channel->proof.rejoins < rejoins)
            retire_proof(bcch, i);
        /* The member that rejoined continues its list from the cut, so what its old incarnation sent
         * beyond that goes. */
        if (count_rose && cut[i].incarnation != channel->cut.incarnation)
            qof_channel_truncate(bcch, i, channel->proven);
        channel->cut.incarnation = cut[i].incarnation;
    }
    if (count_rose) {
        bcch->rejoins = rejoins;
        qof_io_put_u64(bcch->io, QOF_TABLE_STATE, QOF_STATE_REJOINS, rejoins);
    }
    bcch->unechoed.channels = bcch->provable = qof_everyone(bcch->io->committee);
    qof_io_run_again(bcch->io);
}

void qof_bcch_prune(qof_bcch *bcch, const uint64_t *cut) {
    for (unsigned i = 0; i < bcch->io->committee->n; i++) {
        qof_io_erase(bcch->io, QOF_TABLE_BATCHES, qof_batch_key(i, 0), qof_batch_key(i, cut[i] + 1));
        qof_io_erase(bcch->io, QOF_TABLE_BATCH_HASHES, qof_batch_key(i, 0), qof_batch_key(i, cut[i] + 1));
    }
}
