/* What vbc and its client, which makes and checks the values, tell each other. */
#ifndef QOF_CORE_VBC_TYPES_H
#define QOF_CORE_VBC_TYPES_H

#include "qof/base/crypto.h"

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
    /* External validity. It must depend on the value alone, so that all correct members agree on it. */
    bool (*valid)(void *context, qof_bytes value);
    /* What should be decided. While nothing should, no timer runs. */
    qof_vbc_wait (*waiting)(void *context);
    /* Called while this member leads. It appends a value, or nothing in order to be asked again at the
     * next run. `undecided` holds the newest values that the proposal will follow, newest first. */
    void (*propose)(void *context, const qof_bytes *undecided, size_t count, qof_buf *value);
    /* Called for each decided block, in the order of heights. The value may be empty. */
    void (*decided)(void *context, qof_bytes value);
} qof_vbc_client;

/* A decided block. */
typedef struct qof_decision {
    uint64_t height, view;
    qof_hash block;
} qof_decision;

#endif
