/* Catching up on blocks. They come oldest first, each with a certificate, and go through the commit rule
 * like any others; so a member needs no more memory to catch up than to keep up. */
#include "qof/core/vbc/state.h"
#include "qof/core/vbc/vbc.h"

#define MAX_ANSWER_BLOCKS 256

bool qof_vbc_behind(const qof_vbc *vbc) {
    return !qof_vbc_known(vbc, &vbc->high.block);
}

void qof_vbc_fetch(qof_vbc *vbc) {
    qof_io *io = vbc->io;
    if (!qof_vbc_behind(vbc) && !vbc->orphan.len) {
        qof_fetch_reset(&vbc->fetch);
        return;
    }
    if (!qof_fetch_due(&vbc->fetch, io, qof_io_others(io), qof_first_fetch_delay(io)))
        return;
    Qof__FetchBlocks request = QOF__FETCH_BLOCKS__INIT;
    request.height = QOF_MAX(vbc->root.height, vbc->fetch_after) + 1;
    /* If that was a branch that lost, the next request starts from the root again. */
    vbc->fetch_after = 0;
    qof_io_send(io, qof_only(vbc->fetch.peer), QOF_LANE_CONTROL,
                QOF_MESSAGE(FETCH_BLOCKS, fetch_blocks, &request));
}

/* The block at this height among the decided ones and the ancestors of the highest certified one, or NULL.
 * It lies in the arena, and its size is added to `size`. */
static Qof__Block *branch_at(qof_vbc *vbc, uint64_t height, size_t *size) {
    qof_bytes encoded;
    if (height > vbc->root.height) {
        const qof_block *block = qof_vbc_find(vbc, &vbc->high.block);
        while (block && block->at.height != height)
            block = qof_vbc_find(vbc, &block->parent);
        if (!block)
            return NULL;
        encoded = qof_buf_bytes(&block->encoded);
    } else if (!qof_vbc_encoded_at(vbc, height, &encoded)) {
        return NULL;
    }
    *size += encoded.len;
    Qof__Block *block = qof_io_unpack(vbc->io, &qof__block__descriptor, encoded);
    return block && block->parent ? block : NULL;
}

/* Each block in the answer needs a certificate. The last one's is the highest certificate if the answer
 * reaches that far, and else is taken from its child, which is read but not sent. */
void qof_vbc_on_fetch(qof_vbc *vbc, unsigned from, const Qof__FetchBlocks *request) {
    if (!qof_io_may_answer(vbc->io, from))
        return;
    Qof__Block *blocks[MAX_ANSWER_BLOCKS + 1];
    size_t count = 0, size = 0;
    while (count <= MAX_ANSWER_BLOCKS && (count < 2 || size < QOF_ANSWER_BYTES) &&
           (blocks[count] = branch_at(vbc, request->height + count, &size)))
        count++;
    qof_io_charge(vbc->io, from, size);
    if (!count)
        return;
    qof_progress progress;
    Qof__Blocks answer = QOF__BLOCKS__INIT;
    bool reaches_high = blocks[count - 1]->view == vbc->high.view && size <= 2 * QOF_ANSWER_BYTES;
    answer.blocks = blocks;
    answer.n_blocks = reaches_high || count == 1 ? count : count - 1;
    answer.last =
        answer.n_blocks == count ? qof_vbc_progress(vbc, &progress)->high : blocks[count - 1]->parent;
    if (answer.last->view == blocks[answer.n_blocks - 1]->view)
        qof_io_send(vbc->io, qof_only(from), QOF_LANE_BULK, QOF_MESSAGE(BLOCKS, blocks, &answer));
}

/* A correct member voted for a certified block, so its value needs no check. Its parent's certificate is
 * checked too, since that is stored with it and passed on. */
static bool take_block(qof_vbc *vbc, unsigned from, Qof__Block *block, const qof_hash *id,
                       Qof__QuorumCertificate *certificate, bool parent_checked) {
    if (!certificate || certificate->view != block->view ||
        !qof_bytes_equal(qof_from_pb(certificate->block), QOF_BYTES_OF(*id))) {
        qof_io_blame(vbc->io, from, QOF_FAULT_MALFORMED, "a block with another's certificate");
        return false;
    }
    if ((!parent_checked && !qof_vbc_check_quorum(vbc, from, block->parent)) ||
        !qof_vbc_check_quorum(vbc, from, certificate))
        return false;
    qof_vbc_insert(vbc, block, id);
    qof_hash parent = qof_certified_id(block->parent);
    qof_vbc_certified(vbc, &parent);
    return true;
}

void qof_vbc_on_blocks(qof_vbc *vbc, unsigned from, Qof__Blocks *answer) {
    bool took_last = false, took_any = false;
    for (size_t i = 0; i < answer->n_blocks; i++) {
        qof_hash id;
        Qof__Block *block = answer->blocks[i];
        if (!qof_block_identify(block, &id)) {
            qof_io_blame(vbc->io, from, QOF_FAULT_MALFORMED, "a malformed block");
            return;
        }
        bool parent_checked = took_last;
        took_last = !qof_vbc_known(vbc, &id) && qof_vbc_extends_tree(vbc, block);
        if (!took_last)
            continue;
        Qof__QuorumCertificate *certificate =
            i + 1 < answer->n_blocks ? answer->blocks[i + 1]->parent : answer->last;
        if (!take_block(vbc, from, block, &id, certificate, parent_checked))
            return;
        qof_vbc_adopt_quorum(vbc, certificate);
        vbc->fetch_after = block->height;
        took_any = true;
    }
    if (took_any)
        qof_fetch_helped(&vbc->fetch, from);
}
