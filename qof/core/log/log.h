/* The certified log: a SHA-256 chain of entries, with f + 1 signatures at the end of each round and at each
 * multiple of K. It also knows how far the chain has committed the log, and which entries failed there. */
#ifndef QOF_CORE_LOG_LOG_H
#define QOF_CORE_LOG_LOG_H

#include "qof/core/io/pace.h"

/* The log at some position. All members agree on it. */
typedef struct qof_log_end {
    uint64_t position;
    uint64_t bytes; /* the sizes of all entries before it */
    qof_hash hash;
} qof_log_end;

typedef struct qof_certified_log {
    qof_io *io;
    bool has_chain;
    qof_log_end end;
    uint64_t stored; /* entries before this are written; beyond `end` only while rounds are replayed */
    uint64_t first;  /* nothing before this may be read */

    /* log_certify.c */
    uint64_t certified, readable; /* readable: certified, and durable */
    qof_deque publishing;         /* certificates on their way to the disk */
    qof_deque points;             /* positions that wait for signatures */
    size_t signed_points;
    qof_deque early[QOF_MAX_MEMBERS]; /* each peer's signatures beyond our end */
    uint64_t signed_through[QOF_MAX_MEMBERS];
    qof_fetch fetch;
    qof_time stuck_since;
    /* A certified checkpoint lies here, so a correct member had all certificates before it. */
    uint64_t vouched;

    /* log_chain.c */
    uint64_t committed, committed_bytes;
    qof_deque failures; /* rising positions */
} qof_certified_log;

/* Recovers at a checkpoint's `end`; see io->failed. `first` is the oldest checkpoint's position, and `whole`
 * the position from which there is no gap. */
void qof_log_open(qof_certified_log *log, qof_io *io, bool has_chain, const qof_log_end *end, uint64_t first,
                  uint64_t whole);
void qof_log_close(qof_certified_log *log);

/* While a round is replayed: appends the next entry as it was stored. False if it was not. */
bool qof_log_replay(qof_certified_log *log, const qof_hash *id);
void qof_log_append(qof_certified_log *log, const qof_entry *entry, uint64_t tx_key);
/* False while too many positions wait for signatures. */
bool qof_log_has_room(const qof_certified_log *log);
/* Asks for a certificate at the end. */
void qof_log_mark_point(qof_certified_log *log);
/* Continues from a checkpoint. Older entries stay until they are pruned: the chain may still need them. */
void qof_log_jump(qof_certified_log *log, const qof_log_end *end);
void qof_log_prune(qof_certified_log *log, uint64_t position);

/* The durable entry at a position, with its transaction. */
bool qof_log_entry(qof_certified_log *log, uint64_t position, qof_entry *entry);
/* See qof_core_read. */
bool qof_log_read(qof_certified_log *log, uint64_t from, size_t max_count, size_t max_bytes,
                  qof_stretch *stretch, qof_error *error);

/* log_certify.c */

void qof_log_open_certificates(qof_certified_log *log, uint64_t whole);
void qof_log_close_certificates(qof_certified_log *log);
void qof_log_add_point(qof_certified_log *log, uint64_t position, const qof_hash *hash);
/* Gives up on certifying anything before the end. */
void qof_log_skip_certificates(qof_certified_log *log);
/* False if the message is not for the log. */
bool qof_log_receive(qof_certified_log *log, unsigned from, const Qof__Message *message);
void qof_log_run(qof_certified_log *log);
void qof_log_greet(qof_certified_log *log, unsigned peer);

/* log_chain.c */

void qof_log_open_chain(qof_certified_log *log);
void qof_log_commit(qof_certified_log *log, uint64_t position);
void qof_log_fail(qof_certified_log *log, uint64_t position);
bool qof_log_has_failed(const qof_certified_log *log, uint64_t position);
void qof_log_forget_failures(qof_certified_log *log, uint64_t before);
/* How many entries the chain has yet to commit, and whether they exceed `times` the limits. */
uint64_t qof_log_backlog(const qof_certified_log *log);
bool qof_log_is_backlogged(const qof_certified_log *log, unsigned times);
/* Call when more of the log has become durable. */
void qof_log_measure_backlog(qof_certified_log *log);

#endif
