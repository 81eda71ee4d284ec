/* What a Byzantine member does with clocks, and as leader. */
#include "qof/core/vbc/state.h"
#include "tests/sim/adversary.h"

static Qof__Block *proposed_block(const sim_letter *letter) {
    return letter->message->kind_case == QOF__MESSAGE__KIND_PROPOSAL ? letter->message->proposal->block
                                                                     : NULL;
}

Qof__Value *sim_proposed_value(sim_adversary *adversary, const sim_letter *letter) {
    const Qof__Block *block = proposed_block(letter);
    if (!block || !block->value.len)
        return NULL;
    return sim_unpack(adversary->world, &qof__value__descriptor, qof_from_pb(block->value));
}

static const Qof__Block *old_block(sim_adversary *adversary, size_t among, sim_random *random) {
    const Qof__Message *old = sim_recall(adversary, &adversary->proposals, among, random);
    return old ? old->proposal->block : NULL;
}

bool sim_fork_proposal(sim_adversary *adversary, sim_letter *letter) {
    Qof__Block *block = proposed_block(letter);
    const Qof__Block *old = block && letter->to_victim ? old_block(adversary, 4, &letter->random) : NULL;
    if (!old)
        return false;
    block->value = block->value.len ? (ProtobufCBinaryData){0} : old->value;
    return true;
}

/* Builds on an older certificate, as if the blocks since had never been certified. */
bool sim_use_stale_parent(sim_adversary *adversary, sim_letter *letter) {
    Qof__Block *block = proposed_block(letter);
    const Qof__Block *old = block ? old_block(adversary, 2, &letter->random) : NULL;
    if (!old || old->parent->view >= block->parent->view ||
        !(letter->message->proposal->timeouts || sim_one_in(&letter->random, 4)))
        return false;
    block->parent = old->parent;
    block->height = old->height;
    return true;
}

Qof__Clock *sim_inflate_own_clock(const sim_adversary *adversary, const Qof__Value *value) {
    for (size_t i = 0; i < value->n_clocks; i++) {
        Qof__Clock *clock = value->clocks[i];
        if (clock->signer != adversary->process->member)
            continue;
        for (size_t channel = 0; channel < clock->n_delivered; channel++)
            clock->delivered[channel] += 1000;
        sim_sign_clock(adversary, clock);
        return clock;
    }
    return NULL;
}

bool sim_falsify_clock(sim_adversary *adversary, sim_letter *letter) {
    Qof__Value *value = sim_proposed_value(adversary, letter);
    if (value && sim_inflate_own_clock(adversary, value)) {
        proposed_block(letter)->value = sim_scratch_pack(adversary->world, &value->base);
        return true;
    }
    if (letter->message->kind_case != QOF__MESSAGE__KIND_CLOCK)
        return false;
    Qof__Clock *clock = letter->message->clock;
    unsigned habit = (unsigned)(adversary->fork_from + letter->to_victim);
    for (size_t channel = 0; channel < clock->n_delivered; channel++) {
        uint64_t truth = clock->delivered[channel];
        const uint64_t lies[] = {0, truth + 1, truth / 2, truth + 100, QOF_MAX_SEQUENCE, truth};
        clock->delivered[channel] = habit % 2 ? SIM_PICK(&letter->random, lies) : lies[habit / 2 % 5];
    }
    sim_sign_clock(adversary, clock);
    return true;
}

bool sim_use_old_clocks(sim_adversary *adversary, sim_letter *letter) {
    Qof__Block *block = proposed_block(letter);
    const Qof__Block *old = block ? old_block(adversary, SIZE_MAX, &letter->random) : NULL;
    if (old) {
        block->value = old->value;
        return true;
    }
    if (letter->message->kind_case != QOF__MESSAGE__KIND_CLOCK || !adversary->clocks.count)
        return false;
    letter->message = sim_recall(adversary, &adversary->clocks, SIZE_MAX, &letter->random);
    return true;
}

bool sim_lead_slowly(sim_adversary *adversary, sim_letter *letter) {
    if (!proposed_block(letter))
        return false;
    qof_time timeout = adversary->world->scenario.limits.view_timeout;
    letter->delay = timeout - sim_about(&letter->random, timeout / 8);
    return true;
}

Qof__Rejoin sim_rejoin_request(const sim_adversary *adversary, unsigned member) {
    static const qof_hash nonce = {{1}};
    const sim_process *process = adversary->process;
    qof_status status;
    qof_core_status(process->core, &status);
    Qof__Rejoin rejoin = QOF__REJOIN__INIT;
    rejoin.signer = member;
    rejoin.incarnation = status.members[member].incarnation + 1;
    rejoin.nonce = QOF_PB_OF(nonce);
    rejoin.signature = sim_signature(adversary, QOF_TAG_REJOIN, qof_subject(rejoin.incarnation, &nonce));
    return rejoin;
}

/* Each new incarnation raises the rejoin count, so all that is undecided must be proved again. It asks for
 * one with each clock, and as leader grants one to itself. */
bool sim_ask_to_rejoin(sim_adversary *adversary, sim_letter *letter) {
    Qof__Value *value = sim_proposed_value(adversary, letter);
    bool skipped = letter->to_victim && adversary->fork_from % 2;
    if (!value && (letter->message->kind_case != QOF__MESSAGE__KIND_CLOCK || skipped))
        return false;
    Qof__Rejoin rejoin = sim_rejoin_request(adversary, adversary->process->member);
    if (value) {
        value->rejoin = &rejoin;
        proposed_block(letter)->value = sim_scratch_pack(adversary->world, &value->base);
    } else {
        sim_say(adversary, qof_only(letter->to), QOF_MESSAGE(REJOIN, rejoin, &rejoin));
    }
    return true;
}

void sim_back_forgery(sim_adversary *adversary, sim_letter *letter) {
    const Qof__Block *block = proposed_block(letter);
    sim_shown *shown = &adversary->shown[letter->to];
    if (block && qof_block_identify(block, &shown->block))
        shown->view = block->view;
    Qof__Vote *vote = letter->message->kind_case == QOF__MESSAGE__KIND_VOTE ? letter->message->vote : NULL;
    if (vote && vote->view == shown->view) {
        vote->block = QOF_PB_OF(shown->block);
        sim_sign_vote(adversary, vote);
    }
}
