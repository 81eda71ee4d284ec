/* Checking, making and keeping quorum and timeout certificates. */
#include "qof/core/vbc/state.h"

#include "store.pb-c.h"

qof_hash qof_timeout_subject(uint64_t view, uint64_t high_view) {
    uint8_t text[2 * sizeof(uint64_t)];
    qof_store_u64(text, view);
    qof_store_u64(text + sizeof view, high_view);
    return qof_sha256(QOF_BYTES_OF(text));
}

Qof__Progress *qof_vbc_progress(qof_vbc *vbc, qof_progress *storage) {
    *storage =
        (qof_progress){QOF__PROGRESS__INIT, QOF__QUORUM_CERTIFICATE__INIT, QOF__TIMEOUT_CERTIFICATE__INIT};
    storage->high.view = vbc->high.view;
    storage->high.block = QOF_PB_OF(vbc->high.block);
    storage->high.signatures = qof_to_pb(qof_buf_bytes(&vbc->high.signatures));
    storage->message.high = &storage->high;
    if (vbc->timed_out.view > vbc->high.view) {
        storage->timeouts.view = vbc->timed_out.view;
        storage->timeouts.signatures = qof_to_pb(qof_buf_bytes(&vbc->timed_out.signatures));
        storage->timeouts.n_high_views = vbc->timed_out.signatures.len / QOF_SIGNER_BYTES;
        storage->timeouts.high_views = vbc->timed_out.high_views;
        storage->message.timeouts = &storage->timeouts;
    }
    return &storage->message;
}

/* The certificates need not wait for the disk: this member's own signature gets into one only after it was
 * sent. */
void qof_vbc_send_progress(qof_vbc *vbc, qof_members to) {
    qof_progress storage;
    qof_io_send(vbc->io, to, QOF_LANE_CONTROL,
                QOF_MESSAGE(PROGRESS, progress, qof_vbc_progress(vbc, &storage)));
}

/* A quorum certificate is n - f votes for one block in one view. Two such sets share a correct member, which
 * votes once in a view, so a view has at most one certified block. View 0 certifies the start without votes.
 */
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

/* Members make their certificates of different quorums, but mostly of the same timeouts, so most
 * signatures in one have been checked here already. */
static bool is_checked_timeout(const qof_vbc *vbc, unsigned signer, uint64_t view, uint64_t high_view,
                               const qof_signature *signature) {
    const qof_ballot *known = &vbc->timeouts[signer];
    return known->checked && known->view == view && known->high_view == high_view &&
           memcmp(&known->signature, signature, sizeof *signature) == 0;
}

/* A timeout certificate is n - f timeouts of one view. With fewer, it could miss every correct member that
 * holds the certificate of a decided block, and so report too low a view. */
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
        if (!is_checked_timeout(vbc, signer, certificate->view, *high_view, &signatures.by[signer]) &&
            !qof_signed_by(committee, signer, QOF_TAG_TIMEOUT, &subject, &signatures.by[signer]))
            return false;
        high_view++;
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
    QOF_ASSERT(certificate->view >= vbc->high.view); /* the lock never goes back */
    vbc->high.view = certificate->view;
    vbc->high.block = qof_certified_id(certificate);
    vbc->high.signatures.len = 0;
    qof_buf_put(&vbc->high.signatures, qof_from_pb(certificate->signatures));
}

static void keep_timeouts(qof_vbc *vbc, const Qof__TimeoutCertificate *certificate) {
    QOF_ASSERT(certificate->view >= vbc->timed_out.view &&
               certificate->n_high_views <= vbc->io->committee->n);
    vbc->timed_out.view = certificate->view;
    vbc->timed_out.signatures.len = 0;
    qof_buf_put(&vbc->timed_out.signatures, qof_from_pb(certificate->signatures));
    for (size_t i = 0; i < certificate->n_high_views; i++)
        vbc->timed_out.high_views[i] = certificate->high_views[i];
}

/* Enters the view after the highest certificate, and forgets what was sent in the one before. */
static void enter_next_view(qof_vbc *vbc) {
    uint64_t view = QOF_MAX(vbc->high.view, vbc->timed_out.view) + 1;
    QOF_ASSERT(view >= vbc->view);
    if (view == vbc->view)
        return;
    vbc->view = view;
    vbc->deadline = 0;
    vbc->orphan.len = vbc->proposal.len = vbc->vote.len = vbc->timeout.len = 0;
}

/* A certificate below the highest can still decide a block, so the commit rule sees each one. */
void qof_vbc_adopt_quorum(qof_vbc *vbc, const Qof__QuorumCertificate *certificate) {
    qof_hash block = qof_certified_id(certificate);
    if (certificate->view > vbc->high.view) {
        keep_quorum(vbc, certificate);
        enter_next_view(vbc);
        qof_vbc_save_safety(vbc);
    }
    qof_vbc_certified(vbc, &block);
}

/* A leader must build on the highest quorum certificate that the signers reported, so a member enters the
 * next view only if it has that one. */
void qof_vbc_adopt_timeouts(qof_vbc *vbc, const Qof__TimeoutCertificate *certificate) {
    if (certificate->view < vbc->view || qof_highest_reported(certificate) > vbc->high.view)
        return;
    keep_timeouts(vbc, certificate);
    enter_next_view(vbc);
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
    QOF_ASSERT(tag == QOF_TAG_VOTE || tag == QOF_TAG_TIMEOUT);
    return tag == QOF_TAG_VOTE ? vbc->votes : vbc->timeouts;
}

static bool check_ballot(qof_vbc *vbc, qof_tag tag, unsigned member) {
    qof_ballot *ballot = &ballots_of(vbc, tag)[member];
    qof_hash subject = tag == QOF_TAG_VOTE ? qof_subject(ballot->view, &ballot->block)
                                           : qof_timeout_subject(ballot->view, ballot->high_view);
    ballot->checked = qof_signed_by(vbc->io->committee, member, tag, &subject, &ballot->signature);
    if (!ballot->checked) {
        qof_io_blame(vbc->io, member, QOF_FAULT_BAD_SIGNATURE, "its own signature does not hold");
        *ballot = (qof_ballot){0};
    }
    return ballot->checked;
}

/* No signature is checked until enough ballots agree, and then no more than are needed. */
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
    QOF_ASSERT(qof_members_count(signers) >= qof_quorum(vbc->io->committee));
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
    if (leader != vbc->io->me && !vbc->signer->rejoining)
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
    enter_next_view(vbc);
}
