/* The tree of undecided blocks, and the commit rule. */
#include "qof/core/vbc/state.h"
#include "qof/core/vbc/vbc.h"

#include "store.pb-c.h"

/* Decided blocks stay in memory this long, so that reading one need not wait for the disk. */
#define MAX_RECENT 16

/* The id covers the parent's view and id but not its signatures, so any quorum's certificate gives the
 * same block. */
bool qof_block_identify(const Qof__Block *block, qof_hash *id) {
    if (!block || !block->parent || block->parent->block.len != sizeof *id ||
        block->parent->view >= block->view || block->value.len > QOF_MAX_VALUE)
        return false;
    uint8_t numbers[3][sizeof(uint64_t)];
    qof_store_u64(numbers[0], block->view);
    qof_store_u64(numbers[1], block->height);
    qof_store_u64(numbers[2], block->parent->view);
    const qof_bytes parts[] = {QOF_BYTES_OF(numbers), qof_from_pb(block->parent->block),
                               qof_from_pb(block->value)};
    *id = qof_sha256_parts(parts, QOF_COUNT(parts));
    return true;
}

qof_hash qof_certified_id(const Qof__QuorumCertificate *certificate) {
    qof_hash id;
    QOF_ASSERT(certificate->block.len == sizeof id);
    memcpy(&id, certificate->block.data, sizeof id);
    return id;
}

qof_block *qof_vbc_find(const qof_vbc *vbc, const qof_hash *id) {
    qof_block *block = vbc->tree;
    while (block && !qof_hash_equal(&block->at.block, id))
        block = block->next;
    return block;
}

qof_block *qof_vbc_block_of_view(const qof_vbc *vbc, uint64_t view) {
    qof_block *block = vbc->tree;
    while (block && block->at.view != view)
        block = block->next;
    return block;
}

const qof_decision *qof_vbc_known(const qof_vbc *vbc, const qof_hash *id) {
    if (qof_hash_equal(id, &vbc->root.block))
        return &vbc->root;
    const qof_block *block = qof_vbc_find(vbc, id);
    return block ? &block->at : NULL;
}

bool qof_vbc_extends_tree(const qof_vbc *vbc, const Qof__Block *block) {
    qof_hash id = qof_certified_id(block->parent);
    const qof_decision *parent = qof_vbc_known(vbc, &id);
    return parent && parent->view == block->parent->view && parent->height + 1 == block->height;
}

/* Encodes the known fields only, so that a leader cannot pad what is stored and passed on. The value is
 * the last field, which is how it is found in the encoding. */
static qof_block *new_block(const Qof__Block *source, const qof_hash *id) {
    Qof__QuorumCertificate parent = *source->parent;
    Qof__Block clean = *source;
    parent.base.n_unknown_fields = clean.base.n_unknown_fields = 0;
    clean.parent = &parent;
    qof_block *block = QOF_NEW(qof_block);
    block->at = (qof_decision){source->height, source->view, *id};
    block->parent_view = parent.view;
    block->parent = qof_certified_id(&parent);
    qof_pack(&block->encoded, &clean.base);
    block->value =
        (qof_bytes){block->encoded.data + block->encoded.len - source->value.len, source->value.len};
    return block;
}

static void free_block(qof_block *block) {
    qof_buf_free(&block->encoded);
    free(block);
}

static qof_block *unlink_block(qof_block **link) {
    qof_block *block = *link;
    *link = block->next;
    return block;
}

static void link_block(qof_vbc *vbc, qof_block *block) {
    qof_block **link = &vbc->tree;
    while (*link && (*link)->at.view < block->at.view)
        link = &(*link)->next;
    if (*link && (*link)->at.view == block->at.view)
        free_block(unlink_block(link));
    block->next = *link;
    *link = block;
}

void qof_vbc_insert(qof_vbc *vbc, const Qof__Block *source, const qof_hash *id) {
    QOF_ASSERT(qof_vbc_extends_tree(vbc, source));
    qof_block *block = new_block(source, id);
    qof_io_put(vbc->io, QOF_TABLE_PROPOSALS, block->at.view, qof_buf_bytes(&block->encoded));
    link_block(vbc, block);
}

static void forget_recent(qof_vbc *vbc, size_t keep) {
    for (; vbc->recent.count > keep; qof_deque_pop_front(&vbc->recent))
        free_block(*(qof_block **)qof_deque_at(&vbc->recent, 0));
}

/* Stores the new root, and drops the blocks that do not descend from it. One pass is enough, since the
 * list is in the order of views, and so a parent is dropped before its child is looked at. */
static void save_root(qof_vbc *vbc) {
    Qof__Root root = QOF__ROOT__INIT;
    root.height = vbc->root.height;
    root.view = vbc->root.view;
    root.block = QOF_PB_OF(vbc->root.block);
    qof_io_put_message(vbc->io, QOF_TABLE_STATE, QOF_STATE_ROOT, &root.base);
    for (qof_block **link = &vbc->tree; *link;) {
        if (qof_vbc_known(vbc, &(*link)->parent)) {
            link = &(*link)->next;
            continue;
        }
        qof_io_erase(vbc->io, QOF_TABLE_PROPOSALS, (*link)->at.view, (*link)->at.view + 1);
        free_block(unlink_block(link));
    }
    memset(vbc->failures, 0, sizeof vbc->failures);
}

/* Decides the root's child on the way to `target`. */
static void decide_next(qof_vbc *vbc, const qof_block *target) {
    while (target && !qof_hash_equal(&target->parent, &vbc->root.block))
        target = qof_vbc_find(vbc, &target->parent);
    qof_block **link = &vbc->tree;
    while (*link && *link != target)
        link = &(*link)->next;
    QOF_ASSERT(*link);
    qof_block *block = unlink_block(link);
    QOF_ASSERT(block->at.height == vbc->root.height + 1 && block->at.view > vbc->root.view);
    vbc->root = block->at;
    qof_io_put_u64(vbc->io, QOF_TABLE_BLOCKS, block->at.height, block->at.view);
    forget_recent(vbc, MAX_RECENT - 1);
    *(qof_block **)qof_deque_push(&vbc->recent) = block;
    vbc->client.decided(vbc->client.context, block->value);
}

/* False for NULL, and for a block with an ancestor that a certified block of the same view has replaced. */
static bool descends_from_root(const qof_vbc *vbc, const qof_block *block) {
    while (block && !qof_hash_equal(&block->parent, &vbc->root.block))
        block = qof_vbc_find(vbc, &block->parent);
    return block != NULL;
}

/* The two-chain commit rule: a block is decided, with its ancestors, once its child of the very next view
 * is certified. With a gap between the two views, a conflicting block could have been certified in it, and
 * a later leader could extend that one. */
void qof_vbc_certified(qof_vbc *vbc, const qof_hash *id) {
    const qof_block *child = qof_vbc_find(vbc, id);
    if (!child || child->parent_view + 1 != child->at.view)
        return;
    const qof_block *block = qof_vbc_find(vbc, &child->parent);
    if (!descends_from_root(vbc, block))
        return;
    for (uint64_t height = block->at.height; vbc->root.height < height;)
        decide_next(vbc, block);
    save_root(vbc);
}

uint64_t qof_vbc_height(const qof_vbc *vbc) {
    return vbc->root.height;
}

static const qof_block *recent_at(const qof_vbc *vbc, uint64_t height) {
    if (height > vbc->root.height || vbc->root.height - height >= vbc->recent.count)
        return NULL;
    return *(qof_block **)qof_deque_at(&vbc->recent, vbc->recent.count - 1 - (vbc->root.height - height));
}

bool qof_vbc_encoded_at(qof_vbc *vbc, uint64_t height, qof_bytes *encoded) {
    const qof_block *block = recent_at(vbc, height);
    if (block) {
        *encoded = qof_buf_bytes(&block->encoded);
        return true;
    }
    uint64_t view;
    return qof_io_get_u64(vbc->io, QOF_TABLE_BLOCKS, height, &view) &&
           qof_io_get(vbc->io, QOF_TABLE_PROPOSALS, view, encoded);
}

bool qof_vbc_read(qof_vbc *vbc, uint64_t height, qof_decision *decision, qof_bytes *value) {
    const qof_block *recent = recent_at(vbc, height);
    if (recent) {
        *decision = recent->at;
        *value = recent->value;
        return true;
    }
    qof_bytes encoded;
    if (!qof_vbc_encoded_at(vbc, height, &encoded)) {
        /* The block has left memory before it reached the disk, so the sync is asked for now. */
        qof_io_barrier(vbc->io);
        return false;
    }
    const Qof__Block *block = qof_io_unpack(vbc->io, &qof__block__descriptor, encoded);
    if (!qof_block_identify(block, &decision->block) || block->height != height)
        return qof_io_damaged(vbc->io, "a decided block");
    decision->height = height;
    decision->view = block->view;
    *value = qof_from_pb(block->value);
    return true;
}

void qof_vbc_jump(qof_vbc *vbc, const qof_decision *decision) {
    if (decision->height <= vbc->root.height)
        return;
    forget_recent(vbc, 0);
    vbc->root = *decision;
    vbc->fetch_after = 0;
    save_root(vbc);
}

void qof_vbc_prune(qof_vbc *vbc, uint64_t height) {
    qof_record oldest_kept;
    uint64_t view;
    if (qof_io_seek(vbc->io, QOF_TABLE_BLOCKS, height, &oldest_kept) &&
        qof_io_get_u64(vbc->io, QOF_TABLE_BLOCKS, oldest_kept.key, &view))
        qof_io_erase(vbc->io, QOF_TABLE_PROPOSALS, 0, view);
    qof_io_erase(vbc->io, QOF_TABLE_BLOCKS, 0, height);
}

void qof_vbc_load_blocks(qof_vbc *vbc) {
    qof_io *io = vbc->io;
    const Qof__Root *root = qof_io_get_message(io, QOF_TABLE_STATE, QOF_STATE_ROOT, &qof__root__descriptor);
    if (root) {
        vbc->root = (qof_decision){.height = root->height, .view = root->view};
        if (!QOF_PB_INTO(vbc->root.block, root->block))
            qof_io_damaged(io, "the last decided block");
    }
    qof_record record = {.key = vbc->root.view};
    while (record.key < UINT64_MAX && qof_io_seek(io, QOF_TABLE_PROPOSALS, record.key + 1, &record)) {
        qof_hash id;
        const Qof__Block *block = qof_io_unpack(io, &qof__block__descriptor, record.value);
        if (!qof_block_identify(block, &id) || block->view != record.key)
            qof_io_damaged(io, "an undecided block");
        else if (qof_vbc_extends_tree(vbc, block))
            link_block(vbc, new_block(block, &id));
    }
}

void qof_vbc_free_blocks(qof_vbc *vbc) {
    while (vbc->tree)
        free_block(unlink_block(&vbc->tree));
    forget_recent(vbc, 0);
    qof_deque_free(&vbc->recent);
}
