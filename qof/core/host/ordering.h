/* What the protocol core and the layers above it tell each other about transactions and members. */
#ifndef QOF_CORE_HOST_ORDERING_H
#define QOF_CORE_HOST_ORDERING_H

#include "qof/proof/stretch.h"

/* One member's own choices. Members need not agree on them. */
typedef struct qof_limits {
    /* Transactions held but not yet ordered. Clients are refused from half of this on, peers at all of it.
     * A source below its equal share is still served, so the pool holds at most twice as much. */
    uint64_t pending_entries, pending_bytes;
    /* Log entries that the chain has yet to commit. Clients are refused here, and at twice as much the
     * member lists no more. */
    uint64_t backlog_entries, backlog_bytes;
    /* History older than either of these is pruned, a checkpoint at a time. */
    uint64_t retention_entries, retention_bytes;
    qof_time round_interval; /* under steady load, the time between two batches of this member */
    qof_time view_timeout;   /* how long a leader is waited for at first */
} qof_limits;

/* The defaults that docs/configuration.md gives. */
qof_limits qof_default_limits(void);

/* An amount of transactions. */
typedef struct qof_load {
    uint64_t entries, bytes;
} qof_load;

/* The part of a limit that clients who can wait may fill, beside a chain. They would take every place that
 * frees, so the last quarter is kept for CheckTx, which cannot wait. */
static inline uint64_t qof_waiting_part(uint64_t limit) {
    return limit - limit / 4;
}

/* Whether a client's transaction is held to the limits of the pool and the backlog. */
typedef enum qof_limiting {
    QOF_WITHIN_LIMITS,
    /* It was screened just before the app passed it. The app has counted it, as by using up a sequence
     * number, so a refusal now would make its successors fail. The caller bounds how many these are. */
    QOF_PAST_LIMITS,
} qof_limiting;

/* The answer to a client's transaction. */
typedef enum qof_admission {
    QOF_ADMITTED,
    QOF_REPEAT_PENDING,   /* already on its way into the log, or into a block */
    QOF_REPEAT_COMMITTED, /* succeeded in a block; with no chain, is in the log */
    QOF_REFUSED_EMPTY,
    QOF_REFUSED_TOO_LARGE,
    QOF_REFUSED_POOL_FULL, /* busy: too much is waiting to be ordered */
    QOF_REFUSED_BACKLOG,   /* busy: the chain is behind the log */
    QOF_REFUSED_NOT_READY, /* busy: the member is rejoining, or a follower reaches too few members */
    QOF_ADMISSION_COUNT,
} qof_admission;

/* A snake_case label, and a sentence for the client. */
const char *qof_admission_name(qof_admission admission);
const char *qof_admission_message(qof_admission admission);

typedef enum qof_tx_state {
    QOF_TX_UNKNOWN, /* never seen, or older than the window */
    QOF_TX_PENDING, /* waiting to be ordered, or to be tried again */
    QOF_TX_DROPPED, /* too few members' apps passed it; it may be sent again */
    QOF_TX_LOGGED,  /* in the log, and the chain has yet to commit it */
    QOF_TX_COMMITTED,
    QOF_TX_FAILED, /* failed in its block; it may be sent again */
} qof_tx_state;

typedef struct qof_tx_status {
    qof_tx_state state;
    bool durable;      /* it will be ordered even if this member is killed now */
    uint64_t position; /* when logged, committed or failed */
} qof_tx_status;

/* Is given a transaction that waits to be ordered. `passed` is false if the app refused it, or has yet to
 * answer. The arguments are valid during the call. */
typedef void qof_pending_fn(void *context, const qof_hash *id, qof_bytes tx, bool passed);

/* What a correct member never does. */
typedef enum qof_fault {
    QOF_FAULT_MALFORMED,
    QOF_FAULT_BAD_SIGNATURE,
    QOF_FAULT_BAD_PROOF,
    QOF_FAULT_BAD_PROPOSAL,
    QOF_FAULT_EQUIVOCATION,
    QOF_FAULT_COUNT,
} qof_fault;

/* A snake_case label, for diagnostics and metrics. */
const char *qof_fault_name(qof_fault fault);

typedef struct qof_member_status {
    bool linked;
    bool suspected;       /* its turns as leader are skipped */
    uint32_t incarnation; /* how often it has rejoined after losing its disk */
    uint64_t lag;         /* log entries that it has yet to sign, as far as this member knows */
    uint64_t listed;      /* outputs that its list held */
    uint64_t disagreed;   /* those that it listed ahead of the output before them */
    uint64_t unlisted;    /* undelivered entries of its list that this member has not listed */
    uint64_t faults[QOF_FAULT_COUNT];
} qof_member_status;

/* Counters start at zero with the process. */
typedef struct qof_status {
    unsigned member;
    bool rejoining;
    uint64_t view;
    uint64_t decided;    /* the height of the last decided HotStuff block */
    uint64_t applied;    /* the last of those heights whose round is complete */
    uint64_t checkpoint; /* the height of the newest certified checkpoint, or 0 */
    uint64_t outputs;
    uint64_t log_first; /* the oldest position that is kept */
    uint64_t log_end;
    uint64_t log_certified; /* entries before this position can be read, with a proof */
    uint64_t committed;     /* the chain's position; with no chain, log_certified */
    uint64_t pending_entries, pending_bytes;
    uint64_t awaiting_verdict;
    uint64_t graph_size;
    uint64_t view_timeouts, dropped, relays_shed;
    qof_time waiting_since; /* since when work has waited with no output; QOF_NEVER if none waits */
    qof_member_status members[QOF_MAX_MEMBERS];
} qof_status;

#endif
