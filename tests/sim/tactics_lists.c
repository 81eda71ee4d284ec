/* What a Byzantine member does with transactions and with its list. */
#include "qof/core/bcch/state.h"
#include "tests/sim/adversary.h"

#define FLOOD_TXS 12
#define FLOOD_IDS 40

void sim_plant(sim_adversary *adversary, const qof_hash *id, uint32_t attempt) {
    if (adversary->planted.count < QOF_MAX_BATCH_ENTRIES / 2)
        *(qof_list_entry *)qof_deque_push(&adversary->planted) = (qof_list_entry){*id, attempt, true};
}

/* ---- Its list */

static void falsify(sim_adversary *adversary, qof_bytes truth, qof_buf *body) {
    sim_world *world = adversary->world;
    uint64_t seen = qof_batch_outputs(truth);
    const uint64_t claims[] = {seen, seen, seen, seen, seen, 0, seen + world->committee.window, UINT64_MAX};
    qof_batch_begin(body, SIM_PICK(&world->random, claims));
    /* It knows of transactions before they reach it, and can list them early. */
    for (unsigned early = sim_below(&world->random, 3); early && world->tx_order.count; early--)
        qof_batch_append(body, &(qof_list_entry){sim_old_tx(world, 6)->id, 0, true});
    for (size_t i = qof_batch_count(truth); i--;) {
        qof_list_entry entry = qof_batch_entry(truth, i);
        entry.pass ^= sim_one_in(&world->random, 3);
        for (unsigned copies = i ? sim_below(&world->random, 3) : 1; copies; copies--)
            qof_batch_append(body, &entry);
    }
    world->coverage->tactics[SIM_FALSE_LIST]++;
}

/* The victims' version of a batch: backwards, and with a repeat so that even one of one entry differs. */
static ProtobufCBinaryData other_version(sim_world *world, qof_bytes body) {
    qof_buf other = {0};
    qof_batch_begin(&other, qof_batch_outputs(body));
    for (size_t i = qof_batch_count(body) + 1; i--;) {
        qof_list_entry entry = qof_batch_entry(body, i ? i - 1 : 0);
        qof_batch_append(&other, &entry);
    }
    ProtobufCBinaryData copy = sim_scratch_copy(world, qof_buf_bytes(&other));
    qof_buf_free(&other);
    return copy;
}

static qof_hash *fork_digest(const sim_adversary *adversary, uint64_t sequence) {
    uint64_t index = sequence - adversary->fork_from;
    return index < adversary->fork_digests.count ? qof_deque_at(&adversary->fork_digests, index) : NULL;
}

static void extend_fork(sim_adversary *adversary, const qof_channel *own, qof_bytes body) {
    uint64_t sequence = own->held + 1;
    const qof_hash *before = sequence == adversary->fork_from ? qof_channel_digest_at(own, own->held)
                                                              : fork_digest(adversary, own->held);
    if (!before)
        return;
    qof_hash hash = qof_sha256(qof_from_pb(other_version(adversary->world, body)));
    qof_hash digest = qof_next_digest(before, &hash);
    qof_hash *slot = fork_digest(adversary, sequence);
    *(slot ? slot : (qof_hash *)qof_deque_push(&adversary->fork_digests)) = digest;
}

/* A lie in its list must be on its own core's chain too, or that core could never apply a cut again. So the
 * linker routes the core's call through here (--wrap). */
void __real_qof_bcch_broadcast(qof_bcch *bcch, qof_bytes body);
void __wrap_qof_bcch_broadcast(qof_bcch *bcch, qof_bytes body);

void __wrap_qof_bcch_broadcast(qof_bcch *bcch, qof_bytes body) {
    sim_adversary *adversary = ((sim_process *)bcch->io->host.network.context)->adversary;
    qof_buf lie = {0};
    if (adversary) {
        if (sim_uses(adversary, SIM_FALSE_LIST))
            falsify(adversary, body, &lie);
        else
            qof_buf_put(&lie, body);
        for (; adversary->planted.count; qof_deque_pop_front(&adversary->planted))
            qof_batch_append(&lie, qof_deque_at(&adversary->planted, 0));
        body = qof_buf_bytes(&lie);
        extend_fork(adversary, &bcch->channels[bcch->io->me], body);
    }
    __real_qof_bcch_broadcast(bcch, body);
    qof_buf_free(&lie);
}

static bool fork_batch(sim_adversary *adversary, Qof__Batch *batch) {
    if (!fork_digest(adversary, batch->sequence))
        return false;
    batch->body = other_version(adversary->world, qof_from_pb(batch->body));
    return true;
}

static bool fork_echo(sim_adversary *adversary, Qof__Echo *echo) {
    uint8_t *tip = echo->tips.data + adversary->process->member * QOF_TIP_BYTES;
    const qof_hash *digest =
        fork_digest(adversary, qof_read_u64(&(qof_reader){.rest = {tip, QOF_TIP_BYTES}}));
    if (!digest)
        return false;
    memcpy(tip + sizeof(uint64_t), digest, sizeof *digest);
    sim_sign_echo(adversary, echo);
    return true;
}

bool sim_fork_list(sim_adversary *adversary, sim_letter *letter) {
    const Qof__Message *message = letter->message;
    if (!letter->to_victim)
        return false;
    if (message->kind_case == QOF__MESSAGE__KIND_BATCH)
        return fork_batch(adversary, message->batch);
    if (message->kind_case == QOF__MESSAGE__KIND_ECHO)
        return fork_echo(adversary, message->echo);
    if (message->kind_case != QOF__MESSAGE__KIND_BATCHES ||
        message->batches->channel != adversary->process->member)
        return false;
    message->batches->proof = NULL;
    for (size_t i = 0; i < message->batches->n_batches; i++)
        fork_batch(adversary, message->batches->batches[i]);
    return true;
}

/* ---- Transactions */

static void append_relayed(qof_buf *txs, const sim_tx *tx, uint32_t attempt) {
    qof_buf_put_varint(txs, attempt);
    qof_buf_put_varint(txs, tx->bytes.len);
    qof_buf_put(txs, tx->bytes);
}

static void relay(sim_adversary *adversary, qof_members to, bool passed_on, qof_buf *txs) {
    Qof__Relay message = QOF__RELAY__INIT;
    message.outputs = adversary->process->outputs;
    message.passed_on = passed_on;
    message.reserved = sim_one_in(&adversary->world->random, 2);
    message.txs = qof_to_pb(qof_buf_bytes(txs));
    sim_say(adversary, to, QOF_MESSAGE(RELAY, relay, &message));
    qof_buf_free(txs);
}

void sim_relay_one(sim_adversary *adversary, qof_members to, const sim_tx *tx, uint32_t attempt) {
    qof_buf txs = {0};
    append_relayed(&txs, tx, attempt);
    relay(adversary, to, sim_one_in(&adversary->world->random, 2), &txs);
}

void sim_relay(sim_adversary *adversary, qof_members to, bool passed_on, sim_tx *const *txs, size_t count) {
    qof_buf packed = {0};
    for (size_t i = 0; i < count; i++)
        append_relayed(&packed, txs[i], 0);
    if (count)
        relay(adversary, to, passed_on, &packed);
}

static bool withhold(sim_letter *letter, Qof__Message__KindCase kind) {
    if (letter->message->kind_case != kind)
        return false;
    letter->message = NULL;
    return true;
}

bool sim_withhold_bytes(sim_adversary *adversary, sim_letter *letter) {
    (void)adversary;
    return withhold(letter, QOF__MESSAGE__KIND_TXS);
}

bool sim_relay_partly(sim_adversary *adversary, sim_letter *letter) {
    (void)adversary;
    return letter->to_victim && withhold(letter, QOF__MESSAGE__KIND_RELAY);
}

static void reveal(sim_world *world, const sim_task *task) {
    sim_relay_one(task->process->adversary, qof_only(sim_below(&world->random, world->committee.n)),
                  task->subject, 0);
}

/* Every adversary lists the id. The bytes come late and to one member, or never. */
bool sim_plant_bare_id(sim_adversary *adversary) {
    sim_world *world = adversary->world;
    const sim_tx *tx = sim_new_tx(world, qof_everyone(&world->committee));
    QOF_EACH_MEMBER (member, world->scenario.byzantine)
        sim_plant(world->processes[member].adversary, &tx->id, 0);
    if (sim_one_in(&world->random, 3))
        sim_after(world, sim_about(&world->random, 100 * QOF_MS),
                  (sim_task){.action = reveal, .process = adversary->process, .subject = tx});
    return true;
}

bool sim_send_own_tx(sim_adversary *adversary) {
    sim_submit(adversary->process, sim_new_tx(adversary->world, qof_everyone(&adversary->world->committee)));
    return true;
}

bool sim_send_disputed_tx(sim_adversary *adversary) {
    sim_world *world = adversary->world;
    qof_members passed_by = qof_everyone(&world->committee) & sim_bits(&world->random);
    sim_submit(adversary->process, sim_new_tx(world, passed_by | qof_only(adversary->process->member)));
    return world->scenario.chain;
}

static void flood_requests(sim_adversary *adversary) {
    Qof__Stuck stuck = QOF__STUCK__INIT;
    Qof__FetchBlocks blocks = QOF__FETCH_BLOCKS__INIT;
    Qof__FetchLogSignatures signatures = QOF__FETCH_LOG_SIGNATURES__INIT;
    blocks.height = 1 + adversary->world->view / 2;
    sim_say(adversary, UINT64_MAX, QOF_MESSAGE(STUCK, stuck, &stuck));
    sim_say(adversary, UINT64_MAX, QOF_MESSAGE(FETCH_BLOCKS, fetch_blocks, &blocks));
    sim_say(adversary, UINT64_MAX, QOF_MESSAGE(FETCH_LOG_SIGNATURES, fetch_log_signatures, &signatures));
}

bool sim_flood(sim_adversary *adversary) {
    sim_world *world = adversary->world;
    unsigned kind = sim_below(&world->random, 4);
    qof_buf txs = {0};
    for (unsigned i = 0; kind < 2 && i < FLOOD_TXS; i++)
        append_relayed(&txs, sim_new_tx(world, kind ? qof_everyone(&world->committee) : 0), 0);
    qof_members to = sim_one_in(&world->random, 2) ? adversary->victims : UINT64_MAX;
    if (txs.len)
        relay(adversary, to, sim_one_in(&world->random, 2), &txs);
    for (unsigned i = 0; kind == 2 && i < FLOOD_IDS; i++) {
        qof_hash junk = {{0}};
        qof_store_u64(junk.bytes, sim_bits(&world->random));
        sim_plant(adversary, &junk, 0);
    }
    if (kind == 3)
        flood_requests(adversary);
    return true;
}
