/* Signing checkpoints, and serving them. */
#include "qof/core/checkpoint/checkpoints.h"

qof_hash qof_checkpoint_subject(const qof_checkpoint *checkpoint) {
    uint8_t numbers[2][sizeof(uint64_t)];
    qof_store_u64(numbers[0], checkpoint->height);
    qof_store_u64(numbers[1], checkpoint->size);
    const qof_bytes parts[] = {QOF_BYTES_OF(numbers), QOF_BYTES_OF(checkpoint->hash)};
    return qof_sha256_parts(parts, QOF_COUNT(parts));
}

/* The mark of this height, if its snapshot is still kept. */
static qof_mark *find_mark(const qof_checkpoints *checkpoints, uint64_t height) {
    for (size_t i = checkpoints->marks.count; i-- > 0;) {
        qof_mark *mark = qof_checkpoints_at(checkpoints, i);
        if (mark->checkpoint.height <= height)
            return mark->checkpoint.height == height && mark->signatures ? mark : NULL;
    }
    return NULL;
}

/* Of f + 1 signers one is correct, and all correct members make the same snapshot at a height. */
static bool is_complete(const qof_checkpoints *checkpoints, const qof_mark *mark) {
    return qof_members_count(mark->signatures->signers) > checkpoints->io->committee->f;
}

/* Checks a signature against this member's own snapshot, unless it is not needed. False if it blamed
 * `from`. */
static bool add_signature(qof_checkpoints *checkpoints, qof_mark *mark, unsigned from, unsigned signer,
                          const qof_signature *signature) {
    if (is_complete(checkpoints, mark) || mark->signatures->signers & qof_only(signer))
        return true;
    qof_hash subject = qof_checkpoint_subject(&mark->checkpoint);
    if (!qof_signed_by(checkpoints->io->committee, signer, QOF_TAG_CHECKPOINT, &subject, signature)) {
        qof_io_blame(checkpoints->io, from, QOF_FAULT_BAD_SIGNATURE,
                     "a signature on another state than ours");
        return false;
    }
    mark->signatures->signers |= qof_only(signer);
    mark->signatures->by[signer] = *signature;
    return true;
}

/* Makes a certified checkpoint beyond this member the target of its download. With fewer than f + 1
 * signers, the faulty members alone could give it any state. */
static void on_later_certificate(qof_checkpoints *checkpoints, unsigned from,
                                 const qof_checkpoint *checkpoint, const qof_signatures *signatures) {
    const qof_committee *committee = checkpoints->io->committee;
    /* A download that is under way goes on, unless its own source has moved to a later checkpoint. */
    if (checkpoint->height <= checkpoints->target.height ||
        (checkpoints->download.len && from != checkpoints->source))
        return;
    qof_hash subject = qof_checkpoint_subject(checkpoint);
    qof_error error;
    if (!qof_signatures_verify(committee, signatures, committee->f + 1, QOF_TAG_CHECKPOINT, &subject,
                               &error)) {
        qof_io_blame(checkpoints->io, from, QOF_FAULT_BAD_PROOF,
                     "a checkpoint whose certificate does not hold");
        return;
    }
    /* The next request goes to any peer, or a faulty source could make the download start again for ever. */
    if (checkpoints->download.len)
        checkpoints->source = checkpoints->io->me;
    checkpoints->target = *checkpoint;
    checkpoints->certificate.len = checkpoints->download.len = 0;
    qof_signatures_encode(signatures, &checkpoints->certificate);
}

void qof_checkpoints_on_signatures(qof_checkpoints *checkpoints, unsigned from,
                                   const Qof__Checkpoint *message) {
    qof_checkpoint checkpoint = {.height = message->height, .size = message->size};
    qof_signatures signatures;
    qof_error error;
    if (!QOF_PB_INTO(checkpoint.hash, message->hash) ||
        !qof_signatures_decode(&signatures, qof_from_pb(message->signatures), &error)) {
        qof_io_blame(checkpoints->io, from, QOF_FAULT_MALFORMED, "a malformed checkpoint");
        return;
    }
    if (checkpoint.height > qof_checkpoints_newest(checkpoints)->checkpoint.height) {
        if (signatures.signers & qof_only(from) && checkpoint.height > checkpoints->early[from].height) {
            checkpoints->early[from].height = checkpoint.height;
            checkpoints->early[from].signature = signatures.by[from];
        }
        if (qof_members_count(signatures.signers) > checkpoints->io->committee->f)
            on_later_certificate(checkpoints, from, &checkpoint, &signatures);
        return;
    }
    qof_mark *mark = find_mark(checkpoints, checkpoint.height);
    QOF_EACH_MEMBER (signer, signatures.signers) {
        if (!mark || !add_signature(checkpoints, mark, from, signer, &signatures.by[signer]))
            return;
    }
}

static void send_signatures(qof_checkpoints *checkpoints, qof_members to, qof_lane lane,
                            const qof_mark *mark) {
    qof_buf signatures = {0};
    qof_signatures_encode(mark->signatures, &signatures);
    Qof__Checkpoint message = qof_checkpoint_message(&mark->checkpoint, qof_buf_bytes(&signatures));
    qof_io_send(checkpoints->io, to, lane, QOF_MESSAGE(CHECKPOINT, checkpoint, &message));
    qof_buf_free(&signatures);
}

/* A member signs only once its log is certified as far as the checkpoint. So whenever someone jumps to it,
 * there is a correct member that can still give the chain every entry before it. */
static void certify(qof_checkpoints *checkpoints, qof_mark *mark, qof_certified_log *log) {
    qof_io *io = checkpoints->io;
    QOF_EACH_MEMBER (peer, qof_io_others(io)) {
        if (checkpoints->early[peer].height != mark->checkpoint.height)
            continue;
        checkpoints->early[peer].height = 0;
        add_signature(checkpoints, mark, peer, peer, &checkpoints->early[peer].signature);
    }
    if (is_complete(checkpoints, mark))
        log->vouched = QOF_MAX(log->vouched, mark->position);
    if (!qof_io_is_durable(io, mark->generation) || log->readable < mark->position)
        return;
    if (!checkpoints->signer->rejoining && !(mark->signatures->signers & qof_only(io->me))) {
        qof_hash subject = qof_checkpoint_subject(&mark->checkpoint);
        mark->signatures->by[io->me] = qof_signer_sign(checkpoints->signer, QOF_TAG_CHECKPOINT, &subject);
        mark->signatures->signers |= qof_only(io->me);
        send_signatures(checkpoints, qof_io_others(io), QOF_LANE_CONTROL, mark);
    }
    if (is_complete(checkpoints, mark)) {
        checkpoints->certified = mark->checkpoint.height;
        qof_checkpoints_store_certificate(checkpoints, mark);
    }
}

void qof_checkpoints_run(qof_checkpoints *checkpoints, qof_certified_log *log) {
    for (size_t i = checkpoints->marks.count; i-- > 0;) {
        qof_mark *mark = qof_checkpoints_at(checkpoints, i);
        if (mark->checkpoint.height <= checkpoints->certified || !mark->signatures)
            return;
        certify(checkpoints, mark, log);
    }
}

void qof_checkpoints_resend(qof_checkpoints *checkpoints, unsigned peer) {
    const qof_mark *newest = qof_checkpoints_newest(checkpoints);
    if (newest->signatures && newest->signatures->signers)
        send_signatures(checkpoints, qof_only(peer), QOF_LANE_CONTROL, newest);
}

/* Whoever asks for a checkpoint that is not here gets the newest certified one, and its first chunk. */
void qof_checkpoints_on_fetch(qof_checkpoints *checkpoints, unsigned from,
                              const Qof__FetchSnapshot *request) {
    qof_io *io = checkpoints->io;
    const qof_mark *mark = find_mark(checkpoints, request->height);
    Qof__SnapshotChunk chunk = QOF__SNAPSHOT_CHUNK__INIT;
    chunk.chunk = mark ? request->chunk : 0;
    if (chunk.chunk > UINT16_MAX || !qof_io_may_answer(io, from))
        return;
    if (!mark) {
        mark = find_mark(checkpoints, checkpoints->certified);
        if (!mark || mark->checkpoint.height <= QOF_MAX(request->height, request->after))
            return;
        send_signatures(checkpoints, qof_only(from), QOF_LANE_BULK, mark);
    }
    qof_bytes data;
    chunk.height = mark->checkpoint.height;
    if (!qof_io_get(io, QOF_TABLE_SNAPSHOTS, qof_snapshot_key(chunk.height, chunk.chunk), &data))
        return;
    chunk.data = qof_to_pb(data);
    qof_io_charge(io, from, data.len / 2);
    qof_io_send(io, qof_only(from), QOF_LANE_BULK, QOF_MESSAGE(SNAPSHOT_CHUNK, snapshot_chunk, &chunk));
}
