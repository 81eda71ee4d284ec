/* Certificates that are almost valid. Each has one flaw, and is otherwise made of real signatures: the
 * adversary's own, and those that it has overheard. It goes out before the real certificate can form, since a
 * member does not look at one that tells it nothing new.
 *
 * A member that finds a flaw ignores the sender for a second, which is most of a run. So each adversary keeps
 * to one kind of certificate and one flaw. */
#include "qof/core/checkpoint/checkpoints.h"
#include "qof/core/vbc/state.h"
#include "tests/sim/adversary.h"
#include "tests/sim/checks.h"

#define MAX_PROOF_HASHES 32

typedef struct signature {
    unsigned signer;
    ProtobufCBinaryData bytes;
    void *source; /* the message that it came in, where the certificate needs more of that */
} signature;

typedef struct signatures {
    signature by[SIM_MAX_MEMBERS + 1];
    unsigned count;
} signatures;

static void add(signatures *list, unsigned signer, ProtobufCBinaryData bytes, void *source) {
    if (bytes.len != sizeof(qof_signature))
        return;
    unsigned at = list->count++;
    for (; at && list->by[at - 1].signer > signer; at--)
        list->by[at] = list->by[at - 1];
    list->by[at] = (signature){signer, bytes, source};
}

static qof_members signers_in(const signatures *list) {
    qof_members signers = 0;
    for (unsigned i = 0; i < list->count; i++)
        signers |= qof_only(list->by[i].signer);
    return signers;
}

/* Turns real signatures into a certificate that falls short of `needed` by the adversary's flaw. False if
 * there are too few of them for that. */
static bool spoil(sim_adversary *adversary, signatures *list, unsigned needed) {
    sim_world *world = adversary->world;
    unsigned some = world->committee.f + 1;
    unsigned real = adversary->flaw != SIM_LOWER_THRESHOLD ? needed - 1 : needed > some ? some : 1;
    bool pads = adversary->flaw == SIM_SIGNER_TWICE || adversary->flaw == SIM_FALSE_SIGNER;
    if (list->count < (pads ? 1 : real))
        return false;
    list->count = QOF_MIN(list->count, real);
    while (pads && list->count < needed) {
        signature copy = list->by[sim_below(&world->random, list->count)];
        if (adversary->flaw == SIM_FALSE_SIGNER)
            copy.signer = sim_one_of(&world->random, qof_everyone(&world->committee) & ~signers_in(list));
        add(list, copy.signer, copy.bytes, copy.source);
    }
    world->coverage->forgeries[adversary->forgery]++;
    return true;
}

static ProtobufCBinaryData encode(sim_world *world, const signatures *list) {
    uint8_t *encoded = qof_arena_alloc(&world->scratch, list->count, QOF_SIGNER_BYTES);
    for (size_t i = 0; i < list->count; i++) {
        encoded[i * QOF_SIGNER_BYTES] = (uint8_t)list->by[i].signer;
        memcpy(encoded + i * QOF_SIGNER_BYTES + 1, list->by[i].bytes.data, sizeof(qof_signature));
    }
    return (ProtobufCBinaryData){(size_t)list->count * QOF_SIGNER_BYTES, encoded};
}

static signatures own_signature(const sim_adversary *adversary, qof_tag tag, qof_hash subject, void *source) {
    signatures list = {0};
    add(&list, adversary->process->member, sim_signature(adversary, tag, subject), source);
    return list;
}

/* The last message of a kind from a correct member, or NULL. */
static Qof__Message *last_heard(sim_adversary *adversary, unsigned from, Qof__Message__KindCase kind) {
    const qof_bytes *bytes = adversary->last_heard[from][kind];
    return bytes ? sim_unpack(adversary->world, &qof__message__descriptor, *bytes) : NULL;
}

static unsigned quorum(const sim_adversary *adversary) {
    return qof_quorum(&adversary->world->committee);
}

/* ---- On hearing a correct member */

static bool certify_votes(sim_adversary *adversary, Qof__QuorumCertificate *forged, uint64_t view,
                          const qof_hash *block) {
    sim_world *world = adversary->world;
    signatures list = own_signature(adversary, QOF_TAG_VOTE, qof_subject(view, block), NULL);
    QOF_EACH_MEMBER (member, sim_correct_members(world)) {
        const Qof__Message *heard = last_heard(adversary, member, QOF__MESSAGE__KIND_VOTE);
        if (heard && heard->vote->view == view &&
            qof_bytes_equal(qof_from_pb(heard->vote->block), QOF_BYTES_OF(*block)))
            add(&list, member, heard->vote->signature, NULL);
    }
    if (!spoil(adversary, &list, quorum(adversary)))
        return false;
    qof__quorum_certificate__init(forged);
    forged->view = view;
    forged->block = sim_scratch_copy(world, QOF_BYTES_OF(*block));
    forged->signatures = encode(world, &list);
    return true;
}

static bool forge_votes(sim_adversary *adversary, Qof__Message *heard) {
    Qof__QuorumCertificate forged;
    qof_hash block;
    if (!QOF_PB_INTO(block, heard->vote->block) ||
        !certify_votes(adversary, &forged, heard->vote->view, &block))
        return false;
    Qof__Progress progress = QOF__PROGRESS__INIT;
    progress.high = &forged;
    sim_say(adversary, UINT64_MAX, QOF_MESSAGE(PROGRESS, progress, &progress));
    return true;
}

/* Answers a request that nobody made, with a sibling of the proposed block. */
static bool forge_blocks(sim_adversary *adversary, Qof__Message *heard) {
    Qof__Block *block = heard->proposal->block;
    block->view++;
    Qof__QuorumCertificate forged;
    qof_hash id;
    if (!qof_block_identify(block, &id) || !certify_votes(adversary, &forged, block->view, &id))
        return false;
    Qof__Blocks answer = QOF__BLOCKS__INIT;
    answer.n_blocks = 1;
    answer.blocks = &block;
    answer.last = &forged;
    sim_say(adversary, UINT64_MAX, QOF_MESSAGE(BLOCKS, blocks, &answer));
    return true;
}

static bool forge_timeouts(sim_adversary *adversary, Qof__Message *heard) {
    sim_world *world = adversary->world;
    Qof__Timeout *first = heard->timeout;
    signatures list =
        own_signature(adversary, QOF_TAG_TIMEOUT, qof_timeout_subject(first->view, first->high_view), first);
    QOF_EACH_MEMBER (member, sim_correct_members(world)) {
        const Qof__Message *other = last_heard(adversary, member, QOF__MESSAGE__KIND_TIMEOUT);
        if (other && other->timeout->view == first->view && other->timeout->high_view <= first->high_view)
            add(&list, member, other->timeout->signature, other->timeout);
    }
    if (!spoil(adversary, &list, quorum(adversary)))
        return false;
    uint64_t high_views[QOF_COUNT(list.by)];
    for (size_t i = 0; i < list.count; i++)
        high_views[i] = ((Qof__Timeout *)list.by[i].source)->high_view;
    Qof__TimeoutCertificate forged = QOF__TIMEOUT_CERTIFICATE__INIT;
    forged.view = first->view;
    forged.signatures = encode(world, &list);
    forged.n_high_views = list.count;
    forged.high_views = high_views;
    Qof__Progress progress = *first->progress;
    progress.timeouts = &forged;
    sim_say(adversary, UINT64_MAX, QOF_MESSAGE(PROGRESS, progress, &progress));
    return true;
}

/* The hashes of a channel's last batches up to `tip`, as far back as the adversary's disk has them. */
static bool read_hashes(sim_adversary *adversary, unsigned channel, uint64_t tip, Qof__ChannelProof *proof) {
    qof_hash *first =
        (qof_hash *)qof_arena_alloc(&adversary->world->scratch, MAX_PROOF_HASHES, sizeof *first) +
        MAX_PROOF_HASHES;
    for (proof->after = tip; proof->after && tip - proof->after < MAX_PROOF_HASHES; proof->after--) {
        const qof_bytes *hash = sim_disk_written(&adversary->process->disk, QOF_TABLE_BATCH_HASHES,
                                                 qof_batch_key(channel, proof->after));
        if (!hash)
            break;
        memcpy(--first, hash->data, sizeof *first);
    }
    proof->hashes = (ProtobufCBinaryData){(tip - proof->after) * sizeof *first, first->bytes};
    return proof->after < tip;
}

static bool forge_channel_proof(sim_adversary *adversary, Qof__Message *heard) {
    sim_world *world = adversary->world;
    unsigned channel = sim_below(&world->random, world->committee.n);
    uint64_t tip = sim_tip_of(heard->echo, channel);
    Qof__Echo own = *heard->echo;
    own.signer = adversary->process->member;
    sim_sign_echo(adversary, &own);
    signatures list = {0};
    add(&list, own.signer, own.signature, &own);
    QOF_EACH_MEMBER (member, sim_correct_members(world)) {
        const Qof__Message *other = last_heard(adversary, member, QOF__MESSAGE__KIND_ECHO);
        if (other && other->echo->rejoins == own.rejoins && sim_tip_of(other->echo, channel) == tip)
            add(&list, member, other->echo->signature, other->echo);
    }
    Qof__ChannelProof proof = QOF__CHANNEL_PROOF__INIT;
    if (!read_hashes(adversary, channel, tip, &proof) || !spoil(adversary, &list, quorum(adversary)))
        return false;
    Qof__Echo echoes[QOF_COUNT(list.by)], *pointers[QOF_COUNT(list.by)];
    for (size_t i = 0; i < list.count; i++) {
        echoes[i] = *(Qof__Echo *)list.by[i].source;
        echoes[i].signer = list.by[i].signer;
        pointers[i] = &echoes[i];
    }
    proof.echoes = pointers;
    proof.n_echoes = list.count;
    Qof__Batches answer = QOF__BATCHES__INIT;
    answer.channel = channel;
    answer.proof = &proof;
    sim_say(adversary, UINT64_MAX, QOF_MESSAGE(BATCHES, batches, &answer));
    return true;
}

/* The state that it vouches for exists nowhere, and lies ahead of any real one. */
static bool forge_checkpoint(sim_adversary *adversary, Qof__Message *heard) {
    qof_checkpoint checkpoint = {heard->checkpoint->height + 1000, heard->checkpoint->size, {{1}}};
    signatures list = own_signature(adversary, QOF_TAG_CHECKPOINT, qof_checkpoint_subject(&checkpoint), NULL);
    if (!spoil(adversary, &list, adversary->world->committee.f + 1))
        return false;
    Qof__Checkpoint forged = QOF__CHECKPOINT__INIT;
    forged.height = checkpoint.height;
    forged.size = checkpoint.size;
    forged.hash = QOF_PB_OF(checkpoint.hash);
    forged.signatures = encode(adversary->world, &list);
    sim_say(adversary, UINT64_MAX, QOF_MESSAGE(CHECKPOINT, checkpoint, &forged));
    return true;
}

static bool forge_log_certificate(sim_adversary *adversary, Qof__Message *heard) {
    if (!heard->log_signatures->n_points)
        return false;
    Qof__LogPoint point = *heard->log_signatures->points[0], *points = &point;
    signatures list = {0};
    for (const uint8_t *at = point.signatures.data; at < point.signatures.data + point.signatures.len;
         at += QOF_SIGNER_BYTES)
        add(&list, *at, qof_to_pb((qof_bytes){at + 1, sizeof(qof_signature)}), NULL);
    if (!spoil(adversary, &list, adversary->world->committee.f + 1))
        return false;
    point.signatures = encode(adversary->world, &list);
    Qof__LogSignatures forged = QOF__LOG_SIGNATURES__INIT;
    forged.n_points = 1;
    forged.points = &points;
    sim_say(adversary, UINT64_MAX, QOF_MESSAGE(LOG_SIGNATURES, log_signatures, &forged));
    return true;
}

bool sim_forge_certificate(sim_adversary *adversary, unsigned from, Qof__Message *heard) {
    static const struct {
        Qof__Message__KindCase occasion;
        bool (*forge)(sim_adversary *adversary, Qof__Message *heard);
    } forgers[SIM_FORGERY_COUNT] = {
        [SIM_FORGED_VOTES] = {QOF__MESSAGE__KIND_VOTE, forge_votes},
        [SIM_FORGED_BLOCKS] = {QOF__MESSAGE__KIND_PROPOSAL, forge_blocks},
        [SIM_FORGED_TIMEOUTS] = {QOF__MESSAGE__KIND_TIMEOUT, forge_timeouts},
        [SIM_FORGED_ECHOES] = {QOF__MESSAGE__KIND_ECHO, forge_channel_proof},
        [SIM_FORGED_CHECKPOINT] = {QOF__MESSAGE__KIND_CHECKPOINT, forge_checkpoint},
        [SIM_FORGED_LOG] = {QOF__MESSAGE__KIND_LOG_SIGNATURES, forge_log_certificate},
    };
    sim_world *world = adversary->world;
    if (!forgers[adversary->forgery].forge || heard->kind_case != forgers[adversary->forgery].occasion ||
        !world->processes[from].correct || !sim_one_in(&world->random, 2))
        return false;
    /* A copy, which the forger may alter. */
    return forgers[adversary->forgery].forge(adversary, last_heard(adversary, from, heard->kind_case));
}

/* ---- As leader */

static bool forge_clocks(sim_adversary *adversary, sim_letter *letter) {
    Qof__Value *value = sim_proposed_value(adversary, letter);
    signatures list = {0};
    for (size_t i = 0; value && i < QOF_MIN(value->n_clocks, quorum(adversary)); i++) {
        if (value->clocks[i]->signer < adversary->world->committee.n)
            add(&list, value->clocks[i]->signer, value->clocks[i]->signature, value->clocks[i]);
    }
    if (!value || !spoil(adversary, &list, quorum(adversary)))
        return false;
    Qof__Clock clocks[QOF_COUNT(list.by)], *pointers[QOF_COUNT(list.by)];
    for (size_t i = 0; i < list.count; i++) {
        clocks[i] = *(Qof__Clock *)list.by[i].source;
        clocks[i].signer = list.by[i].signer;
        pointers[i] = &clocks[i];
    }
    Qof__Value forged = *value;
    forged.clocks = pointers;
    forged.n_clocks = list.count;
    letter->message->proposal->block->value = sim_scratch_pack(adversary->world, &forged.base);
    return true;
}

/* Asks for a correct member's next incarnation, with its own key. */
static bool forge_rejoin(sim_adversary *adversary, sim_letter *letter) {
    Qof__Value *value = sim_proposed_value(adversary, letter);
    if (!value)
        return false;
    Qof__Rejoin rejoin =
        sim_rejoin_request(adversary, sim_one_of(&letter->random, sim_correct_members(adversary->world)));
    Qof__Value forged = *value;
    forged.rejoin = &rejoin;
    letter->message->proposal->block->value = sim_scratch_pack(adversary->world, &forged.base);
    adversary->world->coverage->forgeries[SIM_FORGED_REJOIN]++;
    return true;
}

/* Every certificate holds, but a height or a view is left out. The timeout certificate that is to excuse the
 * missing view is that of another view, or there is none. */
static bool leave_gap(sim_adversary *adversary, sim_letter *letter) {
    Qof__Proposal *proposal = letter->message->proposal;
    const Qof__Message *old = sim_recall(adversary, &adversary->proposals, 2, &letter->random);
    if (adversary->flaw == SIM_ONE_SHORT) {
        proposal->block->height++;
    } else if (old && !proposal->timeouts) {
        proposal->block->parent = old->proposal->block->parent;
        proposal->block->height = old->proposal->block->height;
        const Qof__Message *timed_out = last_heard(adversary, letter->to, QOF__MESSAGE__KIND_PROGRESS);
        proposal->timeouts = timed_out ? timed_out->progress->timeouts : NULL;
        proposal->timeouts = proposal->timeouts ? proposal->timeouts : old->proposal->timeouts;
    } else {
        return false;
    }
    adversary->world->coverage->forgeries[SIM_FORGED_GAP]++;
    return true;
}

bool sim_forge_proposal(sim_adversary *adversary, sim_letter *letter) {
    static sim_rewrite *const forgers[SIM_FORGERY_COUNT] = {
        [SIM_FORGED_CLOCKS] = forge_clocks,
        [SIM_FORGED_REJOIN] = forge_rejoin,
        [SIM_FORGED_GAP] = leave_gap,
    };
    return forgers[adversary->forgery] && letter->message->kind_case == QOF__MESSAGE__KIND_PROPOSAL &&
           letter->message->proposal->block && sim_one_in(&letter->random, 2) &&
           forgers[adversary->forgery](adversary, letter);
}
