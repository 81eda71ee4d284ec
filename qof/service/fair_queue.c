#include "qof/service/fair_queue.h"

void qof_fair_init(qof_fair_node *node, qof_fair_node *parent, void *owner) {
    QOF_ASSERT(!parent || !parent->owner);
    *node = (qof_fair_node){.parent = parent, .owner = owner};
    TAILQ_INIT(&node->children);
}

/* A node goes behind its equals. The search begins at the end, where a node that was just served belongs. */
static void insert(qof_fair_node *node) {
    struct qof_fair_children *siblings = &node->parent->children;
    qof_fair_node *before = TAILQ_LAST(siblings, qof_fair_children);
    while (before && before->due > node->due)
        before = TAILQ_PREV(before, qof_fair_children, sibling);
    if (before)
        TAILQ_INSERT_AFTER(siblings, before, node, sibling);
    else
        TAILQ_INSERT_HEAD(siblings, node, sibling);
}

/* A newcomer is due just after the present. If it were due at once, a succession of new connections would
 * stop the clock, and those that were already waiting would never be served. */
void qof_fair_enqueue(qof_fair_node *leaf) {
    QOF_ASSERT(leaf->owner && leaf->parent);
    for (qof_fair_node *node = leaf; node->parent && !node->queued; node = node->parent) {
        node->queued = true;
        node->due = QOF_MAX(node->due, node->parent->clock + 1);
        insert(node);
    }
}

void qof_fair_dequeue(qof_fair_node *leaf) {
    QOF_ASSERT(leaf->owner);
    for (qof_fair_node *node = leaf; node->queued && TAILQ_EMPTY(&node->children); node = node->parent) {
        node->queued = false;
        TAILQ_REMOVE(&node->parent->children, node, sibling);
    }
}

/* The next queued node in depth-first order, or NULL at the end of the tree. */
static qof_fair_node *successor(qof_fair_node *node) {
    if (!TAILQ_EMPTY(&node->children))
        return TAILQ_FIRST(&node->children);
    while (node->parent && !TAILQ_NEXT(node, sibling))
        node = node->parent;
    return node->parent ? TAILQ_NEXT(node, sibling) : NULL;
}

qof_fair_node *qof_fair_next(qof_fair_node *node) {
    QOF_ASSERT(!node->parent || node->queued);
    do
        node = successor(node);
    while (node && !node->owner);
    return node;
}

void qof_fair_charge(qof_fair_node *leaf, uint64_t cost) {
    QOF_ASSERT(leaf->owner && leaf->queued && cost > 0);
    for (qof_fair_node *node = leaf; node->parent; node = node->parent) {
        qof_fair_node *parent = node->parent;
        /* A node that was passed over for long is served first, but once: it has saved up nothing. */
        parent->clock = QOF_MAX(parent->clock, node->due);
        node->due = parent->clock + cost;
        TAILQ_REMOVE(&parent->children, node, sibling);
        insert(node);
    }
}
