/* Proposing and voting. */
#include "qof/core/vbc/vbc.h"

#include "qof/core/vbc/state.h"

/* How many of the values before it a leader is shown. */
#define MAX_UNDECIDED 16

qof_vbc *qof_vbc_open(qof_io *io, const qof_signer *signer, const qof_vbc_client *client) {
    qof_vbc *vbc = QOF_NEW(qof_vbc);
    vbc->io = io;
    vbc->signer = signer;
    vbc->client = *client;
    vbc->recent = QOF_DEQUE_OF(qof_block *);
    vbc->suspects = qof_io_others(io);
    qof_vbc_load_blocks(vbc);
    qof_vbc_load_safety(vbc);
    return vbc;
}

void qof_vbc_close(qof_vbc *vbc) {
    if (!vbc)
        return;
    qof_vbc_free_blocks(vbc);
    qof_buf *buffers[] = {
        &vbc->high.signatures, &vbc->timed_out.signatures, &vbc->orphan, &vbc->proposal, &vbc->vote,
        &vbc->timeout};
    for (size_t i = 0; i < QOF_COUNT(buffers); i++)
        qof_buf_free(buffers[i]);
    free(vbc);
}

/* The lock rule. A block extends the block of the view just before it. Or else it comes with that view's
 * timeout certificate, and its parent is no lower than any quorum certificate that the signers reported. A
 * decided block's certificate is held by n - 2f correct members, one of which is among those signers, so
 * the parent is that block or a descendant. */
static bool respects_lock(const Qof__Proposal *proposal) {
    const Qof__Block *block = proposal->block;
    if (block->parent->view + 1 == block->view)
        return true;
    return proposal->timeouts && proposal->timeouts->view + 1 == block->view &&
           block->parent->view >= qof_highest_reported(proposal->timeouts);
}

/* A member votes at most once in a view, and not after it has timed the view out. */
static bool may_vote(const qof_vbc *vbc, uint64_t view) {
    return view == vbc->view && view > vbc->closed_view && !vbc->signer->rejoining;
}

static void close_view(qof_vbc *vbc) {
    QOF_ASSERT(vbc->view > vbc->closed_view);
    vbc->closed_view = vbc->view;
    qof_vbc_save_safety(vbc);
}

/* The vote leaves only when the block and the closed view are durable. */
static void send_vote(qof_vbc *vbc, const qof_hash *id) {
    QOF_ASSERT(vbc->closed_view == vbc->view && !vbc->vote.len && !vbc->timeout.len);
    qof_hash subject = qof_subject(vbc->view, id);
    qof_signature signature = qof_signer_sign(vbc->signer, QOF_TAG_VOTE, &subject);
    Qof__Vote vote = QOF__VOTE__INIT;
    vote.view = vbc->view;
    vote.block = QOF_PB_OF(*id);
    vote.signature = QOF_PB_OF(signature);
    qof_pack(&vbc->vote, &QOF_MESSAGE(VOTE, vote, &vote)->base);
    qof_io_send_durable_bytes(vbc->io, qof_everyone(vbc->io->committee), QOF_LANE_CONTROL,
                              qof_buf_bytes(&vbc->vote));
}

/* Takes a proposal whose certificates hold and that respects the lock. One of an earlier view gets no vote
 * but is kept, since the others may have certified it. */
static void consider(qof_vbc *vbc, const Qof__Proposal *proposal, const qof_hash *id) {
    const Qof__Block *block = proposal->block;
    qof_hash parent = qof_certified_id(block->parent);
    if (!qof_vbc_known(vbc, &parent)) {
        if (block->view == vbc->view && !vbc->orphan.len) {
            qof_pack(&vbc->orphan, &proposal->base);
            vbc->orphan_parent = parent;
        }
        return;
    }
    if (!qof_vbc_extends_tree(vbc, block) ||
        (block->value.len && !vbc->client.valid(vbc->client.context, qof_from_pb(block->value)))) {
        qof_io_blame(vbc->io, qof_vbc_leader(vbc, block->view), QOF_FAULT_BAD_PROPOSAL,
                     "an invalid value, or a height that does not follow its parent's");
        return;
    }
    qof_vbc_insert(vbc, block, id);
    if (may_vote(vbc, block->view)) {
        close_view(vbc);
        send_vote(vbc, id);
    }
}

/* The checks that cost no signature: a repeat, or a block that cannot descend from the root, is dropped
 * early. */
static bool is_new_proposal(qof_vbc *vbc, unsigned from, const Qof__Block *block, const qof_hash *id) {
    const qof_block *earlier = qof_vbc_block_of_view(vbc, block->view);
    if (earlier && !qof_hash_equal(&earlier->at.block, id))
        qof_io_blame(vbc->io, from, QOF_FAULT_EQUIVOCATION, "two proposals in one view");
    if (earlier || block->view <= vbc->root.view || block->parent->view < vbc->root.view)
        return false;
    /* A proposal whose parent is missing is not stored, so its repeats cannot be recognised. They count
     * against the sender's rate limit. */
    return qof_vbc_extends_tree(vbc, block) || qof_io_may_answer(vbc->io, from);
}

/* A proposal is not signed. The link shows who sent it, and only the view's leader may. */
static void on_proposal(qof_vbc *vbc, unsigned from, Qof__Proposal *proposal) {
    qof_hash id;
    Qof__Block *block = proposal->block;
    if (!qof_block_identify(block, &id) || qof_vbc_leader(vbc, block->view) != from) {
        qof_io_blame(vbc->io, from, QOF_FAULT_MALFORMED, "a malformed proposal, or one out of turn");
        return;
    }
    if (!is_new_proposal(vbc, from, block, &id) || !qof_vbc_check_quorum(vbc, from, block->parent) ||
        (proposal->timeouts && !qof_vbc_check_timeouts(vbc, from, proposal->timeouts)))
        return;
    if (!respects_lock(proposal)) {
        qof_io_blame(vbc->io, from, QOF_FAULT_BAD_PROPOSAL, "a proposal that passes over the lock");
        return;
    }
    qof_vbc_adopt_quorum(vbc, block->parent);
    if (proposal->timeouts)
        qof_vbc_adopt_timeouts(vbc, proposal->timeouts);
    qof_vbc_heard(vbc, from, block->view);
    consider(vbc, proposal, &id);
}

/* Takes up this view's proposal once its parent has arrived. Its certificates were checked when it came. */
static void reconsider_orphan(qof_vbc *vbc) {
    if (!vbc->orphan.len || !qof_vbc_known(vbc, &vbc->orphan_parent))
        return;
    qof_hash id;
    Qof__Proposal *proposal = qof_io_unpack(vbc->io, &qof__proposal__descriptor, qof_buf_bytes(&vbc->orphan));
    vbc->orphan.len = 0;
    if (proposal && qof_block_identify(proposal->block, &id) && !qof_vbc_block_of_view(vbc, vbc->view))
        consider(vbc, proposal, &id);
}

static void on_vote(qof_vbc *vbc, unsigned from, const Qof__Vote *vote) {
    qof_ballot ballot = {.view = vote->view}, *latest = &vbc->votes[from];
    if (!QOF_PB_INTO(ballot.block, vote->block) || !QOF_PB_INTO(ballot.signature, vote->signature)) {
        qof_io_blame(vbc->io, from, QOF_FAULT_MALFORMED, "a malformed vote");
        return;
    }
    if (ballot.view == latest->view && !qof_hash_equal(&ballot.block, &latest->block))
        qof_io_blame(vbc->io, from, QOF_FAULT_EQUIVOCATION, "two votes in one view");
    if (ballot.view <= latest->view)
        return;
    qof_vbc_heard(vbc, from, ballot.view);
    *latest = ballot;
    qof_vbc_tally(vbc, QOF_TAG_VOTE, from);
}

bool qof_vbc_receive(qof_vbc *vbc, unsigned from, Qof__Message *message) {
    switch (message->kind_case) {
    case QOF__MESSAGE__KIND_PROPOSAL:
        on_proposal(vbc, from, message->proposal);
        return true;
    case QOF__MESSAGE__KIND_VOTE:
        on_vote(vbc, from, message->vote);
        return true;
    case QOF__MESSAGE__KIND_TIMEOUT:
        qof_vbc_on_timeout(vbc, from, message->timeout);
        return true;
    case QOF__MESSAGE__KIND_PROGRESS:
        qof_vbc_on_progress(vbc, from, message->progress);
        return true;
    case QOF__MESSAGE__KIND_FETCH_BLOCKS:
        qof_vbc_on_fetch(vbc, from, message->fetch_blocks);
        return true;
    case QOF__MESSAGE__KIND_BLOCKS:
        qof_vbc_on_blocks(vbc, from, message->blocks);
        return true;
    default:
        return false;
    }
}

/* The values on the way from the highest certified block down to the root. */
static size_t undecided_values(const qof_vbc *vbc, qof_bytes values[MAX_UNDECIDED]) {
    size_t count = 0;
    for (const qof_block *block = qof_vbc_find(vbc, &vbc->high.block); block && count < MAX_UNDECIDED;
         block = qof_vbc_find(vbc, &block->parent)) {
        if (block->value.len)
            values[count++] = block->value;
    }
    return count;
}

/* A member may have decided by a certificate that the others lack, and that is not among the highest
 * block's ancestors. Only a highest block whose parent is of the view before shows everyone all that is
 * decided, so until there is one, the committee has work. */
static bool high_skips_views(const qof_vbc *vbc) {
    const qof_block *high = qof_vbc_find(vbc, &vbc->high.block);
    return high && high->parent_view + 1 != high->at.view;
}

static void propose(qof_vbc *vbc, uint64_t height, qof_bytes value) {
    qof_progress progress;
    qof_vbc_progress(vbc, &progress);
    Qof__Block block = QOF__BLOCK__INIT;
    block.view = vbc->view;
    block.height = height;
    block.parent = progress.message.high;
    block.value = qof_to_pb(value);
    Qof__Proposal proposal = QOF__PROPOSAL__INIT;
    proposal.block = &block;
    proposal.timeouts = progress.message.timeouts;
    qof_hash id;
    bool well_formed = qof_block_identify(&block, &id);
    QOF_ASSERT(well_formed && !vbc->proposal.len);
    qof_pack(&vbc->proposal, &QOF_MESSAGE(PROPOSAL, proposal, &proposal)->base);
    qof_vbc_insert(vbc, &block, &id);
    close_view(vbc);
    qof_io_send_durable_bytes(vbc->io, qof_io_others(vbc->io), QOF_LANE_CONTROL,
                              qof_buf_bytes(&vbc->proposal));
    send_vote(vbc, &id);
}

/* A leader with nothing new proposes an empty block if that helps to decide an earlier one, and else sends
 * nothing. */
static void lead(qof_vbc *vbc, const qof_bytes *undecided, size_t count) {
    const qof_decision *parent = qof_vbc_known(vbc, &vbc->high.block);
    if (qof_vbc_leader(vbc, vbc->view) != vbc->io->me || !may_vote(vbc, vbc->view) || !parent)
        return;
    qof_buf value = {0};
    vbc->client.propose(vbc->client.context, undecided, count, &value);
    if (value.len || count || high_skips_views(vbc))
        propose(vbc, parent->height + 1, qof_buf_bytes(&value));
    qof_buf_free(&value);
}

void qof_vbc_run(qof_vbc *vbc) {
    reconsider_orphan(vbc);
    qof_vbc_certified(vbc, &vbc->high.block);
    qof_vbc_fetch(vbc);
    if (vbc->signer->rejoining)
        return;
    qof_bytes undecided[MAX_UNDECIDED];
    size_t count = undecided_values(vbc, undecided);
    lead(vbc, undecided, count);
    bool has_work = count || high_skips_views(vbc);
    qof_vbc_pace(vbc, has_work ? QOF_WAIT_WORK : vbc->client.waiting(vbc->client.context));
}

void qof_vbc_resend(qof_vbc *vbc, unsigned peer) {
    if (vbc->signer->rejoining)
        return;
    qof_vbc_send_progress(vbc, qof_only(peer));
    const qof_buf *sent[] = {&vbc->proposal, &vbc->vote, &vbc->timeout};
    for (size_t i = 0; i < QOF_COUNT(sent); i++)
        qof_io_send_durable_bytes(vbc->io, qof_only(peer), QOF_LANE_CONTROL, qof_buf_bytes(sent[i]));
}

/* The block with the request was proposed after the disk was lost, and was certified in some view v. Had
 * the old incarnation reached view v + 2 before that, a quorum would have closed v + 1, and v could not
 * have been certified. So it signed nothing after v + 1. The root is at v or later, so a certificate above
 * the root is of view v + 1 at least: it is no lower than the lost lock, and closing its view rules out a
 * second vote. */
bool qof_vbc_rejoin(qof_vbc *vbc) {
    if (vbc->high.view <= vbc->root.view)
        return false;
    vbc->closed_view = vbc->high.view;
    qof_vbc_save_safety(vbc);
    return true;
}

void qof_vbc_status(const qof_vbc *vbc, qof_status *status) {
    status->view = vbc->view;
    status->decided = vbc->root.height;
    status->view_timeouts = vbc->timeout_count;
    QOF_EACH_MEMBER (member, vbc->suspects)
        status->members[member].suspected = true;
}
