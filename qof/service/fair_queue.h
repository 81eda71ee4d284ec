/* Fair queueing by virtual time, in a tree. Of the children of one node that keep asking to be served, each
 * gets the same share of the cost that is charged. One that was idle saves up nothing. */
#ifndef QOF_SERVICE_FAIR_QUEUE_H
#define QOF_SERVICE_FAIR_QUEUE_H

#include <sys/queue.h>

#include "qof/base/base.h"

/* A node is queued at its parent exactly while it is a leaf that asks to be served, or has a queued child. */
typedef struct qof_fair_node {
    struct qof_fair_node *parent; /* NULL for the root */
    void *owner;                  /* of a leaf; NULL for any other node */
    bool queued;
    uint64_t due;   /* the parent's virtual time at which this node is next served */
    uint64_t clock; /* the virtual time among its children */
    TAILQ_HEAD(qof_fair_children, qof_fair_node) children; /* those that are queued, by rising `due` */
    TAILQ_ENTRY(qof_fair_node) sibling;
} qof_fair_node;

/* A node owns no memory. It must not move, and must be dequeued before it or its parent is freed. */
void qof_fair_init(qof_fair_node *node, qof_fair_node *parent, void *owner);
/* A leaf begins or ceases to ask to be served. Both may be repeated. */
void qof_fair_enqueue(qof_fair_node *leaf);
void qof_fair_dequeue(qof_fair_node *leaf);

/* The queued leaf that is due next after `node`, or NULL. Given the root, that is the first of all. A leaf
 * that is passed over keeps its place. */
qof_fair_node *qof_fair_next(qof_fair_node *node);
/* A queued leaf was served, so it and its ancestors move back by `cost`, which is at least 1. */
void qof_fair_charge(qof_fair_node *leaf, uint64_t cost);

#endif
