/* The view timer, and timeouts: how a view ends when it gets no quorum certificate. */
#include "qof/core/vbc/state.h"
#include "qof/core/vbc/vbc.h"

/* The timer grows by view_timeout with each view that it ends, up to this many times. */
#define MAX_FAILURES 120

/* A suspected leader is skipped by timing its views out at once. Members need not agree on their suspects:
 * a wrong suspicion costs a vote and an early echo or clock, and ends with the suspect's next message. */
void qof_vbc_suspect(qof_vbc *vbc, unsigned peer) {
    QOF_ASSERT(peer != vbc->io->me);
    vbc->suspects |= qof_only(peer);
    vbc->suspected_in[peer] = vbc->view;
}

qof_members qof_vbc_suspects(const qof_vbc *vbc) {
    return vbc->suspects;
}

/* A member that keeps up may be one view behind, since its last vote is for the view before. */
void qof_vbc_heard(qof_vbc *vbc, unsigned peer, uint64_t view) {
    if (view >= vbc->suspected_in[peer] || view + 1 == vbc->suspected_in[peer])
        vbc->suspects &= ~qof_only(peer);
}

void qof_vbc_on_progress(qof_vbc *vbc, unsigned from, Qof__Progress *progress) {
    if (qof_vbc_learn(vbc, from, progress))
        qof_vbc_heard(vbc, from, 1 + (progress->timeouts ? progress->timeouts->view : progress->high->view));
}

/* A timeout must come with the certificates that explain its view and the high view that it reports. Else
 * a faulty member could report a view that nobody can build on, and no proposal would satisfy the lock
 * rule. */
void qof_vbc_on_timeout(qof_vbc *vbc, unsigned from, Qof__Timeout *timeout) {
    qof_ballot ballot = {.view = timeout->view, .high_view = timeout->high_view};
    if (!qof_vbc_learn(vbc, from, timeout->progress))
        return;
    if (!QOF_PB_INTO(ballot.signature, timeout->signature) || ballot.high_view > vbc->high.view ||
        ballot.view > vbc->view) {
        qof_io_blame(vbc->io, from, QOF_FAULT_MALFORMED, "a timeout that its certificates do not explain");
        return;
    }
    qof_vbc_heard(vbc, from, ballot.view);
    /* A member that is still timing out an earlier view lacks the certificate that ended it. */
    if (ballot.view < vbc->view) {
        if (from != vbc->io->me && !vbc->signer->rejoining && qof_io_may_answer(vbc->io, from))
            qof_vbc_send_progress(vbc, qof_only(from));
    } else if (ballot.view > vbc->timeouts[from].view) {
        vbc->timeouts[from] = ballot;
        qof_vbc_tally(vbc, QOF_TAG_TIMEOUT, from);
    }
}

/* Closes the view before the timeout is sent. A vote after it could certify a block above the high view
 * that it reports, and the next leader could then pass over a decided block. A repeat sends the same
 * bytes. */
static void time_out(qof_vbc *vbc) {
    QOF_ASSERT(vbc->high.view < vbc->view);
    if (!vbc->timeout.len) {
        vbc->closed_view = QOF_MAX(vbc->closed_view, vbc->view);
        qof_vbc_save_safety(vbc);
        qof_hash subject = qof_timeout_subject(vbc->view, vbc->high.view);
        qof_signature signature = qof_signer_sign(vbc->signer, QOF_TAG_TIMEOUT, &subject);
        qof_progress progress;
        Qof__Timeout timeout = QOF__TIMEOUT__INIT;
        timeout.view = vbc->view;
        timeout.high_view = vbc->high.view;
        timeout.signature = QOF_PB_OF(signature);
        timeout.progress = qof_vbc_progress(vbc, &progress);
        qof_pack(&vbc->timeout, &QOF_MESSAGE(TIMEOUT, timeout, &timeout)->base);
    }
    qof_io_send_durable_bytes(vbc->io, qof_everyone(vbc->io->committee), QOF_LANE_CONTROL,
                              qof_buf_bytes(&vbc->timeout));
    vbc->deadline = 0;
}

static bool has_proposal(const qof_vbc *vbc) {
    return vbc->orphan.len || qof_vbc_block_of_view(vbc, vbc->view);
}

/* Whether to time out without waiting for the timer. */
static bool view_is_lost(qof_vbc *vbc, bool waiting) {
    bool leader_is_suspected = vbc->suspects & qof_only(qof_vbc_leader(vbc, vbc->view)) && !has_proposal(vbc);
    /* Of f + 1 members that timed out, one is correct and will not vote, so a quorum may never form. */
    return (waiting && leader_is_suspected) ||
           qof_vbc_agreeing(vbc, QOF_TAG_TIMEOUT, &(qof_ballot){.view = vbc->view},
                            vbc->io->committee->f + 1);
}

/* The timeout is sent again each time that the timer ends, but a view counts as lost only once. */
static void on_timer(qof_vbc *vbc, qof_vbc_wait wait) {
    unsigned leader = qof_vbc_leader(vbc, vbc->view);
    if (!vbc->timeout.len) {
        vbc->timeout_count++;
        vbc->failures[wait] = QOF_MIN(vbc->failures[wait] + 1, MAX_FAILURES);
        if (leader != vbc->io->me && !has_proposal(vbc))
            qof_vbc_suspect(vbc, leader);
    }
    time_out(vbc);
}

/* A timer grows with each view that it ends, so that it comes to exceed the network's delay. A faulty member
 * can make views fail at will with a request that it keeps from each leader. Those failures must not lengthen
 * the timer for work, or one silent leader would then hold transactions up for minutes. */
void qof_vbc_pace(qof_vbc *vbc, qof_vbc_wait wait) {
    qof_io *io = vbc->io;
    bool waiting = wait != QOF_WAIT_NONE;
    if (!vbc->timeout.len && view_is_lost(vbc, waiting))
        time_out(vbc);
    else if (waiting && vbc->deadline && io->now >= vbc->deadline)
        on_timer(vbc, wait);
    if (!waiting) {
        vbc->deadline = 0;
        memset(vbc->failures, 0, sizeof vbc->failures);
        return;
    }
    /* Work that arrives while a request waits brings the deadline forward. */
    qof_time deadline = io->now + io->limits.view_timeout * (1 + vbc->failures[wait]);
    if (!vbc->deadline || (wait == QOF_WAIT_WORK && deadline < vbc->deadline))
        vbc->deadline = deadline;
    qof_io_reached(io, vbc->deadline);
}
