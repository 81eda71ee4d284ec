/* A ledger of all that each correct member has signed, across its restarts, beside what its disk holds. */
#include "qof/core/vbc/state.h"
#include "store.pb-c.h"
#include "tests/sim/checks.h"

#define TIP_BYTES (sizeof(uint64_t) + sizeof(qof_hash))

typedef enum topic {
    PROPOSAL,
    VOTE,
    TIMEOUT,
    BATCH,
    ECHO,
    CHECKPOINT,
    STORED_BLOCK,
} topic;

typedef struct statement {
    qof_hash key;
    qof_hash said;
    uint64_t number;
    bool made;
} statement;

typedef struct signer {
    uint64_t stored[SIM_MAX_MEMBERS], proven[SIM_MAX_MEMBERS]; /* how far each channel has been durable */
    qof_members forks_left; /* the channels that it has cut back, durably */
    uint64_t last_batch;
    uint64_t voted_view, voted_parent;
    uint64_t timeout_view, timeout_high;
} signer;

struct sim_signing {
    qof_map ledger;
    signer signers[SIM_MAX_MEMBERS];
};

void sim_signing_open(sim_world *world) {
    world->signing = sim_alloc(world, sizeof *world->signing);
}

void sim_signing_close(sim_world *world) {
    qof_map_free(&world->signing->ledger);
}

static signer *signer_of(const sim_process *process) {
    return &process->world->signing->signers[process->member];
}

static statement *statement_on(sim_world *world, topic about, unsigned member, uint64_t major,
                               uint64_t minor) {
    const uint64_t numbers[] = {about, member, major, minor};
    qof_hash key;
    memcpy(&key, numbers, sizeof key);
    statement *found = qof_map_get(&world->signing->ledger, &key);
    if (!found) {
        found = sim_alloc(world, sizeof *found);
        found->key = key;
        qof_map_add(&world->signing->ledger, found);
    }
    return found;
}

/* Records what was said, and returns whether something else was said before. */
static bool contradicts(statement *earlier, const uint8_t *said) {
    bool differs = earlier->made && memcmp(&earlier->said, said, sizeof earlier->said) != 0;
    memcpy(&earlier->said, said, sizeof earlier->said);
    earlier->made = true;
    return differs;
}

static void conflict(const sim_process *process, const char *what, uint64_t number) {
    sim_fail(process->world, "conflict", "%s signs %s %" PRIu64, process->name, what, number);
}

static void too_soon(const sim_process *process, const char *what, uint64_t number) {
    sim_fail(process->world, "durability",
             "%s sends %s %" PRIu64 " before its disk has all that this vouches for", process->name, what,
             number);
}

/* ---- The disk */

static statement *stored_block(const sim_process *process, uint64_t view, const uint8_t *id) {
    uint64_t prefix = qof_read_u64(&(qof_reader){.rest = {id, sizeof prefix}});
    return statement_on(process->world, STORED_BLOCK, process->member, view, prefix);
}

static void note_record(sim_process *process, qof_table table, const qof_record *record) {
    sim_world *world = process->world;
    signer *own = signer_of(process);
    qof_tx_record tx;
    qof_hash id;
    if (table == QOF_TABLE_TXS && qof_tx_record_decode(&tx, record->value)) {
        sim_tx_of(world, &tx.entry.id)->stored_by |= qof_only(process->member);
    } else if (table == QOF_TABLE_BATCHES) {
        unsigned channel = (unsigned)(record->key / qof_batch_key(1, 0));
        own->stored[channel] = QOF_MAX(own->stored[channel], record->key - qof_batch_key(channel, 0));
    } else if (table == QOF_TABLE_PROOFS) {
        const Qof__StoredProof *proof = sim_unpack(world, &qof__stored_proof__descriptor, record->value);
        own->proven[record->key] = QOF_MAX(own->proven[record->key], proof->sequence);
    } else if (table == QOF_TABLE_PROPOSALS) {
        const Qof__Block *block = sim_unpack(world, &qof__block__descriptor, record->value);
        QOF_ASSERT(qof_block_identify(block, &id));
        statement *stored = stored_block(process, block->view, id.bytes);
        stored->made = true;
        stored->number = block->parent->view;
    }
}

void sim_note_durable(sim_process *process) {
    for (size_t i = 0; i < process->disk.in_flight; i++) {
        const sim_write *write = qof_deque_at(&process->disk.writes, i);
        if (write->record.value.data)
            note_record(process, write->table, &write->record);
        else if (write->table == QOF_TABLE_BATCH_HASHES && write->record.key % qof_batch_key(1, 0))
            signer_of(process)->forks_left |= qof_only((unsigned)(write->record.key / qof_batch_key(1, 0)));
    }
}

void sim_note_jump(sim_process *process, const sim_round *round) {
    signer *own = signer_of(process);
    for (unsigned channel = 0; channel < process->world->committee.n; channel++) {
        own->stored[channel] = QOF_MAX(own->stored[channel], round->cut[channel]);
        own->proven[channel] = QOF_MAX(own->proven[channel], round->cut[channel]);
    }
}

void sim_note_lost_disk(sim_process *process) {
    signer *own = signer_of(process);
    memset(own->stored, 0, sizeof own->stored);
    memset(own->proven, 0, sizeof own->proven);
    own->last_batch = 0;
    size_t cursor = 0;
    for (sim_tx *tx; (tx = qof_map_next(&process->world->txs, &cursor));) {
        tx->lost_with_disk |= tx->stored_by >> process->member & 1;
        tx->stored_by &= ~qof_only(process->member);
    }
}

static bool has_closed(const sim_process *process, uint64_t view, uint64_t high_view) {
    const qof_bytes *stored = sim_disk_durable(&process->disk, QOF_TABLE_STATE, QOF_STATE_SAFETY);
    const Qof__Safety *safety = stored ? sim_unpack(process->world, &qof__safety__descriptor, *stored) : NULL;
    return safety && safety->closed_view >= view && safety->progress->high->view >= high_view;
}

/* ---- vbc */

/* A timeout must report at least the parent of every block that the member voted for up to that view. */
static void check_report(const sim_process *process) {
    const signer *own = signer_of(process);
    if (own->timeout_view >= own->voted_view && own->timeout_high < own->voted_parent)
        conflict(process, "a timeout that denies its vote in view", own->voted_view);
}

static bool quorum_may_have_left(sim_world *world, uint64_t view, uint64_t high_view) {
    unsigned count = 0;
    for (unsigned member = 0; member < world->committee.n; member++) {
        const statement *timeout = statement_on(world, TIMEOUT, member, view, 0);
        count += !world->processes[member].correct || (timeout->made && timeout->number <= high_view);
    }
    return count >= qof_quorum(&world->committee);
}

/* A member with no links counts its own vote, which then gets out only inside a certificate. So one that has
 * sent no vote counts if its disk has had the block. */
bool sim_may_be_certified(sim_world *world, uint64_t view, const qof_hash *block) {
    unsigned count = 0;
    for (unsigned member = 0; member < world->committee.n; member++) {
        const sim_process *voter = &world->processes[member];
        const statement *vote = statement_on(world, VOTE, member, view, 0);
        count += !voter->correct || (vote->made ? qof_hash_equal(&vote->said, block)
                                                : stored_block(voter, view, block->bytes)->made);
    }
    return count >= qof_quorum(&world->committee);
}

static void check_vote(sim_process *process, uint64_t view, const uint8_t *block) {
    sim_world *world = process->world;
    statement *vote = statement_on(world, VOTE, process->member, view, 0);
    bool known = vote->made;
    if (contradicts(vote, block))
        conflict(process, "two votes in view", view);
    if (known)
        return;
    const statement *stored = stored_block(process, view, block);
    uint64_t parent = stored->number;
    if (!stored->made || !has_closed(process, view, parent))
        too_soon(process, "its vote in view", view);
    if (parent + 1 != view && !quorum_may_have_left(world, view - 1, parent))
        sim_fail(world, "lock",
                 "%s votes in view %" PRIu64 " for a child of view %" PRIu64 ", which no timeouts allow",
                 process->name, view, parent);
    signer *own = signer_of(process);
    if (view > own->voted_view) {
        own->voted_view = view;
        own->voted_parent = parent;
    }
    check_report(process);
}

static void check_timeout(sim_process *process, uint64_t view, uint64_t high_view) {
    statement *timeout = statement_on(process->world, TIMEOUT, process->member, view, 0);
    if (timeout->made && timeout->number <= high_view)
        return;
    sim_saw(process->world, SIM_TIMEOUTS);
    timeout->made = true;
    timeout->number = high_view;
    if (!has_closed(process, view, high_view))
        too_soon(process, "its timeout of view", view);
    signer *own = signer_of(process);
    if (view >= own->timeout_view) {
        own->timeout_view = view;
        own->timeout_high = high_view;
    }
    check_report(process);
}

/* Returns the sender's own index in a certificate, or -1. Its signature may have been sent nowhere else. */
static int check_signers(const sim_process *process, uint64_t view, ProtobufCBinaryData signatures) {
    qof_members signers = 0;
    int own = -1;
    for (size_t at = 0; at < signatures.len; at += QOF_SIGNER_BYTES) {
        signers |= qof_only(signatures.data[at]);
        own = signatures.data[at] == process->member ? (int)(at / QOF_SIGNER_BYTES) : own;
    }
    if (qof_members_count(signers) < qof_quorum(&process->world->committee))
        sim_fail(process->world, "certificate",
                 "%s relies on a certificate of view %" PRIu64 " that %u signed", process->name, view,
                 qof_members_count(signers));
    return own;
}

/* A member that has lost a disk may pass on a vote of its former self's that got out only in a fetched block.
 * Timeouts get out by no way that is not checked. */
static void check_certificates(sim_process *process, const Qof__QuorumCertificate *quorum,
                               const Qof__TimeoutCertificate *timeouts) {
    if (quorum->view && check_signers(process, quorum->view, quorum->signatures) >= 0 &&
        !process->ever_lost_disk)
        check_vote(process, quorum->view, quorum->block.data);
    int own = timeouts ? check_signers(process, timeouts->view, timeouts->signatures) : -1;
    if (own >= 0)
        check_timeout(process, timeouts->view, timeouts->high_views[own]);
}

static void check_proposal(sim_process *process, const Qof__Proposal *proposal) {
    const Qof__Block *block = proposal->block;
    qof_hash id;
    QOF_ASSERT(qof_block_identify(block, &id));
    check_certificates(process, block->parent, proposal->timeouts);
    if (contradicts(statement_on(process->world, PROPOSAL, process->member, block->view, 0), id.bytes))
        conflict(process, "two proposals in view", block->view);
    if (!has_closed(process, block->view, block->parent->view))
        too_soon(process, "its proposal for view", block->view);
}

/* ---- bcch */

static void check_batch(sim_process *process, const Qof__Batch *batch) {
    sim_world *world = process->world;
    qof_bytes body = qof_from_pb(batch->body);
    statement *sent = statement_on(world, BATCH, process->member, batch->incarnation, batch->sequence);
    if (!sent->made && batch->sequence >= signer_of(process)->last_batch)
        sim_fairness_batch(process, body);
    signer_of(process)->last_batch = batch->sequence;
    if (contradicts(sent, qof_sha256(body).bytes))
        conflict(process, "two batches of sequence", batch->sequence);
    bool durable = batch->sequence <= signer_of(process)->stored[process->member];
    for (size_t i = 0; i < qof_batch_count(body); i++) {
        qof_list_entry entry = qof_batch_entry(body, i);
        const sim_tx *tx = sim_tx_of(world, &entry.id);
        /* From version 2 on, a member may refuse by id alone what f + 1 lists hold and nobody supplies. */
        bool by_id = !entry.pass && tx->was_forced && world->committee.version > QOF_FIRST_COMMITTEE_VERSION;
        durable &= tx->stored_by & qof_only(process->member) || by_id;
    }
    if (!durable)
        too_soon(process, "its batch", batch->sequence);
}

/* A member may leave a fork that it has echoed for one that is proved, but its disk must know that. */
static void check_echo(sim_process *process, const Qof__Echo *echo) {
    const signer *own = signer_of(process);
    for (unsigned channel = 0; channel < process->world->committee.n; channel++) {
        const uint8_t *tip = echo->tips.data + channel * TIP_BYTES;
        uint64_t sequence = qof_read_u64(&(qof_reader){.rest = {tip, TIP_BYTES}});
        statement *said = statement_on(process->world, ECHO, process->member, echo->rejoins,
                                       qof_batch_key(channel, sequence));
        if (contradicts(said, tip + sizeof sequence) && !(own->forks_left & qof_only(channel)))
            conflict(process, "two echoes of sequence", sequence);
        if (sequence > own->stored[channel])
            too_soon(process, "an echo of batch", sequence);
    }
}

static void check_clock(const sim_process *process, const Qof__Clock *clock) {
    const signer *own = signer_of(process);
    for (size_t channel = 0; channel < clock->n_delivered; channel++) {
        if (clock->delivered[channel] > QOF_MIN(own->stored[channel], own->proven[channel]))
            too_soon(process, "a clock that counts batch", clock->delivered[channel]);
    }
}

static void check_checkpoint(const sim_process *process, const Qof__Checkpoint *checkpoint) {
    statement *agreed = statement_on(process->world, CHECKPOINT, 0, checkpoint->height, 0);
    process->world->coverage->sights[SIM_CHECKPOINTS] += !agreed->made;
    if (contradicts(agreed, checkpoint->hash.data))
        sim_fail(process->world, "agreement", "%s has a checkpoint of its own at height %" PRIu64,
                 process->name, checkpoint->height);
}

/* A member asks only for a certified checkpoint, and some correct member has signed any such. */
static void check_snapshot_request(const sim_process *process, uint64_t height) {
    if (height && !statement_on(process->world, CHECKPOINT, 0, height, 0)->made)
        sim_fail(process->world, "certificate",
                 "%s asks for a checkpoint at height %" PRIu64 ", which no correct member signed",
                 process->name, height);
}

static void check_signed(sim_process *process, const Qof__Message *message) {
    switch (message->kind_case) {
    case QOF__MESSAGE__KIND_PROPOSAL:
        check_proposal(process, message->proposal);
        break;
    case QOF__MESSAGE__KIND_VOTE:
        check_vote(process, message->vote->view, message->vote->block.data);
        sim_note_view(process->world, message->vote->view + 1);
        break;
    case QOF__MESSAGE__KIND_TIMEOUT:
        check_certificates(process, message->timeout->progress->high, message->timeout->progress->timeouts);
        check_timeout(process, message->timeout->view, message->timeout->high_view);
        sim_note_view(process->world, message->timeout->view);
        break;
    case QOF__MESSAGE__KIND_BATCH:
        check_batch(process, message->batch);
        break;
    case QOF__MESSAGE__KIND_ECHO:
        check_echo(process, message->echo);
        break;
    case QOF__MESSAGE__KIND_CLOCK:
        check_clock(process, message->clock);
        break;
    default:
        return;
    }
    if (process->rejoining)
        sim_fail(process->world, "rejoin", "%s signs before its new incarnation is decided", process->name);
}

void sim_check_message(sim_process *process, qof_bytes bytes) {
    const Qof__Message *message = sim_unpack(process->world, &qof__message__descriptor, bytes);
    if (message->kind_case == QOF__MESSAGE__KIND_PROGRESS)
        check_certificates(process, message->progress->high, message->progress->timeouts);
    else if (message->kind_case == QOF__MESSAGE__KIND_CHECKPOINT)
        check_checkpoint(process, message->checkpoint);
    else if (message->kind_case == QOF__MESSAGE__KIND_FETCH_SNAPSHOT)
        check_snapshot_request(process, message->fetch_snapshot->height);
    else
        check_signed(process, message);
}
