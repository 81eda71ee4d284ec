/* Validated Byzantine consensus: HotStuff with the two-chain commit rule and timeout certificates (Jolteon),
 * over any value that its client calls valid.
 *
 * The leader of view v is member v mod n. Votes and timeouts go to everyone, which costs no more signature
 * checks than reading them in the next proposal, and lets all members decide at the same moment. */
#ifndef QOF_CORE_VBC_VBC_H
#define QOF_CORE_VBC_VBC_H

#include "qof/core/io/io.h"

typedef struct qof_vbc qof_vbc;

/* What a member waits to see decided. Each kind has a view timer of its own. */
typedef enum qof_vbc_wait {
    QOF_WAIT_NONE,
    /* Something that a faulty member may have kept from the leader, so that a view can be lost although its
     * leader is correct and the network is timely. */
    QOF_WAIT_REQUEST,
    /* Something that every correct member will learn, and that a correct leader will therefore propose. */
    QOF_WAIT_WORK,
    QOF_WAIT_KINDS,
} qof_vbc_wait;

typedef struct qof_vbc_client {
    void *context;
    /* External validity. It must depend on the value alone. */
    bool (*valid)(void *context, qof_bytes value);
    /* Whether something should be decided. While nothing should, no timer runs. */
    qof_vbc_wait (*waiting)(void *context);
    /* This member leads. Append a value, or nothing to be asked again at the next run. `undecided` holds the
     * newest values that the proposal will follow, newest first. */
    void (*propose)(void *context, const qof_bytes *undecided, size_t count, qof_buf *value);
    /* Called in the order of heights, from 1. The value may be empty. */
    void (*decided)(void *context, qof_bytes value);
} qof_vbc_client;

/* A decided block. */
typedef struct qof_decision {
    uint64_t height, view;
    qof_hash block;
} qof_decision;

/* Recovers from the disk; see io->failed. */
qof_vbc *qof_vbc_open(qof_io *io, const qof_vbc_client *client);
void qof_vbc_close(qof_vbc *vbc);

/* False if the message is not for vbc. */
bool qof_vbc_receive(qof_vbc *vbc, unsigned from, Qof__Message *message);
void qof_vbc_run(qof_vbc *vbc);
/* A link came up or went down: the peer leads again once it shows that it has kept up. */
void qof_vbc_suspect(qof_vbc *vbc, unsigned peer);
/* Repeats what the peer needs to take part in this view. */
void qof_vbc_greet(qof_vbc *vbc, unsigned peer);

uint64_t qof_vbc_height(const qof_vbc *vbc);
/* Whether the others have decided blocks that this member lacks. */
bool qof_vbc_behind(const qof_vbc *vbc);
/* The value is valid until the next call into vbc or the end of the run. False if it cannot be read yet. */
bool qof_vbc_read(qof_vbc *vbc, uint64_t height, qof_decision *decision, qof_bytes *value);
/* Continues from a block that a checkpoint vouches for. */
void qof_vbc_jump(qof_vbc *vbc, const qof_decision *decision);
/* Forgets the blocks below this height. */
void qof_vbc_prune(qof_vbc *vbc, uint64_t height);
/* For a member that lost its disk, once its request is decided: closes every view in which it may have voted
 * before. False until it knows a certificate late enough for that. */
bool qof_vbc_rejoin(qof_vbc *vbc);
void qof_vbc_status(const qof_vbc *vbc, qof_status *status);

#endif
