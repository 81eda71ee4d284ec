/* Signing what the core did not say, and spoiling certificates. */
#include "qof/core/bcch/state.h"
#include "qof/core/clocks/value.h"
#include "qof/core/vbc/state.h"
#include "tests/sim/adversary.h"
#include "tests/sim/fields.h"

/* A member that is caught is not heard for a while, so it forges seldom, and at any point of a run. */
#define CERTIFICATE_ODDS 6
#define MESSAGE_ODDS 60

ProtobufCBinaryData sim_signature(const sim_adversary *adversary, qof_tag tag, qof_hash subject) {
    sim_world *world = adversary->world;
    qof_signature signature =
        qof_sign(&world->committee, &world->keys[adversary->process->member], tag, &subject);
    return sim_scratch_copy(world, QOF_BYTES_OF(signature));
}

void sim_sign_echo(const sim_adversary *adversary, Qof__Echo *echo) {
    echo->signature =
        sim_signature(adversary, QOF_TAG_ECHO, qof_echo_subject(echo->rejoins, qof_from_pb(echo->tips)));
}

void sim_sign_clock(const sim_adversary *adversary, Qof__Clock *clock) {
    qof_hash subject = qof_clock_subject(clock->rejoins, clock->delivered, (unsigned)clock->n_delivered);
    clock->signature = sim_signature(adversary, QOF_TAG_CLOCK, subject);
}

void sim_sign_vote(const sim_adversary *adversary, Qof__Vote *vote) {
    qof_hash block;
    if (QOF_PB_INTO(block, vote->block))
        vote->signature = sim_signature(adversary, QOF_TAG_VOTE, qof_subject(vote->view, &block));
}

void sim_vote_for(sim_adversary *adversary, uint64_t view, const qof_hash *block) {
    Qof__Vote vote = QOF__VOTE__INIT;
    vote.view = view;
    vote.block = QOF_PB_OF(*block);
    sim_sign_vote(adversary, &vote);
    sim_say(adversary, UINT64_MAX, QOF_MESSAGE(VOTE, vote, &vote));
}

/* ---- A signer that is repeated */

static ProtobufCBinaryData signed_many_times(const sim_adversary *adversary, qof_tag tag, qof_hash subject) {
    size_t len = (size_t)qof_quorum(&adversary->world->committee) * QOF_SIGNER_BYTES;
    uint8_t *signatures = qof_arena_alloc(&adversary->world->scratch, len, 1);
    ProtobufCBinaryData own = sim_signature(adversary, tag, subject);
    for (size_t at = 0; at < len; at += QOF_SIGNER_BYTES) {
        signatures[at] = (uint8_t)adversary->process->member;
        memcpy(signatures + at + 1, own.data, own.len);
    }
    return (ProtobufCBinaryData){len, signatures};
}

static bool forge_progress(const sim_adversary *adversary, Qof__Progress *progress, sim_random *random) {
    qof_hash block;
    sim_fill(random, block.bytes, sizeof block);
    progress->high->view += 1 + sim_below(random, 3);
    progress->high->block = sim_scratch_copy(adversary->world, QOF_BYTES_OF(block));
    progress->high->signatures =
        signed_many_times(adversary, QOF_TAG_VOTE, qof_subject(progress->high->view, &block));
    progress->timeouts = NULL;
    return true;
}

static bool forge_timeouts(const sim_adversary *adversary, Qof__TimeoutCertificate *timeouts) {
    timeouts->n_high_views = qof_quorum(&adversary->world->committee);
    memset(timeouts->high_views, 0, timeouts->n_high_views * sizeof(uint64_t));
    timeouts->view++;
    timeouts->signatures =
        signed_many_times(adversary, QOF_TAG_TIMEOUT, qof_timeout_subject(timeouts->view, 0));
    return true;
}

static bool forge_value(sim_adversary *adversary, sim_letter *letter) {
    Qof__Value *value = sim_proposed_value(adversary, letter);
    Qof__Clock *own = value ? sim_inflate_own_clock(adversary, value) : NULL;
    if (!own)
        return false;
    for (size_t i = 0; i < value->n_clocks; i++)
        value->clocks[i] = own;
    letter->message->proposal->block->value = sim_scratch_pack(adversary->world, &value->base);
    return true;
}

static bool forge_channel_proof(const sim_adversary *adversary, const Qof__ChannelProof *proof) {
    proof->echoes[0]->signer = adversary->process->member;
    sim_sign_echo(adversary, proof->echoes[0]);
    for (size_t i = 1; i < proof->n_echoes; i++)
        proof->echoes[i] = proof->echoes[0];
    return true;
}

/* The first signature, as often as a certificate needs. */
static bool repeat_first(const sim_adversary *adversary, ProtobufCBinaryData *signatures) {
    size_t len = (size_t)(adversary->world->committee.f + 1) * QOF_SIGNER_BYTES;
    uint8_t *repeated = qof_arena_alloc(&adversary->world->scratch, len, 1);
    for (size_t at = 0; at < len; at += QOF_SIGNER_BYTES)
        memcpy(repeated + at, signatures->data, QOF_SIGNER_BYTES);
    *signatures = (ProtobufCBinaryData){len, repeated};
    return true;
}

bool sim_repeat_signer(sim_adversary *adversary, sim_letter *letter) {
    Qof__Message *message = letter->message;
    if (!sim_one_in(&letter->random, CERTIFICATE_ODDS))
        return false;
    switch (message->kind_case) {
    case QOF__MESSAGE__KIND_PROPOSAL:
        return forge_value(adversary, letter);
    case QOF__MESSAGE__KIND_PROGRESS:
        return message->progress->timeouts ? forge_timeouts(adversary, message->progress->timeouts)
                                           : forge_progress(adversary, message->progress, &letter->random);
    case QOF__MESSAGE__KIND_BATCHES:
        return message->batches->proof && forge_channel_proof(adversary, message->batches->proof);
    case QOF__MESSAGE__KIND_LOG_SIGNATURES:
        return message->log_signatures->n_points && sim_one_in(&letter->random, CERTIFICATE_ODDS) &&
               repeat_first(adversary, &message->log_signatures->points[0]->signatures);
    case QOF__MESSAGE__KIND_CHECKPOINT:
        return repeat_first(adversary, &message->checkpoint->signatures);
    default:
        return false;
    }
}

/* ---- A field that is altered */

static bool carries_proof(const Qof__Message *message) {
    switch (message->kind_case) {
    case QOF__MESSAGE__KIND_PROPOSAL:
    case QOF__MESSAGE__KIND_TIMEOUT:
    case QOF__MESSAGE__KIND_PROGRESS:
    case QOF__MESSAGE__KIND_BLOCKS:
    case QOF__MESSAGE__KIND_BATCHES:
    case QOF__MESSAGE__KIND_CHECKPOINT:
    case QOF__MESSAGE__KIND_SNAPSHOT_CHUNK:
        return true;
    default:
        return false;
    }
}

static void sign_again(const sim_adversary *adversary, Qof__Message *message) {
    if (message->kind_case == QOF__MESSAGE__KIND_ECHO && message->echo)
        sim_sign_echo(adversary, message->echo);
    if (message->kind_case == QOF__MESSAGE__KIND_CLOCK && message->clock)
        sim_sign_clock(adversary, message->clock);
    if (message->kind_case == QOF__MESSAGE__KIND_VOTE && message->vote)
        sim_sign_vote(adversary, message->vote);
    Qof__Timeout *timeout = message->kind_case == QOF__MESSAGE__KIND_TIMEOUT ? message->timeout : NULL;
    if (timeout)
        timeout->signature =
            sim_signature(adversary, QOF_TAG_TIMEOUT, qof_timeout_subject(timeout->view, timeout->high_view));
}

bool sim_alter_message(sim_adversary *adversary, sim_letter *letter) {
    sim_world *world = adversary->world;
    if (!sim_one_in(&letter->random, carries_proof(letter->message) ? CERTIFICATE_ODDS : MESSAGE_ODDS))
        return false;
    sim_random *random = sim_one_in(&letter->random, 2) ? &letter->random : &world->random;
    Qof__Value *value = sim_proposed_value(adversary, letter);
    if (value && sim_one_in(random, 2)) {
        sim_alter_field(random, &value->base);
        letter->message->proposal->block->value = sim_scratch_pack(world, &value->base);
        return true;
    }
    sim_alter_field(random, &letter->message->base);
    if (sim_one_in(random, 2))
        sign_again(adversary, letter->message);
    /* As the receiver will see it, so that the tactics after this one meet no half-made message. */
    qof_bytes packed = qof_from_pb(sim_scratch_pack(world, &letter->message->base));
    letter->message = sim_unpack(world, &qof__message__descriptor, packed);
    return true;
}
