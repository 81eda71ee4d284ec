/* Checking, making and keeping quorum and timeout certificates. */
#include "qof/core/vbc/state.h"

#include "store.pb-c.h"

qof_hash qof_timeout_subject(uint64_t view, uint64_t high_view) {
    uint8_t text[2 * sizeof(uint64_t)];
    qof_store_u64(text, view);
    qof_store_u64(text + sizeof view, high_view);
    return qof_sha256(QOF_BYTES_OF(text));
}

Qof__Progress *qof_vbc_progress(qof_vbc *vbc, qof_progress *room) {
    *room =
        (qof_progress){QOF__PROGRESS__INIT, QOF__QUORUM_CERTIFICATE__INIT, QOF__TIMEOUT_CERTIFICATE__INIT};
    room->high.view = vbc->high.view;
    room->high.block = QOF_PB_OF(vbc->high.block);
    room->high.signatures = qof_to_pb(qof_buf_bytes(&vbc->high.signatures));
    room->message.high = &room->high;
    if (vbc->expired.view > vbc->high.view) {
        room->timeouts.view = vbc->expired.view;
        room->timeouts.signatures = qof_to_pb(qof_buf_bytes(&vbc->expired.signatures));
        room->timeouts.n_high_views = vbc->expired.signatures.len / QOF_SIGNER_BYTES;
        room->timeouts.high_views = vbc->expired.high_views;
        room->message.timeouts = &room->timeouts;
    }
    return &room->message;
}

static bool quorum_holds(const qof_vbc *vbc, Qof__QuorumCertificate *certificate) {
    qof_hash block;
    if (!certificate || !QOF_PB_INTO(block, certificate->block))
        return false;
    if (certificate->view == 0) {
        certificate->signatures.len = 0;
        return qof_hash_equal(&block, &(qof_hash){{0}});
    }
    if (certificate->view == vbc->high.view && qof_hash_equal(&block, &vbc->high.block)) {
        certificate->signatures = qof_to_pb(qof_buf_bytes(&vbc->high.signatures));
        return true;
    }
    const qof_committee *committee = vbc->io->committee;
    qof_hash subject = qof_subject(certificate->view, &block);
    qof_signatures signatures;
    qof_error error;
    return qof_signatures_decode(&signatures, qof_from_pb(certificate->signatures), &error) &&
           qof_signatures_verify(committee, &signatures, qof_quorum(committee), QOF_TAG_VOTE, &subject,
                                 &error);
}

bool qof_vbc_check_quorum(qof_vbc *vbc, unsigned from, Qof__QuorumCertificate *certificate) {
    if (quorum_holds(vbc, certificate))
        return true;
    qof_io_blame(vbc->io, from, QOF_FAULT_BAD_PROOF, "a quorum certificate that does not hold");
    return false;
}

/* Members make certificates of different quorums, but mostly of the same timeouts. */
static bool is_checked_timeout(const qof_vbc *vbc, unsigned signer, uint64_t view, uint64_t high_view,
                               const qof_signature *signature) {
    const qof_ballot *known = &vbc->timeouts[signer];
    return known->checked && known->view == view && known->high_view == high_view &&
           memcmp(&known->signature, signature, sizeof *signature) == 0;
}

static bool timeouts_hold(const qof_vbc *vbc, const Qof__TimeoutCertificate *certificate) {
    const qof_committee *committee = vbc->io->committee;
    qof_signatures signatures;
    qof_error error;
    if (!qof_signatures_decode(&signatures, qof_from_pb(certificate->signatures), &error) ||
        qof_members_count(signatures.signers) != certificate->n_high_views ||
        certificate->n_high_views < qof_quorum(committee))
        return false;
    const uint64_t *high_view = certificate->high_views;
    QOF_EACH_MEMBER (signer, signatures.signers) {
        qof_hash subject = qof_timeout_subject(certificate->view, *high_view);
        if (!is_checked_timeout(vbc, signer, certificate->view, *high_view++, &signatures.by[signer]) &&
            !qof_signed_by(committee, signer, QOF_TAG_TIMEOUT, &subject, &signatures.by[signer]))
            return false;
    }
    return true;
}

bool qof_vbc_check_timeouts(qof_vbc *vbc, unsigned from, const Qof__TimeoutCertificate *certificate) {
    if (timeouts_hold(vbc, certificate))
        return true;
    qof_io_blame(vbc->io, from, QOF_FAULT_BAD_PROOF, "a timeout certificate that does not hold");
    return false;
}

uint64_t qof_highest_reported(const Qof__TimeoutCertificate *certificate) {
    uint64_t highest = 0;
    for (size_t i = 0; i < certificate->n_high_views; i++)
        highest = QOF_MAX(highest, certificate->high_views[i]);
    return highest;
}

static void keep_quorum(qof_vbc *vbc, const Qof__QuorumCertificate *certificate) {
    vbc->high.view = certificate->view;
    QOF_ASSERT(QOF_PB_INTO(vbc->high.block, certificate->block));
    vbc->high.signatures.len = 0;
    qof_buf_put(&vbc->high.signatures, qof_from_pb(certificate->signatures));
}

static void keep_timeouts(qof_vbc *vbc, const Qof__TimeoutCertificate *certificate) {
    vbc->expired.view = certificate->view;
    vbc->expired.signatures.len = 0;
    qof_buf_put(&vbc->expired.signatures, qof_from_pb(certificate->signatures));
    for (size_t i = 0; i < certificate->n_high_views; i++)
        vbc->expired.high_views[i] = certificate->high_views[i];
}

void qof_vbc_adopt_quorum(qof_vbc *vbc, const Qof__QuorumCertificate *certificate) {
    qof_hash block;
    QOF_ASSERT(QOF_PB_INTO(block, certificate->block));
    if (certificate->view > vbc->high.view) {
        keep_quorum(vbc, certificate);
        qof_vbc_advance(vbc);
        qof_vbc_save_safety(vbc);
    }
    qof_vbc_certified(vbc, &block);
}

/* A leader must be able to build on the highest certificate that the signers reported. */
void qof_vbc_adopt_timeouts(qof_vbc *vbc, const Qof__TimeoutCertificate *certificate) {
    if (certificate->view < vbc->view || qof_highest_reported(certificate) > vbc->high.view)
        return;
    keep_timeouts(vbc, certificate);
    qof_vbc_advance(vbc);
    qof_vbc_save_safety(vbc);
}

bool qof_vbc_learn(qof_vbc *vbc, unsigned from, Qof__Progress *progress) {
    if (!progress || !progress->high ||
        (progress->timeouts && qof_highest_reported(progress->timeouts) > progress->high->view)) {
        qof_io_blame(vbc->io, from, QOF_FAULT_MALFORMED, "a view without its certificates");
        return false;
    }
    if (progress->high->view > vbc->high.view) {
        if (!qof_vbc_check_quorum(vbc, from, progress->high))
            return false;
        qof_vbc_adopt_quorum(vbc, progress->high);
    }
    if (progress->timeouts && progress->timeouts->view >= vbc->view) {
        if (!qof_vbc_check_timeouts(vbc, from, progress->timeouts))
            return false;
        qof_vbc_adopt_timeouts(vbc, progress->timeouts);
    }
    return true;
}

static qof_ballot *ballots_of(qof_vbc *vbc, qof_tag tag) {
    return tag == QOF_TAG_VOTE ? vbc->votes : vbc->timeouts;
}

static bool check_ballot(qof_vbc *vbc, qof_tag tag, unsigned member) {
    qof_ballot *ballot = &ballots_of(vbc, tag)[member];
    if (!ballot->checked) {
        qof_hash subject = tag == QOF_TAG_VOTE ? qof_subject(ballot->view, &ballot->block)
                                               : qof_timeout_subject(ballot->view, ballot->high_view);
        ballot->checked = qof_io_check(vbc->io, member, tag, &subject, &ballot->signature);
        if (!ballot->checked)
            *ballot = (qof_ballot){0};
    }
    return ballot->checked;
}

qof_members qof_vbc_agreeing(qof_vbc *vbc, qof_tag tag, const qof_ballot *like, unsigned needed) {
    const qof_ballot *ballots = ballots_of(vbc, tag);
    qof_members alike = 0, good = 0;
    for (unsigned i = 0; i < vbc->io->committee->n; i++) {
        if (ballots[i].view != like->view || !qof_hash_equal(&ballots[i].block, &like->block))
            continue;
        alike |= qof_only(i);
        if (ballots[i].checked || i == vbc->io->me)
            good |= qof_only(i);
    }
    if (qof_members_count(alike) < needed)
        return 0;
    qof_members unchecked = alike & ~good;
    QOF_EACH_MEMBER (member, unchecked) {
        if (qof_members_count(good) < needed && check_ballot(vbc, tag, member))
            good |= qof_only(member);
    }
    return qof_members_count(good) >= needed ? good : 0;
}

static ProtobufCBinaryData collect(qof_vbc *vbc, qof_tag tag, qof_members signers, qof_buf *out) {
    qof_signatures signatures;
    signatures.signers = signers;
    QOF_EACH_MEMBER (signer, signers)
        signatures.by[signer] = ballots_of(vbc, tag)[signer].signature;
    qof_signatures_encode(&signatures, out);
    return qof_to_pb(qof_buf_bytes(out));
}

static void certify_votes(qof_vbc *vbc, const qof_ballot *like, qof_members signers) {
    qof_buf signatures = {0};
    Qof__QuorumCertificate certificate = QOF__QUORUM_CERTIFICATE__INIT;
    certificate.view = like->view;
    certificate.block = QOF_PB_OF(like->block);
    certificate.signatures = collect(vbc, QOF_TAG_VOTE, signers, &signatures);
    qof_vbc_adopt_quorum(vbc, &certificate);
    qof_buf_free(&signatures);
}

static void certify_timeouts(qof_vbc *vbc, uint64_t view, qof_members signers) {
    qof_buf signatures = {0};
    uint64_t high_views[QOF_MAX_MEMBERS];
    Qof__TimeoutCertificate certificate = QOF__TIMEOUT_CERTIFICATE__INIT;
    certificate.view = view;
    certificate.signatures = collect(vbc, QOF_TAG_TIMEOUT, signers, &signatures);
    certificate.high_views = high_views;
    QOF_EACH_MEMBER (signer, signers)
        high_views[certificate.n_high_views++] = vbc->timeouts[signer].high_view;
    qof_vbc_adopt_timeouts(vbc, &certificate);
    qof_buf_free(&signatures);
}

void qof_vbc_tally(qof_vbc *vbc, qof_tag tag, unsigned newest) {
    qof_ballot like = ballots_of(vbc, tag)[newest];
    if (tag == QOF_TAG_VOTE ? like.view <= vbc->high.view : like.view < vbc->view)
        return;
    qof_members signers = qof_vbc_agreeing(vbc, tag, &like, qof_quorum(vbc->io->committee));
    if (!signers)
        return;
    if (tag == QOF_TAG_VOTE)
        certify_votes(vbc, &like, signers);
    else
        certify_timeouts(vbc, like.view, signers);
    /* A faulty member may have sent its ballot to us alone, so the next leader may lack the certificate. */
    unsigned leader = qof_vbc_leader(vbc, vbc->view);
    if (leader != vbc->io->me && !vbc->io->rejoining)
        qof_vbc_send_progress(vbc, qof_only(leader));
}

void qof_vbc_save_safety(qof_vbc *vbc) {
    qof_progress progress;
    Qof__Safety safety = QOF__SAFETY__INIT;
    safety.closed_view = vbc->closed_view;
    safety.progress = qof_vbc_progress(vbc, &progress);
    qof_io_put_message(vbc->io, QOF_TABLE_STATE, QOF_STATE_SAFETY, &safety.base);
}

static bool restore_safety(qof_vbc *vbc, const Qof__Safety *safety) {
    Qof__Progress *progress = safety->progress;
    if (!progress || !quorum_holds(vbc, progress->high) ||
        (progress->timeouts && !timeouts_hold(vbc, progress->timeouts)))
        return false;
    vbc->closed_view = safety->closed_view;
    keep_quorum(vbc, progress->high);
    if (progress->timeouts)
        keep_timeouts(vbc, progress->timeouts);
    return true;
}

void qof_vbc_load_safety(qof_vbc *vbc) {
    Qof__Safety *safety =
        qof_io_get_message(vbc->io, QOF_TABLE_STATE, QOF_STATE_SAFETY, &qof__safety__descriptor);
    if (safety && !restore_safety(vbc, safety))
        qof_io_damaged(vbc->io, "the record of this member's votes");
    qof_vbc_advance(vbc);
}
