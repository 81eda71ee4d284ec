/* Every transaction that a member knows by id: the window of the last W outputs, the undelivered entries of
 * the decided cuts with their graph, and those that only this member holds.
 *
 * All but `held` and the statistics follows from the decided cuts alone, and so is the same on every member.
 */
#ifndef QOF_CORE_AGREED_TXS_H
#define QOF_CORE_AGREED_TXS_H

#include <sys/queue.h>

#include "qof/base/map.h"
#include "qof/core/io/io.h"
#include "qof/order/graph.h"

#define QOF_NO_POSITION UINT64_MAX

typedef struct qof_tx {
    qof_hash id;
    uint64_t position; /* of its last output; QOF_NO_POSITION if that was dropped, or there was none */
    uint32_t attempt;  /* the only one that may be listed now */
    uint32_t outputs;  /* how many of them the window holds */
    struct qof_listed *listed; /* while that attempt is in a decided cut, and undelivered */
    struct qof_held *held;     /* while this member has its bytes in memory; see pool.h */
} qof_tx;

typedef struct qof_listed {
    qof_tx *tx;
    qof_vertex vertex;
    qof_members lists, passes;
    uint64_t since; /* the count of outputs when it was first listed */
    TAILQ_ENTRY(qof_listed) in_listed, in_missing;
} qof_listed;

typedef struct qof_output {
    qof_tx *tx;
    uint32_t attempt;
    bool logged;
} qof_output;

/* An output that has a position, and waits for its bytes or its turn to be appended. */
typedef struct qof_awaited {
    qof_tx *tx;
    uint64_t set;
} qof_awaited;

typedef struct qof_txs {
    qof_io *io;
    qof_map by_id;
    qof_graph *graph;
    uint64_t outputs, positions, set;
    qof_deque window;  /* of qof_output */
    qof_deque awaited; /* of qof_awaited */
    size_t listed_count;
    TAILQ_HEAD(, qof_listed) listed;    /* in the order of first listing */
    TAILQ_HEAD(, qof_listed) missing;   /* those of them that this member does not hold */
    uint64_t unlisted[QOF_MAX_MEMBERS]; /* for each list, its entries among the missing */
    bool missing_grew;
    /* For each list, its repeated, early and void entries, less one for each output since. */
    uint64_t wasted[QOF_MAX_MEMBERS];
    struct {
        uint64_t last_place, listed, disagreed;
    } lists[QOF_MAX_MEMBERS];
    uint64_t dropped;
} qof_txs;

qof_txs *qof_txs_new(qof_io *io, const qof_map_key *key);
void qof_txs_free(qof_txs *txs);

qof_tx *qof_txs_find(const qof_txs *txs, const qof_hash *id);
/* Makes a record if there is none. It goes again when nothing refers to it. */
qof_tx *qof_txs_need(qof_txs *txs, const qof_hash *id);
/* Sets tx->held. With NULL, the record may be freed. */
void qof_txs_hold(qof_txs *txs, qof_tx *tx, struct qof_held *held);

typedef enum qof_listing {
    QOF_LISTING_TAKEN,
    QOF_LISTING_REPEAT,  /* in this list already, or delivered */
    QOF_LISTING_SKIPPED, /* an attempt whose turn has not come */
} qof_listing;

/* Takes the next entry of a member's list in a decided cut. *taken is its record, if it is taken. */
qof_listing qof_txs_list(qof_txs *txs, unsigned member, const qof_list_entry *entry, qof_tx **taken);

/* Runs the graph on what was listed. Each output goes into the window, and if it is logged, joins `awaited`.
 * `on_output` gets an OUTPUT event to complete and report. Returns the graph's work. */
typedef void qof_on_output(void *context, qof_tx *tx, qof_event *event);
uint64_t qof_txs_order(qof_txs *txs, qof_on_output *on_output, void *context);
/* Once nothing is awaited, forgets the outputs before the last W. */
void qof_txs_slide(qof_txs *txs);
/* Forgets the entries that no more than f lists have held for W outputs: they are no vertex, and without this
 * a faulty member's would stay for ever. A correct member lists its own again. */
void qof_txs_expire(qof_txs *txs);

/* txs_snapshot.c: the agreed part, between rounds. Load only into a new qof_txs. */
void qof_txs_save(const qof_txs *txs, qof_buf *out);
/* The graph alone, with its vertices in the order of `listed`. */
void qof_txs_save_graph(const qof_txs *txs, qof_buf *out);
bool qof_txs_load(qof_txs *txs, qof_reader *reader);

/* For txs_snapshot.c. */
qof_listed *qof_txs_add_listed(qof_txs *txs, qof_tx *tx, qof_members lists);

#endif
