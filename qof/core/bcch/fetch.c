/* Fetching batches with their proof. Only a channel's newest proof is kept: with the hashes of the batches in
 * between, it proves every earlier one. */
#include "qof/core/bcch/bcch.h"
#include "qof/core/bcch/state.h"

#define MAX_ANSWER_BATCHES 256

/* Whether the sender has shown a batch that cannot be held because one before it is missing. */
static bool has_gap(const qof_channel *channel) {
    for (size_t i = 0; channel->has_early && i < QOF_EARLY_BATCHES; i++) {
        const qof_early_batch *early = &channel->early[i];
        if (early->incarnation == channel->cut.incarnation && early->sequence > channel->held + 1)
            return true;
    }
    return false;
}

/* Whom to ask, and how soon. Following the others' clocks makes delivery total: what one correct member has
 * delivered, all will, so they agree on whether there is work. */
static qof_members sources(const qof_bcch *bcch, unsigned member, qof_members ahead, qof_time *delay) {
    const qof_channel *channel = &bcch->channels[member];
    bool can_hold = qof_bcch_can_hold(bcch, member);
    *delay = qof_first_fetch_delay(bcch->io);
    if (channel->wanted > qof_bcch_delivered(bcch, member) || (channel->held < channel->proven && can_hold))
        return qof_io_others(bcch->io);
    if (channel->held < channel->proven)
        return 0;
    if (can_hold && has_gap(channel))
        return qof_only(member) | ahead;
    *delay = bcch->io->limits.view_timeout / 4;
    return ahead;
}

void qof_bcch_fetch(qof_bcch *bcch, unsigned member, qof_members ahead) {
    qof_channel *channel = &bcch->channels[member];
    qof_time delay;
    qof_members candidates = sources(bcch, member, ahead, &delay);
    uint64_t mark = channel->held + channel->proven;
    if (!candidates || mark != channel->fetch_mark)
        qof_fetch_reset(&channel->fetch);
    channel->fetch_mark = mark;
    if (!candidates || !qof_fetch_due(&channel->fetch, bcch->io, candidates, delay))
        return;
    Qof__FetchBatches request = QOF__FETCH_BATCHES__INIT;
    request.channel = member;
    request.held = channel->held;
    /* The proof is asked for from the cut, since what is proven beyond that may be of an old rejoin count,
     * which the others' batches need not match. */
    request.proven = channel->cut.sequence;
    request.with_proof =
        channel->held >= channel->proven || channel->wanted > channel->proven || channel->fetch.failures > 0;
    qof_io_send(bcch->io, qof_only(channel->fetch.peer), QOF_LANE_CONTROL,
                QOF_MESSAGE(FETCH_BATCHES, fetch_batches, &request));
}

static bool read_hashes(qof_bcch *bcch, unsigned member, uint64_t after, qof_buf *hashes) {
    const qof_channel *channel = &bcch->channels[member];
    for (uint64_t sequence = after + 1; sequence <= channel->proven; sequence++) {
        qof_bytes hash;
        if (sequence > channel->cut.sequence)
            hash = QOF_BYTES_OF(qof_channel_slot(channel, sequence)->hash);
        else if (!qof_io_get(bcch->io, QOF_TABLE_BATCH_HASHES, qof_batch_key(member, sequence), &hash) ||
                 hash.len != sizeof(qof_hash))
            return false;
        qof_buf_put(hashes, hash);
    }
    qof_buf_put(hashes, qof_buf_bytes(&channel->proof.tail));
    return true;
}

/* The proof lies in the arena, and borrows `hashes`. NULL if this member has none that starts at `after`. */
static Qof__ChannelProof *export_proof(qof_bcch *bcch, unsigned member, uint64_t after, qof_buf *hashes) {
    const qof_channel *channel = &bcch->channels[member];
    const qof_proof *own = &channel->proof;
    if (!own->count || after >= channel->proven ||
        channel->proven - after + own->tail.len / sizeof(qof_hash) > QOF_MAX_PROOF_HASHES ||
        !read_hashes(bcch, member, after, hashes))
        return NULL;
    qof_arena *arena = &bcch->io->arena;
    Qof__ChannelProof *proof = qof_arena_alloc(arena, 1, sizeof *proof);
    qof__channel_proof__init(proof);
    proof->after = after;
    proof->hashes = qof_to_pb(qof_buf_bytes(hashes));
    proof->echoes = qof_arena_alloc(arena, own->count, sizeof(Qof__Echo *));
    for (; proof->n_echoes < own->count; proof->n_echoes++) {
        Qof__Echo *echo = proof->echoes[proof->n_echoes] = qof_arena_alloc(arena, 1, sizeof *echo);
        *echo = qof_echo_message(bcch, own->echoes[proof->n_echoes]);
    }
    return proof;
}

/* Adds the batches after `after`, and returns their size. Unproven ones go too, since the peer may have a
 * proof that this member lacks. */
static size_t export_batches(qof_bcch *bcch, unsigned member, uint64_t after, Qof__Batches *answer) {
    const qof_channel *channel = &bcch->channels[member];
    size_t size = 0;
    for (uint64_t at = after;
         at < channel->held && answer->n_batches < MAX_ANSWER_BATCHES && size < QOF_ANSWER_BYTES;) {
        qof_bytes body;
        if (++at > channel->cut.sequence)
            body = qof_bcch_body(bcch, member, at);
        else if (!qof_io_get(bcch->io, QOF_TABLE_BATCHES, qof_batch_key(member, at), &body))
            break;
        Qof__Batch *batch = qof_arena_alloc(&bcch->io->arena, 1, sizeof *batch);
        qof__batch__init(batch);
        batch->sequence = at;
        batch->incarnation = channel->cut.incarnation;
        batch->body = qof_to_pb(body);
        answer->batches[answer->n_batches++] = batch;
        size += body.len;
    }
    return size;
}

void qof_bcch_on_fetch(qof_bcch *bcch, unsigned from, const Qof__FetchBatches *request) {
    qof_io *io = bcch->io;
    if (request->channel >= io->committee->n) {
        qof_io_blame(io, from, QOF_FAULT_MALFORMED, "a request for no one's channel");
        return;
    }
    /* Until a truncation is durable, the disk still shows the batches that it removed. */
    if (bcch->signer->rejoining || !qof_io_is_durable(io, bcch->rewritten) || !qof_io_may_answer(io, from))
        return;
    qof_buf hashes = {0};
    Qof__Batch *batches[MAX_ANSWER_BATCHES];
    Qof__Batches answer = QOF__BATCHES__INIT;
    answer.channel = request->channel;
    answer.batches = batches;
    if (request->with_proof)
        answer.proof = export_proof(bcch, request->channel, request->proven, &hashes);
    /* Hashes are read one record at a time, so they cost more than their size. */
    qof_io_charge(io, from, 4 * hashes.len + export_batches(bcch, request->channel, request->held, &answer));
    if (answer.proof || answer.n_batches)
        qof_io_send_durable(io, qof_only(from), QOF_LANE_BULK, QOF_MESSAGE(BATCHES, batches, &answer));
    qof_buf_free(&hashes);
}

/* A peer's proof that is being checked: the hashes that follow this member's cut, and the echoes. */
typedef struct offer {
    const qof_hash *hashes;
    uint64_t top;
    uint64_t lowest; /* of the echoes' tips: what it proves */
    qof_proof proof;
} offer;

/* The checks that cost no signature: n - f echoes of distinct signers and of one rejoin count, with tips
 * that the hashes reach. The caller releases the echoes in `read`, also after a failure. */
static bool read_offer(qof_bcch *bcch, unsigned member, const Qof__ChannelProof *message, offer *read) {
    size_t count = message->hashes.len / sizeof(qof_hash);
    if (message->hashes.len % sizeof(qof_hash) || count > QOF_MAX_PROOF_HASHES ||
        message->after > QOF_MAX_SEQUENCE - count || message->n_echoes != qof_quorum(bcch->io->committee))
        return false;
    read->top = message->after + count;
    read->lowest = UINT64_MAX;
    read->proof.rejoins = message->echoes[0]->rejoins;
    qof_members signers = 0;
    for (size_t i = 0; i < message->n_echoes; i++) {
        qof_echo *echo = qof_echo_new(bcch, message->echoes[i]);
        if (!echo)
            return false;
        read->proof.echoes[read->proof.count++] = echo;
        qof_hash digest;
        uint64_t tip = qof_echo_tip(echo, member, &digest);
        if (signers & qof_only(echo->signer) || echo->rejoins != read->proof.rejoins || tip > read->top)
            return false;
        signers |= qof_only(echo->signer);
        read->lowest = QOF_MIN(read->lowest, tip);
    }
    /* No correct member makes a longer tail. With one, the proof could become too long for this member to
     * pass on. */
    return read->top - read->lowest <= QOF_MAX_HELD_BATCHES;
}

/* A proof of an old rejoin count is no longer good beyond the cut. One of a later count replaces what is
 * here, even if it proves less. */
static bool offer_proves_more(const qof_bcch *bcch, const qof_channel *channel, const offer *read) {
    if (read->proof.rejoins < QOF_MAX(bcch->rejoins, channel->proof.rejoins) ||
        read->lowest <= channel->cut.sequence)
        return false;
    return read->proof.rejoins > channel->proof.rejoins || read->lowest > channel->proven;
}

/* Each echo must be signed, and its tip must be the digest that the hashes lead to from this member's cut. */
static bool offer_holds(qof_bcch *bcch, unsigned member, const offer *read) {
    const qof_channel_cut *cut = &bcch->channels[member].cut;
    QOF_ASSERT(cut->sequence < read->lowest && read->lowest <= read->top);
    size_t count = read->top - cut->sequence;
    qof_hash *digests = qof_arena_alloc(&bcch->io->arena, count, sizeof *digests);
    for (size_t i = 0; i < count; i++)
        digests[i] = qof_next_digest(i ? &digests[i - 1] : &cut->digest, &read->hashes[i]);
    for (unsigned i = 0; i < read->proof.count; i++) {
        qof_hash digest;
        uint64_t tip = qof_echo_tip(read->proof.echoes[i], member, &digest);
        if (!qof_hash_equal(&digest, &digests[tip - cut->sequence - 1]) ||
            !qof_echo_holds(bcch, read->proof.echoes[i]))
            return false;
    }
    return true;
}

/* Makes the proven version the one that is held. A fork that this member echoed can no longer be proved,
 * so it is safe to leave it. */
static void follow_offer(qof_bcch *bcch, unsigned member, offer *read) {
    qof_channel *channel = &bcch->channels[member];
    uint64_t base = channel->cut.sequence, agreed = base;
    while (agreed < QOF_MIN(read->lowest, qof_channel_top(channel)) &&
           qof_hash_equal(&read->hashes[agreed - base], &qof_channel_slot(channel, agreed + 1)->hash))
        agreed++;
    if (member == bcch->io->me && !bcch->signer->rejoining && agreed < read->lowest) {
        qof_bcch_fail_stale_store(bcch);
        return;
    }
    qof_channel_truncate(bcch, member, agreed < read->lowest ? agreed : QOF_MAX(agreed, channel->held));
    for (; agreed < read->lowest; agreed++)
        qof_channel_extend(bcch, member, &read->hashes[agreed - base]);
    qof_bytes tail = {(const uint8_t *)(read->hashes + (read->lowest - base)),
                      (read->top - read->lowest) * sizeof(qof_hash)};
    qof_buf_put(&read->proof.tail, tail);
    qof_bcch_set_proof(bcch, member, read->lowest, &read->proof);
}

static bool take_proof(qof_bcch *bcch, unsigned from, unsigned member, const Qof__ChannelProof *message) {
    const qof_channel *channel = &bcch->channels[member];
    offer read = {0};
    bool taken = false;
    if (!read_offer(bcch, member, message, &read)) {
        qof_io_blame(bcch->io, from, QOF_FAULT_MALFORMED, "a malformed channel proof");
    } else if (message->after <= channel->cut.sequence && offer_proves_more(bcch, channel, &read)) {
        read.hashes = (const qof_hash *)message->hashes.data + (channel->cut.sequence - message->after);
        taken = offer_holds(bcch, member, &read);
        if (taken)
            follow_offer(bcch, member, &read);
        else
            qof_io_blame(bcch->io, from, QOF_FAULT_BAD_PROOF, "a channel proof that does not hold");
    }
    for (unsigned i = 0; i < read.proof.count; i++)
        qof_echo_release(read.proof.echoes[i]);
    return taken;
}

void qof_bcch_on_batches(qof_bcch *bcch, unsigned from, const Qof__Batches *answer) {
    if (answer->channel >= bcch->io->committee->n || answer->n_batches > MAX_ANSWER_BATCHES) {
        qof_io_blame(bcch->io, from, QOF_FAULT_MALFORMED, "too many batches, or no one's");
        return;
    }
    qof_channel *channel = &bcch->channels[answer->channel];
    bool helped = answer->proof && take_proof(bcch, from, answer->channel, answer->proof);
    for (size_t i = 0; i < answer->n_batches; i++)
        helped |= qof_bcch_take(bcch, from, answer->channel, answer->batches[i]);
    if (helped) {
        qof_fetch_helped(&channel->fetch, from);
        channel->fetch_mark = channel->held + channel->proven;
    }
}
