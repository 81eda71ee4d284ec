/* Echoes, and the proofs that are made of them. */
#include "qof/core/bcch/bcch.h"
#include "qof/core/bcch/state.h"

#include "store.pb-c.h"

static qof_bytes tips_of(const qof_bcch *bcch, const qof_echo *echo) {
    return (qof_bytes){echo->tips, bcch->io->committee->n * QOF_TIP_BYTES};
}

qof_hash qof_echo_subject(uint64_t rejoins, qof_bytes tips) {
    uint8_t number[sizeof rejoins];
    qof_store_u64(number, rejoins);
    const qof_bytes parts[] = {QOF_BYTES_OF(number), tips};
    return qof_sha256_parts(parts, QOF_COUNT(parts));
}

qof_echo *qof_echo_new(const qof_bcch *bcch, const Qof__Echo *message) {
    unsigned n = bcch->io->committee->n;
    qof_signature signature;
    if (message->signer >= n || message->tips.len != n * QOF_TIP_BYTES ||
        !QOF_PB_INTO(signature, message->signature))
        return NULL;
    qof_echo *echo = qof_alloc(1, sizeof *echo + message->tips.len);
    echo->signer = message->signer;
    echo->rejoins = message->rejoins;
    echo->signature = signature;
    echo->users = 1;
    memcpy(echo->tips, message->tips.data, message->tips.len);
    return echo;
}

void qof_echo_release(qof_echo *echo) {
    if (!echo)
        return;
    QOF_ASSERT(echo->users > 0);
    if (--echo->users == 0)
        free(echo);
}

Qof__Echo qof_echo_message(const qof_bcch *bcch, const qof_echo *echo) {
    Qof__Echo message = QOF__ECHO__INIT;
    message.signer = echo->signer;
    message.rejoins = echo->rejoins;
    message.tips = qof_to_pb(tips_of(bcch, echo));
    message.signature = QOF_PB_OF(echo->signature);
    return message;
}

uint64_t qof_echo_tip(const qof_echo *echo, unsigned member, qof_hash *digest) {
    qof_reader reader = {.rest = {echo->tips + member * QOF_TIP_BYTES, QOF_TIP_BYTES}};
    uint64_t sequence = qof_read_u64(&reader);
    qof_read_into(&reader, digest, sizeof *digest);
    return sequence;
}

bool qof_echo_holds(const qof_bcch *bcch, qof_echo *echo) {
    if (!echo->checked) {
        qof_hash subject = qof_echo_subject(echo->rejoins, tips_of(bcch, echo));
        echo->checked =
            qof_signed_by(bcch->io->committee, echo->signer, QOF_TAG_ECHO, &subject, &echo->signature);
    }
    return echo->checked;
}

void qof_bcch_on_echo(qof_bcch *bcch, unsigned from, const Qof__Echo *message) {
    qof_echo *echo = message->signer == from ? qof_echo_new(bcch, message) : NULL;
    if (!echo) {
        qof_io_blame(bcch->io, from, QOF_FAULT_MALFORMED, "a malformed echo");
        return;
    }
    echo->checked = from == bcch->io->me;
    qof_echo **kept = bcch->echoes[from];
    qof_echo_release(kept[QOF_ECHOES_KEPT - 1]);
    for (size_t i = QOF_ECHOES_KEPT - 1; i > 0; i--)
        kept[i] = kept[i - 1];
    kept[0] = echo;
    bcch->provable = qof_everyone(bcch->io->committee);
}

/* The held batches are on disk before this leaves, and are removed only to follow a proof or a rejoin. So
 * a member that restarts echoes nothing that contradicts an earlier echo. */
void qof_bcch_send_echo(qof_bcch *bcch) {
    qof_io *io = bcch->io;
    qof_buf tips = {0};
    for (unsigned i = 0; i < io->committee->n; i++) {
        const qof_channel *channel = &bcch->channels[i];
        qof_buf_put_u64(&tips, channel->held);
        qof_buf_put(&tips, QOF_BYTES_OF(*qof_channel_digest_at(channel, channel->held)));
    }
    qof_hash subject = qof_echo_subject(bcch->rejoins, qof_buf_bytes(&tips));
    qof_signature signature = qof_signer_sign(bcch->signer, QOF_TAG_ECHO, &subject);
    Qof__Echo echo = QOF__ECHO__INIT;
    echo.signer = io->me;
    echo.rejoins = bcch->rejoins;
    echo.tips = qof_to_pb(qof_buf_bytes(&tips));
    echo.signature = QOF_PB_OF(signature);
    bcch->echo.len = 0;
    qof_pack(&bcch->echo, &QOF_MESSAGE(ECHO, echo, &echo)->base);
    qof_io_send_durable_bytes(io, qof_everyone(io->committee), QOF_LANE_CONTROL, qof_buf_bytes(&bcch->echo));
    qof_buf_free(&tips);
    bcch->unechoed = (qof_debounce){0};
}

/* One echo serves the proofs of many channels, so it is stored once. */
static void pin(qof_bcch *bcch, qof_echo *echo) {
    echo->users++;
    if (echo->proofs++)
        return;
    Qof__Echo message = qof_echo_message(bcch, echo);
    echo->key = bcch->next_echo_key++;
    qof_io_put_message(bcch->io, QOF_TABLE_ECHOES, echo->key, &message.base);
}

static void unpin(qof_bcch *bcch, qof_echo *echo) {
    QOF_ASSERT(echo->proofs > 0 && echo->proofs <= echo->users);
    if (--echo->proofs == 0)
        qof_io_erase(bcch->io, QOF_TABLE_ECHOES, echo->key, echo->key + 1);
    qof_echo_release(echo);
}

void qof_bcch_set_proof(qof_bcch *bcch, unsigned member, uint64_t proven, qof_proof *proof) {
    qof_channel *channel = &bcch->channels[member];
    QOF_ASSERT(proven >= channel->cut.sequence && proven <= qof_channel_top(channel));
    uint64_t keys[QOF_MAX_MEMBERS];
    /* The new echoes are pinned first, since the old proof may share some of them. */
    for (unsigned i = 0; i < proof->count; i++) {
        pin(bcch, proof->echoes[i]);
        keys[i] = proof->echoes[i]->key;
    }
    for (unsigned i = 0; i < channel->proof.count; i++)
        unpin(bcch, channel->proof.echoes[i]);
    qof_buf_free(&channel->proof.tail);
    channel->proof = *proof;
    channel->proven = proven;
    proof->tail = (qof_buf){0};

    Qof__StoredProof stored = QOF__STORED_PROOF__INIT;
    stored.rejoins = proof->rejoins;
    stored.sequence = proven;
    stored.tail = qof_to_pb(qof_buf_bytes(&channel->proof.tail));
    stored.n_echoes = proof->count;
    stored.echoes = keys;
    qof_io_put_message(bcch->io, QOF_TABLE_PROOFS, member, &stored.base);
}

/* An echo that vouches for the held batches of a channel up to `sequence`. */
typedef struct witness {
    uint64_t sequence;
    qof_echo **echo;
} witness;

/* The signer's echo that goes furthest along what is held, if one goes beyond what is proven. An echo of
 * another rejoin count, or with another digest at its tip, vouches for nothing here. */
static witness best_witness(qof_bcch *bcch, unsigned member, unsigned signer) {
    const qof_channel *channel = &bcch->channels[member];
    witness best = {channel->proven, NULL};
    for (qof_echo **echo = bcch->echoes[signer]; echo < bcch->echoes[signer] + QOF_ECHOES_KEPT; echo++) {
        if (!*echo || (*echo)->rejoins != bcch->rejoins)
            continue;
        qof_hash digest;
        uint64_t sequence = qof_echo_tip(*echo, member, &digest);
        bool better =
            sequence > best.sequence || (best.echo && sequence == best.sequence && (*echo)->checked);
        if (better && sequence <= channel->held &&
            qof_hash_equal(&digest, qof_channel_digest_at(channel, sequence)))
            best = (witness){sequence, echo};
    }
    return best;
}

static bool goes_before(const witness *a, const witness *b) {
    return a->sequence > b->sequence || (a->sequence == b->sequence && (*a->echo)->checked);
}

/* Finds at most one for each signer. They are sorted furthest first, and among equals those come first
 * that cost no signature check. */
static unsigned gather_witnesses(qof_bcch *bcch, unsigned member, witness *witnesses) {
    unsigned count = 0;
    for (unsigned signer = 0; signer < bcch->io->committee->n; signer++) {
        witness found = best_witness(bcch, member, signer);
        if (!found.echo)
            continue;
        unsigned at = count++;
        for (; at > 0 && goes_before(&found, &witnesses[at - 1]); at--)
            witnesses[at] = witnesses[at - 1];
        witnesses[at] = found;
    }
    return count;
}

static bool witness_holds(qof_bcch *bcch, const witness *found) {
    if (qof_echo_holds(bcch, *found->echo))
        return true;
    qof_io_blame(bcch->io, (*found->echo)->signer, QOF_FAULT_BAD_SIGNATURE,
                 "an echo's signature does not hold");
    qof_echo_release(*found->echo);
    *found->echo = NULL;
    return false;
}

/* The n - f furthest echoes prove the lowest of their tips. Any two such sets share a correct member,
 * which echoes only one version of a channel, so no other batch can be proved at those sequences. */
static void prove(qof_bcch *bcch, unsigned member) {
    qof_channel *channel = &bcch->channels[member];
    unsigned quorum = qof_quorum(bcch->io->committee);
    witness witnesses[QOF_MAX_MEMBERS];
    unsigned count = gather_witnesses(bcch, member, witnesses);
    if (count < quorum)
        return;
    qof_proof proof = {.rejoins = bcch->rejoins};
    uint64_t highest = 0, lowest = 0;
    for (unsigned i = 0; i < count && proof.count < quorum; i++) {
        if (!witness_holds(bcch, &witnesses[i]))
            continue;
        proof.echoes[proof.count++] = *witnesses[i].echo;
        lowest = witnesses[i].sequence;
        highest = QOF_MAX(highest, lowest);
    }
    if (proof.count < quorum)
        return;
    for (uint64_t sequence = lowest + 1; sequence <= highest; sequence++)
        qof_buf_put(&proof.tail, QOF_BYTES_OF(qof_channel_slot(channel, sequence)->hash));
    qof_bcch_set_proof(bcch, member, lowest, &proof);
}

/* A channel with a proof of a later rejoin count waits until this member has applied that rejoin. */
void qof_bcch_deliver(qof_bcch *bcch) {
    QOF_EACH_MEMBER (member, bcch->provable) {
        const qof_channel *channel = &bcch->channels[member];
        if (channel->held > channel->proven && channel->proof.rejoins <= bcch->rejoins)
            prove(bcch, member);
    }
    bcch->provable = 0;
}

/* An echo that an earlier channel's proof has loaded is shared with it. */
static qof_echo *load_echo(qof_bcch *bcch, unsigned channels_loaded, uint64_t key) {
    for (unsigned i = 0; i < channels_loaded; i++) {
        const qof_proof *proof = &bcch->channels[i].proof;
        for (unsigned k = 0; k < proof->count; k++) {
            if (proof->echoes[k]->key == key) {
                proof->echoes[k]->users++;
                return proof->echoes[k];
            }
        }
    }
    const Qof__Echo *message = qof_io_get_message(bcch->io, QOF_TABLE_ECHOES, key, &qof__echo__descriptor);
    qof_echo *echo = message ? qof_echo_new(bcch, message) : NULL;
    if (echo) {
        echo->key = key;
        bcch->next_echo_key = QOF_MAX(bcch->next_echo_key, key + 1);
    }
    return echo;
}

static bool load_proof(qof_bcch *bcch, unsigned member, const Qof__StoredProof *stored) {
    qof_channel *channel = &bcch->channels[member];
    if (stored->sequence < channel->cut.sequence || stored->sequence > qof_channel_top(channel) ||
        stored->n_echoes > bcch->io->committee->n || stored->tail.len % sizeof(qof_hash) ||
        stored->tail.len > (size_t)2 * QOF_MAX_PROOF_HASHES * sizeof(qof_hash))
        return false;
    channel->proven = stored->sequence;
    channel->proof.rejoins = stored->rejoins;
    qof_buf_put(&channel->proof.tail, qof_from_pb(stored->tail));
    for (size_t i = 0; i < stored->n_echoes; i++) {
        qof_echo *echo = load_echo(bcch, member, stored->echoes[i]);
        if (!echo)
            return false;
        echo->proofs++;
        channel->proof.echoes[channel->proof.count++] = echo;
    }
    return true;
}

void qof_bcch_load_proofs(qof_bcch *bcch) {
    for (unsigned i = 0; i < bcch->io->committee->n; i++) {
        const qof_channel *channel = &bcch->channels[i];
        const Qof__StoredProof *stored =
            qof_io_get_message(bcch->io, QOF_TABLE_PROOFS, i, &qof__stored_proof__descriptor);
        if ((stored && !load_proof(bcch, i, stored)) ||
            qof_channel_top(channel) != QOF_MAX(channel->held, channel->proven) ||
            (i == bcch->io->me && channel->proven > channel->held && !bcch->signer->rejoining))
            qof_io_damaged(bcch->io, "a channel's proof");
    }
}

void qof_bcch_free_echoes(qof_bcch *bcch) {
    for (unsigned i = 0; i < bcch->io->committee->n; i++) {
        qof_proof *proof = &bcch->channels[i].proof;
        for (unsigned k = 0; k < proof->count; k++)
            qof_echo_release(proof->echoes[k]);
        qof_buf_free(&proof->tail);
        for (unsigned k = 0; k < QOF_ECHOES_KEPT; k++)
            qof_echo_release(bcch->echoes[i][k]);
    }
}
