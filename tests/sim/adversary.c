#include "tests/sim/adversary.h"

#include "qof/core/vbc/state.h"

#define INITIATIVE_GAP (15 * QOF_MS)

static bool keep_silent(sim_adversary *adversary, sim_letter *letter) {
    bool to_all = adversary->muted & 1;
    if (!(letter->to_victim || to_all) || !(adversary->muted >> letter->message->kind_case & 1))
        return false;
    letter->message = NULL;
    return true;
}

static bool replay(sim_adversary *adversary) {
    sim_random *random = &adversary->world->random;
    for (unsigned i = 0; i < 8; i++) {
        const Qof__Message *old = sim_recall(adversary, &adversary->messages, i % 2 ? 50 : SIZE_MAX, random);
        if (!old)
            return false;
        sim_say(adversary, sim_bits(random), old);
    }
    return true;
}

static const struct {
    sim_rewrite *rewrite;
    sim_initiative *initiative;
    sim_reaction *reaction;
} tactics[SIM_TACTIC_COUNT] = {
    [SIM_SILENCE] = {.rewrite = keep_silent},
    [SIM_FORKED_LIST] = {.rewrite = sim_fork_list},
    [SIM_FORKED_PROPOSAL] = {.rewrite = sim_fork_proposal},
    [SIM_STALE_PARENT] = {.rewrite = sim_use_stale_parent},
    [SIM_FALSE_CLOCK] = {.rewrite = sim_falsify_clock},
    [SIM_WITHHELD_BYTES] = {.rewrite = sim_withhold_bytes, .initiative = sim_plant_bare_id},
    [SIM_PARTIAL_RELAY] = {.rewrite = sim_relay_partly, .initiative = sim_send_own_tx},
    [SIM_DISPUTED_TX] = {.initiative = sim_send_disputed_tx},
    [SIM_LATER_ATTEMPT] = {.initiative = sim_send_later_attempt},
    [SIM_OLD_CLOCKS] = {.rewrite = sim_use_old_clocks},
    [SIM_REPLAY] = {.initiative = replay},
    [SIM_REPEATED_SIGNER] = {.rewrite = sim_repeat_signer},
    [SIM_ALTERED_FIELD] = {.rewrite = sim_alter_message},
    [SIM_SLOW_LEADER] = {.rewrite = sim_lead_slowly},
    [SIM_ENDLESS_REJOIN] = {.rewrite = sim_ask_to_rejoin},
    [SIM_FLOOD] = {.initiative = sim_flood},
    [SIM_LINGERING_ENTRY] = {.rewrite = sim_withhold_bytes, .initiative = sim_plant_lingering_entry},
    [SIM_COPIED_ATTEMPT] = {.reaction = sim_copy_later_attempts},
    [SIM_FRONT_RUNNING] = {.initiative = sim_front_run},
    [SIM_FALSE_RECEIPT] = {.rewrite = sim_withhold_receipt, .reaction = sim_send_false_receipt},
    [SIM_ALMOST_VALID] = {.rewrite = sim_forge_proposal, .reaction = sim_forge_certificate},
};

static void take_initiative(sim_world *world, const sim_task *task) {
    sim_adversary *adversary = world->processes[task->peer].adversary;
    if (world->phase == SIM_DRAINING)
        return;
    for (unsigned tactic = 0; tactic < SIM_TACTIC_COUNT; tactic++) {
        if (sim_uses(adversary, tactic) && tactics[tactic].initiative && sim_responds(adversary->process) &&
            sim_one_in(&world->random, 2))
            world->coverage->tactics[tactic] += tactics[tactic].initiative(adversary);
    }
    qof_time waited = QOF_MAX(world->now - world->scenario.heal_at, 0);
    sim_after(world, sim_about(&world->random, INITIATIVE_GAP + waited / 16), *task);
}

sim_adversary *sim_adversary_new(sim_process *process) {
    sim_world *world = process->world;
    sim_adversary *adversary = QOF_NEW(sim_adversary);
    *adversary = (sim_adversary){
        .world = world,
        .process = process,
        .messages = QOF_DEQUE_OF(qof_bytes *),
        .proposals = QOF_DEQUE_OF(qof_bytes *),
        .clocks = QOF_DEQUE_OF(qof_bytes *),
        .planted = QOF_DEQUE_OF(qof_list_entry),
        .fork_digests = QOF_DEQUE_OF(qof_hash),
    };
    qof_members others = qof_everyone(&world->committee) & ~qof_only(process->member);
    unsigned victims = 1 + sim_below(&world->random, world->committee.n - 2);
    adversary->victims = sim_some_of(&world->random, others, victims);
    adversary->muted = sim_one_in(&world->random, 4) ? UINT32_MAX : (uint32_t)sim_bits(&world->random);
    adversary->fork_from = 1 + sim_below(&world->random, 20);
    adversary->forgery = sim_below(&world->random, SIM_FORGERY_COUNT);
    adversary->flaw = sim_below(&world->random, SIM_FLAW_COUNT);
    sim_after(world, INITIATIVE_GAP, (sim_task){.action = take_initiative, .peer = process->index});
    return adversary;
}

void sim_adversary_free(sim_adversary *adversary) {
    qof_deque *deques[] = {&adversary->messages, &adversary->proposals, &adversary->clocks,
                           &adversary->planted, &adversary->fork_digests};
    for (size_t i = 0; i < QOF_COUNT(deques); i++)
        qof_deque_free(deques[i]);
    free(adversary);
}

ProtobufCBinaryData sim_scratch_copy(sim_world *world, qof_bytes bytes) {
    uint8_t *copy = qof_arena_alloc(&world->scratch, bytes.len, 1);
    return (ProtobufCBinaryData){bytes.len, memcpy(copy, bytes.data, bytes.len)};
}

ProtobufCBinaryData sim_scratch_pack(sim_world *world, const ProtobufCMessage *message) {
    uint8_t *packed = qof_arena_alloc(&world->scratch, protobuf_c_message_get_packed_size(message), 1);
    return (ProtobufCBinaryData){protobuf_c_message_pack(message, packed), packed};
}

static const qof_bytes *keep_packed(sim_world *world, const Qof__Message *message) {
    return sim_keep(world, qof_from_pb(sim_scratch_pack(world, &message->base)));
}

void sim_say(sim_adversary *adversary, qof_members to, const Qof__Message *message) {
    to &= qof_everyone(&adversary->world->committee) & ~qof_only(adversary->process->member);
    sim_transmit(adversary->process, to, QOF_LANE_CONTROL, keep_packed(adversary->world, message));
}

Qof__Message *sim_recall(sim_adversary *adversary, const qof_deque *messages, size_t among,
                         sim_random *random) {
    if (!messages->count)
        return NULL;
    size_t index = messages->count - 1 - sim_below(random, QOF_MIN(among, messages->count));
    return sim_unpack(adversary->world, &qof__message__descriptor,
                      **(qof_bytes **)qof_deque_at(messages, index));
}

static void remember(qof_deque *messages, const qof_bytes *message) {
    *(const qof_bytes **)qof_deque_push(messages) = message;
}

void sim_adversary_overhear(sim_adversary *adversary, unsigned from, const qof_bytes *message) {
    remember(&adversary->messages, message);
    Qof__Message *heard = sim_unpack(adversary->world, &qof__message__descriptor, *message);
    if (heard) {
        QOF_ASSERT(heard->kind_case < SIM_MESSAGE_KINDS);
        adversary->last_heard[from][heard->kind_case] = message;
    }
    for (unsigned tactic = 0; heard && tactic < SIM_TACTIC_COUNT; tactic++) {
        if (sim_uses(adversary, tactic) && tactics[tactic].reaction)
            adversary->world->coverage->tactics[tactic] += tactics[tactic].reaction(adversary, from, heard);
    }
    qof_hash id;
    if (!heard || heard->kind_case != QOF__MESSAGE__KIND_PROPOSAL ||
        !qof_block_identify(heard->proposal->block, &id))
        return;
    remember(&adversary->proposals, message);
    /* Adversaries back each other's proposals, whatever their cores think of them. */
    uint64_t view = heard->proposal->block->view;
    if (adversary->world->scenario.byzantine & qof_only(sim_leader(adversary->world, view)))
        sim_vote_for(adversary, view, &id);
}

static void post(sim_world *world, const sim_task *task) {
    (void)world;
    sim_transmit(task->process, qof_only(task->peer), (qof_lane)task->number, task->subject);
}

static void rewrite(sim_adversary *adversary, sim_letter *letter) {
    for (unsigned tactic = 0; tactic < SIM_TACTIC_COUNT && letter->message; tactic++) {
        if (sim_uses(adversary, tactic) && tactics[tactic].rewrite)
            adversary->world->coverage->tactics[tactic] += tactics[tactic].rewrite(adversary, letter);
    }
    if (letter->message)
        sim_back_forgery(adversary, letter);
}

void sim_adversary_send(sim_adversary *adversary, qof_members to, qof_lane lane, qof_bytes message) {
    sim_world *world = adversary->world;
    const qof_bytes *original = sim_keep(world, message);
    sim_random shared = {sim_bits(&world->random)};
    Qof__Message__KindCase kind = QOF__MESSAGE__KIND__NOT_SET;
    QOF_EACH_MEMBER (receiver, to) {
        sim_letter letter = {sim_unpack(world, &qof__message__descriptor, message), receiver,
                             adversary->victims & qof_only(receiver), 0, shared};
        kind = letter.message->kind_case;
        rewrite(adversary, &letter);
        if (!letter.message)
            continue;
        sim_task task = {post, adversary->process, keep_packed(world, letter.message), lane, receiver, 0};
        if (letter.delay)
            sim_after(world, letter.delay, task);
        else
            post(world, &task);
    }
    remember(&adversary->messages, original);
    if (kind == QOF__MESSAGE__KIND_CLOCK)
        remember(&adversary->clocks, original);
}
