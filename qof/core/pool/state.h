/* The pool: the transactions whose bytes this member holds, from their arrival until they are in the log.
 * None of it is agreed. pool.h is its interface; this is the state that its files share. Each file below uses
 * only those before it.
 *
 *   cache      bytes that are kept in case they are wanted
 *   quota      how much each source may have here
 *   missing    listed entries whose bytes are not here
 *   held       one transaction's bytes, in memory and on disk
 *   receipts   telling peers which of their relays were shed
 *   relay_out  passing transactions on
 *   queue      places in this member's list, and when they may be published
 *   retry      further attempts of a dropped transaction
 *   relay_in   taking what peers pass on
 *   batches    publishing the list
 *   fetch      getting the bytes that never came
 *   recover    what is left to do after a restart or a jump to a checkpoint
 *
 * A transaction moves between these states, and is freed once it is appended to the log, or abandoned:
 *
 *   DEFERRED <--> PLACED --> QUEUED --> LISTED --> AWAITED
 *                   ^                     |
 *                   +------ RETRYING -----+ */
#ifndef QOF_CORE_POOL_STATE_H
#define QOF_CORE_POOL_STATE_H

#include "qof/core/agreed/txs.h"
#include "qof/core/log/log.h"
#include "qof/core/pool/cache.h"

typedef enum qof_held_state {
    QOF_HELD_PLACED, /* has its place, and waits until that and all before it may be published */
    QOF_HELD_QUEUED, /* waits for the verdict and the next batch; all these are ahead of all that are PLACED
                      */
    QOF_HELD_LISTED, /* in one of this member's batches */
    QOF_HELD_DEFERRED_OWN, /* from this member's clients; lost its place, since too many peers shed it */
    QOF_HELD_DEFERRED,     /* the same, from a peer */
    QOF_HELD_RETRYING,     /* dropped, and waits for its next attempt */
    QOF_HELD_AWAITED,      /* has a position */
    QOF_HELD_STATES,
} qof_held_state;

typedef enum qof_verdict {
    QOF_VERDICT_OPEN,
    QOF_VERDICT_PASS,
    QOF_VERDICT_REFUSE
} qof_verdict;

/* Each member is two sources: what its clients sent, and what it passes on. This member's retries are one
 * more. */
#define QOF_SOURCE_RETRIES (2 * QOF_MAX_MEMBERS)
#define QOF_SOURCES (QOF_SOURCE_RETRIES + 1)

/* The source for one of a member's two kinds of relay. */
static inline unsigned qof_source(unsigned member, bool passed_on) {
    QOF_ASSERT(member < QOF_MAX_MEMBERS);
    return 2 * member + passed_on;
}

/* Each relay of a held transaction reads the fields up to `state`, so those lie together. */
typedef struct qof_held {
    qof_members holders;   /* peers that said, of this attempt, that they hold it */
    qof_members shedders;  /* those that said that they shed it */
    uint64_t relay_number; /* counted from 1; it has left once pool->relayed reaches this */
    qof_tx *tx;
    uint32_t relayed_attempt; /* the attempt that its last relay named */
    qof_held_state state;
    TAILQ_ENTRY(qof_held) in_state;
    qof_verdict verdict;
    unsigned source;        /* whose quota it counts against */
    unsigned retries;       /* how many this member's own timer has scheduled */
    bool reserved_in;       /* it was taken on its source's reservation */
    bool reserved_out;      /* its relay counts against this member's reservation */
    bool passed_on;         /* what its last relay said */
    qof_members owed_bytes; /* peers that were sent its id alone, and may ask for the bytes once */
    uint64_t key;           /* in the transaction table; 0 until it is stored */
    uint64_t recovered_key; /* of an older record that must outlive the next checkpoint, or 0 */
    uint64_t generation;    /* in which it was first stored */
    uint64_t batch;         /* that lists it */
    qof_time arrived, placed, listed, retry_at;
    size_t size;
    uint8_t bytes[];
} qof_held;

/* An undelivered entry whose bytes this member does not hold. */
typedef struct qof_missing {
    TAILQ_ENTRY(qof_missing) in_missing;
    qof_listed *listed;
    qof_members counted;   /* the lists whose `unlisted` includes it */
    qof_time forced_since; /* when a sweep found it in f + 1 lists, or last gave up on it; else 0 */
    bool is_oldest;        /* a sweep found it among the oldest entries of some list */
} qof_missing;

/* Copies of one peer's relays that could not be taken yet, oldest first. */
typedef struct qof_waiting_relays {
    qof_deque items;
    uint64_t bytes;
} qof_waiting_relays;

/* What the pool keeps about one member. */
typedef struct qof_pool_peer {
    uint64_t outputs; /* the count in its last relay */

    /* Its list. */
    uint64_t unlisted; /* entries among the missing */
    uint64_t wasted;   /* repeated, early and void entries, less one for each output since */
    uint64_t last_place, listed, disagreed; /* for qof_member_status */

    /* receipts.c */
    uint64_t receipted;    /* it has answered for this member's relays up to this number */
    uint64_t owed;         /* the number of its relay that waits for a receipt, or 0 */
    qof_buf shed, taken;   /* ids for the next receipt */
    qof_deque shed_relays; /* of struct qof_shed *, oldest first */

    /* relay_in.c */
    qof_waiting_relays early; /* they wait for a round: to open their attempt, or to free their reservation */
    qof_waiting_relays shed_items; /* there was no space */
} qof_pool_peer;

typedef struct qof_pool {
    qof_io *io;
    const qof_signer *signer;
    qof_txs *txs; /* owned */
    qof_certified_log *log;
    qof_judge judge;
    qof_pool_peer peers[QOF_MAX_MEMBERS];
    uint64_t dropped, relays_shed; /* for qof_status */

    /* quota.c */
    qof_load total, by_source[QOF_SOURCES]; /* of all that is not retrying */
    qof_load retrying;
    qof_load unconfirmed[2]; /* by `passed_on`: PLACED or DEFERRED, and not reserved */
    qof_load reserved_in[QOF_SOURCES], reserved_out[2];
    qof_time reserved_only_until; /* for clients, after one of theirs was deferred; else 0 */
    qof_time paid_at;             /* when the work of the graph so far will be paid for */

    /* missing.c */
    TAILQ_HEAD(, qof_missing) missing;
    bool missing_grew;

    /* held.c */
    TAILQ_HEAD(, qof_held) held[QOF_HELD_STATES];
    qof_deque unjudged; /* ids that the judge has yet to be asked about */
    uint64_t open_verdicts;
    uint64_t next_key;

    /* receipts.c */
    qof_map shed; /* of struct qof_shed */

    /* relay_out.c */
    qof_buf relay;      /* the gathered items, encoded */
    qof_deque outgoing; /* one for each of them */
    uint64_t relayed;   /* how many items have left */
    bool resending;     /* they go to a peer whose link has just come up */

    /* retry.c */
    qof_time next_retry;
    qof_tx_cache dropped_txs; /* for the retries of other members */

    /* relay_in.c */
    unsigned next_shed_peer; /* whose turn it is to have a shed relay taken */
    uint64_t early_progress; /* a sum that moves with the rounds and the chain, when early relays were last
                                tried */

    /* batches.c */
    qof_time batched_at;
    qof_deque unobtainable; /* ids to be listed without their bytes */

    /* fetch.c */
    qof_fetch fetch; /* of the awaited */
    uint64_t fetch_mark;
    qof_tx_cache page; /* the last page fetched of a peer's log */
    qof_time sweep_at;
    unsigned sweeps, idle_sweeps;
} qof_pool;

/* Whether relays are reserved or receipted. Members of a version 1 committee may run a release that knows
 * neither. */
static inline bool qof_pool_has_receipts(const qof_pool *pool) {
    return pool->io->committee->version >= 2;
}

#endif
