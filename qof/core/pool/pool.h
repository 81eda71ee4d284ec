/* Admission: the transactions whose bytes this member holds, from their arrival until they are in the log.
 *
 * pool.c gives them their places and lists them, pool_relay.c passes them on, pool_fetch.c gets the bytes
 * that never came, and pool_recover.c finds out what is still to do after a restart or a checkpoint. */
#ifndef QOF_CORE_POOL_POOL_H
#define QOF_CORE_POOL_POOL_H

#include "qof/core/agreed/txs.h"
#include "qof/core/bcch/bcch.h"
#include "qof/core/log/log.h"

typedef enum qof_held_state {
    QOF_HELD_QUEUED,   /* has its place, and waits for the verdict and the next batch */
    QOF_HELD_LISTED,   /* in one of this member's batches */
    QOF_HELD_RETRYING, /* dropped, and waits for its next attempt */
    QOF_HELD_AWAITED,  /* has a position */
    QOF_HELD_STATES,
} qof_held_state;

typedef enum qof_verdict {
    QOF_VERDICT_OPEN,
    QOF_VERDICT_PASS,
    QOF_VERDICT_REFUSE
} qof_verdict;

/* Each member is two sources: what its clients sent, and what it passes on. */
#define QOF_SOURCES (2 * QOF_MAX_MEMBERS)

static inline unsigned qof_source(unsigned member, bool passed_on) {
    return 2 * member + passed_on;
}

typedef struct qof_held {
    TAILQ_ENTRY(qof_held) in_state;
    qof_tx *tx;
    qof_held_state state;
    qof_verdict verdict;
    unsigned source, retries;
    uint64_t key;          /* in the transaction table; 0 until it is stored */
    uint64_t generation;   /* in which it was first stored */
    uint64_t batch;        /* that lists it */
    uint64_t relay_number; /* counted from 1; it has left once pool->relayed reaches this */
    qof_time arrived, listed, retry_at;
    size_t size;
    uint8_t bytes[];
} qof_held;

/* A transaction in pool->relay, which ends at `end`. */
typedef struct qof_outgoing {
    size_t end;
    qof_members to;
    bool passed_on;
} qof_outgoing;

typedef struct qof_load {
    uint64_t entries, bytes;
} qof_load;

typedef struct qof_pool {
    qof_io *io;
    qof_txs *txs; /* owned */
    qof_certified_log *log;
    qof_judge judge;

    TAILQ_HEAD(, qof_held) held[QOF_HELD_STATES];
    qof_load total, by_source[QOF_SOURCES];
    qof_deque unjudged; /* ids that the judge has yet to be asked about */
    uint64_t open_verdicts;
    uint64_t next_key;
    qof_time sealed_at, next_retry;
    qof_time paid_at; /* when the work of the graph so far will be paid for */

    /* pool_relay.c */
    qof_buf relay;
    qof_deque outgoing;
    uint64_t relayed;
    uint64_t peer_outputs[QOF_MAX_MEMBERS];
    uint64_t relays_shed;

    /* pool_fetch.c */
    qof_fetch fetch; /* of the awaited */
    uint64_t fetch_mark;
    qof_map spare; /* a page of a peer's log, by id */
    qof_time sweep_at;
    unsigned sweeps, idle_sweeps;
} qof_pool;

void qof_pool_init(qof_pool *pool, qof_io *io, qof_txs *txs, qof_certified_log *log, const qof_judge *judge);
void qof_pool_free(qof_pool *pool);

qof_admission qof_pool_screen(const qof_pool *pool, const qof_hash *id, size_t size);
qof_admission qof_pool_submit(qof_pool *pool, const qof_hash *id, qof_bytes tx);
void qof_pool_verdict(qof_pool *pool, const qof_hash *id, bool pass);
qof_tx_status qof_pool_lookup(const qof_pool *pool, const qof_hash *id);

/* Retries what is due, sends the relays, asks the judge, and lists what is ready. */
void qof_pool_run(qof_pool *pool, qof_bcch *bcch);
/* Whether a transaction waits here to be ordered. */
bool qof_pool_is_waiting(const qof_pool *pool);

/* A round costs the square of how far the lists disagree, and a flood can make them disagree on all that is
 * pending. So after costly rounds the pool holds less for a while. */
void qof_pool_charge(qof_pool *pool, uint64_t pairs_compared);
/* Someone listed the transaction's current attempt. */
void qof_pool_on_listed(qof_pool *pool, qof_tx *tx);
qof_on_output qof_pool_on_output;
/* Appends the awaited outputs to the log, as far as their bytes are here. True once none is left. */
bool qof_pool_feed_log(qof_pool *pool);
/* Gives a new place to whatever this member listed up to `batch`, if the decided lists do not hold it: the
 * batch was void, or the entry has expired. `since` is the last batch for which this was done; 0 checks all.
 */
void qof_pool_relist(qof_pool *pool, uint64_t since, uint64_t batch);
/* No key below this will be needed by a later log entry. */
uint64_t qof_pool_first_key(const qof_pool *pool);

/* For the other files of the pool. */

/* Whether this member may list the transaction's current attempt. `tx` may be NULL. */
bool qof_pool_may_list(const qof_pool *pool, const qof_tx *tx);
/* Whether f + 1 lists hold it, and whether it has a position but is not in the log yet. */
bool qof_pool_is_forced(const qof_pool *pool, const qof_tx *tx);
bool qof_pool_is_awaited(const qof_pool *pool, const qof_tx *tx);
/* Whether the pool is below its limits, divided by `divisor`, or the source below its share. */
bool qof_pool_has_room(const qof_pool *pool, unsigned source, unsigned divisor);
qof_held *qof_pool_hold(qof_pool *pool, qof_tx *tx, qof_bytes bytes, unsigned source, qof_held_state state);
/* Holds a peer's transaction, gives it a place, passes it on and has it judged. */
void qof_pool_take(qof_pool *pool, const qof_hash *id, qof_bytes bytes, unsigned source);
void qof_pool_place(qof_pool *pool, qof_held *held);
void qof_pool_set_verdict(qof_pool *pool, qof_held *held, qof_verdict verdict);
void qof_pool_ask_judge(qof_pool *pool, qof_held *held);
void qof_pool_retry_later(qof_pool *pool, qof_held *held);
void qof_pool_release(qof_pool *pool, qof_held *held);
void qof_pool_abandon(qof_pool *pool, qof_held *held);

/* pool_relay.c */

void qof_pool_relay(qof_pool *pool, qof_held *held);
void qof_pool_flush_relay(qof_pool *pool);
void qof_pool_on_relay(qof_pool *pool, unsigned from, const Qof__Relay *relay);
/* Relays again, in order, what a peer may have missed while it had no link. Returns its size. */
size_t qof_pool_greet(qof_pool *pool, unsigned peer);
/* Whether a correct member is so far ahead that what this one admitted now might be void. */
bool qof_pool_is_far_behind(const qof_pool *pool);
/* Reads a length and a transaction of a size that the committee allows; else fails the reader. */
qof_bytes qof_pool_read_tx(const qof_pool *pool, qof_reader *reader);

/* pool_fetch.c */

/* `caught_up`: the decided cuts are applied, so what is missing is not just about to come out. */
void qof_pool_fetch(qof_pool *pool, bool caught_up);
void qof_pool_on_fetch(qof_pool *pool, unsigned from, const Qof__FetchTxs *request);
void qof_pool_on_txs(qof_pool *pool, unsigned from, const Qof__Txs *txs);
/* Holds an awaited transaction, if the last page fetched has it. */
qof_held *qof_pool_take_spare(qof_pool *pool, qof_tx *tx);
void qof_pool_drop_spares(qof_pool *pool);

/* pool_recover.c */

/* After the stored rounds are replayed: takes back the stored transactions that are still to be ordered. */
void qof_pool_recover(qof_pool *pool, uint64_t first_key);
/* Moves to a checkpoint's transactions, which it then owns. */
void qof_pool_jump(qof_pool *pool, qof_txs *txs);

#endif
