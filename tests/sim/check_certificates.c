/* Whatever a correct member stores as proved must be so. A member stores each certificate that it relies on,
 * so this notices a forgery that it accepts, long before any harm would show. */
#include "qof/core/bcch/state.h"
#include "qof/core/checkpoint/checkpoints.h"
#include "qof/core/clocks/value.h"
#include "qof/core/vbc/state.h"
#include "store.pb-c.h"
#include "tests/sim/checks.h"

/* The member as a set, or the empty set if that is not its signature. */
static qof_members signer_of(const sim_world *world, unsigned member, qof_tag tag, qof_hash subject,
                             qof_bytes signature) {
    if (member >= world->committee.n)
        return 0;
    if (world->scenario.open_keys & qof_only(member))
        return qof_only(member);
    qof_signature expected = qof_sign(&world->committee, &world->keys[member], tag, &subject);
    return qof_bytes_equal(signature, QOF_BYTES_OF(expected)) ? qof_only(member) : 0;
}

static qof_members signer_at(const sim_world *world, ProtobufCBinaryData signatures, size_t index,
                             qof_tag tag, qof_hash subject) {
    const uint8_t *item = signatures.data + index * QOF_SIGNER_BYTES;
    return signer_of(world, item[0], tag, subject, (qof_bytes){item + 1, sizeof(qof_signature)});
}

static qof_members signers_of(const sim_world *world, ProtobufCBinaryData signatures, qof_tag tag,
                              qof_hash subject) {
    qof_members signers = 0;
    for (size_t i = 0; i < signatures.len / QOF_SIGNER_BYTES; i++)
        signers |= signer_at(world, signatures, i, tag, subject);
    return signers;
}

static void require(const sim_process *process, qof_members signers, unsigned needed, const char *what,
                    uint64_t number) {
    if (qof_members_count(signers) < needed)
        sim_fail(process->world, "certificate", "%s accepts %s %" PRIu64 " that %u signed, where %u must",
                 process->name, what, number, qof_members_count(signers), needed);
}

static unsigned quorum(const sim_world *world) {
    return world->committee.n - world->committee.f;
}

/* ---- vbc */

static void check_votes(const sim_process *process, const Qof__QuorumCertificate *votes) {
    qof_hash block;
    if (!votes->view || !QOF_PB_INTO(block, votes->block))
        return;
    require(process,
            signers_of(process->world, votes->signatures, QOF_TAG_VOTE, qof_subject(votes->view, &block)),
            quorum(process->world), "a quorum certificate of view", votes->view);
}

static void check_safety(const sim_process *process, const Qof__Safety *safety) {
    check_votes(process, safety->progress->high);
    const Qof__TimeoutCertificate *timeouts = safety->progress->timeouts;
    if (!timeouts)
        return;
    qof_members signers = 0;
    for (size_t i = 0; i < QOF_MIN(timeouts->n_high_views, timeouts->signatures.len / QOF_SIGNER_BYTES); i++)
        signers |= signer_at(process->world, timeouts->signatures, i, QOF_TAG_TIMEOUT,
                             qof_timeout_subject(timeouts->view, timeouts->high_views[i]));
    require(process, signers, quorum(process->world), "a timeout certificate of view", timeouts->view);
}

static void check_value(const sim_process *process, const Qof__Block *block) {
    sim_world *world = process->world;
    const Qof__Value *value = sim_unpack(world, &qof__value__descriptor, qof_from_pb(block->value));
    qof_members signers = 0;
    for (size_t i = 0; value && i < value->n_clocks; i++) {
        const Qof__Clock *clock = value->clocks[i];
        if (clock->n_delivered == world->committee.n && clock->rejoins == value->clocks[0]->rejoins)
            signers |= signer_of(world, clock->signer, QOF_TAG_CLOCK,
                                 qof_clock_subject(clock->rejoins, clock->delivered, world->committee.n),
                                 qof_from_pb(clock->signature));
    }
    require(process, signers, quorum(world), "the clocks of view", block->view);
    const Qof__Rejoin *rejoin = value ? value->rejoin : NULL;
    qof_hash nonce;
    if (rejoin && QOF_PB_INTO(nonce, rejoin->nonce))
        require(process,
                signer_of(world, rejoin->signer, QOF_TAG_REJOIN, qof_subject(rejoin->incarnation, &nonce),
                          qof_from_pb(rejoin->signature)),
                1, "a request for incarnation", rejoin->incarnation);
}

static const Qof__Block *stored_block(const sim_process *process, uint64_t view) {
    const qof_bytes *stored = sim_disk_written(&process->disk, QOF_TABLE_PROPOSALS, view);
    return stored ? sim_unpack(process->world, &qof__block__descriptor, *stored) : NULL;
}

static void check_block(const sim_process *process, const Qof__Block *block) {
    check_votes(process, block->parent);
    if (block->value.len)
        check_value(process, block);
    const Qof__Block *parent = stored_block(process, block->parent->view);
    qof_hash id;
    if (parent && qof_block_identify(parent, &id) &&
        qof_bytes_equal(QOF_BYTES_OF(id), qof_from_pb(block->parent->block)) &&
        parent->height + 1 != block->height)
        sim_fail(process->world, "certificate", "%s accepts height %" PRIu64 " after %" PRIu64, process->name,
                 block->height, parent->height);
}

/* A member decides up to a block only when that has a certified child of the very next view. With a gap, a
 * conflicting block could have been certified in between. A root that comes from a checkpoint is no decision.
 */
static void check_root(const sim_process *process, const Qof__Root *root) {
    if (!sim_disk_written(&process->disk, QOF_TABLE_BLOCKS, root->height))
        return;
    const Qof__Block *child = stored_block(process, root->view + 1);
    qof_hash id;
    if (!child || !qof_block_identify(child, &id) ||
        !qof_bytes_equal(qof_from_pb(child->parent->block), qof_from_pb(root->block)) ||
        !sim_may_be_certified(process->world, child->view, &id))
        sim_fail(process->world, "commit",
                 "%s decides the block of view %" PRIu64 ", which has no certified child of the next view",
                 process->name, root->view);
}

/* ---- bcch, the log and checkpoints */

uint64_t sim_tip_of(const Qof__Echo *echo, unsigned channel) {
    return qof_read_u64(&(qof_reader){.rest = {echo->tips.data + channel * QOF_TIP_BYTES, QOF_TIP_BYTES}});
}

static void check_channel_proof(const sim_process *process, unsigned channel, const Qof__StoredProof *proof) {
    sim_world *world = process->world;
    qof_members signers = 0;
    for (size_t i = 0; i < proof->n_echoes; i++) {
        const qof_bytes *stored = sim_disk_written(&process->disk, QOF_TABLE_ECHOES, proof->echoes[i]);
        const Qof__Echo *echo = stored ? sim_unpack(world, &qof__echo__descriptor, *stored) : NULL;
        if (echo && echo->rejoins == proof->rejoins && sim_tip_of(echo, channel) >= proof->sequence)
            signers |= signer_of(world, echo->signer, QOF_TAG_ECHO,
                                 qof_echo_subject(echo->rejoins, qof_from_pb(echo->tips)),
                                 qof_from_pb(echo->signature));
    }
    /* Up to a decided cut, a channel needs no proof. */
    if (proof->n_echoes || proof->sequence > sim_round_at(world, UINT64_MAX)->cut[channel])
        require(process, signers, quorum(world), "a proof of batch", proof->sequence);
}

static void check_mark(const sim_process *process, const Qof__Mark *mark) {
    const Qof__Checkpoint *message = mark->checkpoint;
    qof_checkpoint checkpoint = {.height = message->height, .size = message->size};
    if ((message->signatures.len || mark->fetched) && QOF_PB_INTO(checkpoint.hash, message->hash))
        require(process,
                signers_of(process->world, message->signatures, QOF_TAG_CHECKPOINT,
                           qof_checkpoint_subject(&checkpoint)),
                process->world->committee.f + 1, "a checkpoint at height", checkpoint.height);
}

static void note_log_record(sim_world *world, uint64_t position, qof_bytes value) {
    qof_deque *hashes = &world->history->hashes;
    qof_log_record record;
    if (position != hashes->count || !qof_log_record_decode(&record, value))
        return;
    qof_hash before = position ? *(qof_hash *)qof_deque_at(hashes, position - 1) : (qof_hash){{0}};
    *(qof_hash *)qof_deque_push(hashes) = qof_log_hash(&before, &record.entry);
}

static void check_log_certificate(const sim_process *process, uint64_t position, qof_bytes signatures) {
    const qof_deque *hashes = &process->world->history->hashes;
    qof_members signers = 0;
    if (position && position <= hashes->count)
        signers = signers_of(process->world, qof_to_pb(signatures), QOF_TAG_LOG,
                             qof_subject(position, qof_deque_at(hashes, position - 1)));
    require(process, signers, process->world->committee.f + 1, "a certificate of position", position);
}

void sim_check_stored_proof(sim_process *process, qof_table table, uint64_t key, qof_bytes value) {
    sim_world *world = process->world;
    if (table == QOF_TABLE_STATE && key == QOF_STATE_SAFETY)
        check_safety(process, sim_unpack(world, &qof__safety__descriptor, value));
    else if (table == QOF_TABLE_STATE && key == QOF_STATE_ROOT)
        check_root(process, sim_unpack(world, &qof__root__descriptor, value));
    else if (table == QOF_TABLE_PROPOSALS)
        check_block(process, sim_unpack(world, &qof__block__descriptor, value));
    else if (table == QOF_TABLE_PROOFS)
        check_channel_proof(process, (unsigned)key, sim_unpack(world, &qof__stored_proof__descriptor, value));
    else if (table == QOF_TABLE_CHECKPOINTS)
        check_mark(process, sim_unpack(world, &qof__mark__descriptor, value));
    else if (table == QOF_TABLE_LOG)
        note_log_record(world, key, value);
    else if (table == QOF_TABLE_CERTIFICATES)
        check_log_certificate(process, key, value);
}
