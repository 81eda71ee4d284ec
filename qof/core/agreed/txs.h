/* What the decided cuts say about transactions: the window of the last W outputs, and the undelivered entries
 * with their graph.
 *
 * All of it follows from the committee and the decided cuts alone, so it is the same on every correct member.
 * Nothing here can see the member's clock, disk, peers or app. The pool hangs its own state on the records,
 * by pointers to types that are incomplete in this folder. */
#ifndef QOF_CORE_AGREED_TXS_H
#define QOF_CORE_AGREED_TXS_H

#include <sys/queue.h>

#include "qof/base/deque.h"
#include "qof/base/map.h"
#include "qof/core/io/records.h"
#include "qof/order/graph.h"

#define QOF_NO_POSITION UINT64_MAX

/* One id. A record with no output in the window and no undelivered entry is blank: it says the same as no
 * record, and exists only while `held` is set. So what a member holds never changes what it decides. */
typedef struct qof_tx {
    qof_hash id;
    uint64_t position;  /* of its last output; QOF_NO_POSITION if that was dropped, or there was none */
    uint64_t opened_at; /* the count of outputs just after its last one in the window, or else 0 */
    uint32_t attempt;   /* the only one that may be listed now */
    uint32_t outputs;   /* how many of its outputs the window holds */
    struct qof_listed *listed; /* while that attempt is in a decided cut, and undelivered */
    struct qof_held *held;     /* the pool's; see qof_txs_attach */
} qof_tx;

/* An attempt that is in a decided cut, and undelivered. */
typedef struct qof_listed {
    qof_tx *tx;
    qof_vertex vertex;
    qof_members lists;  /* that hold it */
    qof_members passes; /* those of them that vouch for it: their app passed it, and they stored its bytes */
    uint64_t since;     /* the count of outputs when it was first listed */
    TAILQ_ENTRY(qof_listed) in_listed;
    struct qof_missing *missing; /* the pool's */
} qof_listed;

/* An attempt that has left the graph. */
typedef struct qof_output {
    qof_tx *tx;
    uint32_t attempt;
    bool logged; /* else dropped */
} qof_output;

/* An output that has a position, and has yet to be appended to the log. */
typedef struct qof_awaited {
    qof_tx *tx;
    uint64_t set;
} qof_awaited;

typedef struct qof_txs {
    const qof_committee *committee;
    qof_map by_id;
    qof_graph *graph;
    uint64_t outputs, positions; /* how many of each there have been */
    uint64_t set;                /* of the last output */
    qof_deque window;            /* of qof_output, oldest first */
    qof_deque awaited;           /* of qof_awaited, by position; the caller pops those that it appends */
    size_t listed_count;
    TAILQ_HEAD(, qof_listed) listed; /* in the order of first listing */
} qof_txs;

/* Hears of changes, and has no say in them. Its functions may call qof_txs_attach, and nothing else here. */
typedef struct qof_txs_observer {
    void *context;
    /* The entry is about to be freed: it is being delivered, or else it has expired. */
    void (*unlisting)(void *context, qof_listed *listed, bool delivered);
    /* The record shows the output already, and the counts and `set` of the qof_txs include it. */
    void (*output)(void *context, const qof_output *output);
} qof_txs_observer;

/* The state before the first round. The committee is borrowed, and the key is copied. */
qof_txs *qof_txs_new(const qof_committee *committee, const qof_map_key *key);
/* Frees the records, but nothing that the pool has attached to them. Takes NULL. */
void qof_txs_free(qof_txs *txs);

/* The record of an id, or NULL. */
qof_tx *qof_txs_find(const qof_txs *txs, const qof_hash *id);
/* The record of an id, which is made blank if there is none. The caller must then attach to it. */
qof_tx *qof_txs_need(qof_txs *txs, const qof_hash *id);
/* Sets or clears tx->held. Clearing it frees a blank record. */
void qof_txs_attach(qof_txs *txs, qof_tx *tx, struct qof_held *held);

/* Whether f + 1 lists hold the current attempt, so that a correct member has listed it, and it may block the
 * graph until all do. Takes NULL. */
bool qof_txs_is_forced(const qof_txs *txs, const qof_tx *tx);
/* The position of the newest logged output of `tx` before its last one, if the window holds one, or else
 * QOF_NO_POSITION. It reads the whole window. */
uint64_t qof_txs_earlier_position(const qof_txs *txs, const qof_tx *tx);

typedef enum qof_listing {
    QOF_LISTING_TAKEN,
    QOF_LISTING_REPEAT,  /* in this list already, or delivered */
    QOF_LISTING_SKIPPED, /* void, or of an attempt that was not open to its sender */
} qof_listing;

/* Takes the next entry of a member's list in a decided cut. Its batch says that the member had seen `seen`
 * outputs. *taken is set to its record, if it is taken. */
qof_listing qof_txs_list(qof_txs *txs, unsigned member, uint64_t seen, const qof_list_entry *entry,
                         qof_tx **taken);
/* Runs the graph on what was listed. Each output goes into the window, and if it is logged, joins `awaited`.
 * Returns about how many pairs the graph compared. */
uint64_t qof_txs_order(qof_txs *txs, const qof_txs_observer *observer);
/* Forgets the outputs before the last W. Nothing may be awaited. */
void qof_txs_slide(qof_txs *txs);
/* Forgets the entries that no more than f lists have held for W outputs, or a faulty member's would stay for
 * ever. A correct member lists its own again. */
void qof_txs_expire(qof_txs *txs, const qof_txs_observer *observer);
/* The member's rejoin was decided. Returns whether the committee's rules void its passes for that. */
bool qof_txs_rejoin(qof_txs *txs, unsigned member);

/* Adds an undelivered entry for a record that has none, with a vertex that is in no list yet. */
qof_listed *qof_txs_add_listed(qof_txs *txs, qof_tx *tx);

#endif
