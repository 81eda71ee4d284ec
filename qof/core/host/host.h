/* What the core needs from whoever drives it: the daemon, or the simulator. */
#ifndef QOF_CORE_HOST_HOST_H
#define QOF_CORE_HOST_HOST_H

#include "qof/core/host/ordering.h"

#define QOF_MAX_MESSAGE (8 * QOF_MIB)

/* Messages keep their order within a lane, and an earlier lane goes before a later one. */
typedef enum qof_lane {
    QOF_LANE_CONTROL, /* votes, echoes, clocks, batches and requests */
    QOF_LANE_RELAY,   /* new transactions */
    QOF_LANE_BULK,    /* answers to members that are catching up */
    QOF_LANE_COUNT,
} qof_lane;

/* A message may be lost, delayed or repeated. One to a member with no link is dropped. */
typedef struct qof_network {
    void *context;
    void (*send)(void *context, qof_members to, qof_lane lane, qof_bytes message);
} qof_network;

/* The values are part of the stored format. records.h says what each table holds. */
typedef enum qof_table {
    QOF_TABLE_STATE,
    QOF_TABLE_TXS,
    QOF_TABLE_BATCHES,
    QOF_TABLE_BATCH_HASHES,
    QOF_TABLE_ECHOES,
    QOF_TABLE_PROOFS,
    QOF_TABLE_PROPOSALS,
    QOF_TABLE_BLOCKS,
    QOF_TABLE_ROUNDS,
    QOF_TABLE_LOG,
    QOF_TABLE_CERTIFICATES,
    QOF_TABLE_FAILURES,
    QOF_TABLE_CHECKPOINTS,
    QOF_TABLE_SNAPSHOTS,
    QOF_TABLE_COUNT,
} qof_table;

typedef struct qof_record {
    uint64_t key;
    qof_bytes value; /* valid until the host is next told of, or reports, a finished sync */
} qof_record;

/* Sorted tables with 64-bit keys.
 *
 * Writes gather until `sync`, which makes all of them durable or none. The host reports its end later, never
 * from inside the call. Only one sync runs at a time, and writes made meanwhile belong to the next. Reads see
 * the syncs that have been reported, and nothing newer. */
typedef struct qof_disk {
    void *context;
    void (*put)(void *context, qof_table table, uint64_t key, qof_bytes value);
    void (*erase)(void *context, qof_table table, uint64_t from, uint64_t until); /* from <= key < until */
    void (*sync)(void *context);
    /* The record with the smallest key >= from, and the one with the largest key. False if there is none. */
    bool (*seek)(void *context, qof_table table, uint64_t from, qof_record *record);
    bool (*last)(void *context, qof_table table, qof_record *record);
} qof_disk;

typedef enum qof_event_kind {
    QOF_EVENT_PLACED,    /* a transaction got its place in this member's list */
    QOF_EVENT_DEFERRED,  /* it lost that place, since too many peers shed it, and will get a new one */
    QOF_EVENT_ROUND,     /* a decided cut is about to be applied */
    QOF_EVENT_OUTPUT,    /* the graph gave out a transaction */
    QOF_EVENT_ABANDONED, /* this member let go of a transaction that is not in the log */
    QOF_EVENT_CERTIFIED, /* more of the log can be read */
    QOF_EVENT_RESTORED,  /* the member jumped to a checkpoint that it fetched */
    QOF_EVENT_REJOINED,  /* a member's new incarnation was decided */
    QOF_EVENT_FAULT,     /* a member broke the protocol */
    QOF_EVENT_FATAL,     /* this member must stop; the core does nothing more */
} qof_event_kind;

/* Rounds since the last checkpoint are reported again, from qof_core_open, after a restart. */
typedef struct qof_event {
    qof_event_kind kind;
    const qof_hash *id;       /* PLACED, DEFERRED, OUTPUT, ABANDONED */
    uint32_t attempt;         /* PLACED, DEFERRED, OUTPUT */
    uint64_t height;          /* ROUND, RESTORED */
    const uint64_t *cut;      /* ROUND: for each member, how many of its batches */
    uint64_t output;          /* OUTPUT: how many came before; RESTORED: how many there are */
    uint64_t set;             /* OUTPUT */
    bool logged;              /* OUTPUT: else dropped */
    uint64_t position;        /* OUTPUT, if logged; CERTIFIED and RESTORED: the new end */
    qof_time arrived, listed; /* OUTPUT: at this member; 0 if it never did */
    unsigned member;          /* REJOINED, FAULT */
    qof_fault fault;          /* FAULT */
    const char *detail;       /* FAULT, FATAL */
} qof_event;

/* `report` must not call into the core. */
typedef struct qof_observer {
    void *context;
    void (*report)(void *context, const qof_event *event);
} qof_observer;

/* Asked about each transaction that a peer brought, in the order of arrival. It answers with
 * qof_core_verdict, during the call or later. */
typedef struct qof_judge {
    void *context;
    void (*check)(void *context, const qof_hash *id, qof_bytes tx);
} qof_judge;

typedef struct qof_host {
    qof_network network;
    qof_disk disk;
    qof_observer observer;
} qof_host;

#endif
