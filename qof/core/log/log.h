/* The certified log: a hash chain of entries. Members sign its hash at each "point", which is the end of a
 * round or a multiple of K, and f + 1 signatures certify all before that position. It also records how far
 * the chain has committed the log, and which entries failed there. */
#ifndef QOF_CORE_LOG_LOG_H
#define QOF_CORE_LOG_LOG_H

#include "qof/core/io/pace.h"
#include "qof/core/io/signer.h"

/* The log at some position. All members agree on it. */
typedef struct qof_log_end {
    uint64_t position;
    uint64_t bytes; /* the sizes of all entries before it */
    qof_hash hash;
} qof_log_end;

typedef struct qof_certified_log {
    qof_io *io;
    const qof_signer *signer;
    bool has_chain;
    qof_log_end end;
    uint64_t stored; /* entries before this are written; beyond `end` only while rounds are replayed */
    uint64_t first;  /* nothing before this may be read */

    /* certify.c */
    uint64_t certified, readable;     /* readable: certified, and durable */
    qof_deque publishing;             /* certificates on their way to the disk */
    qof_deque points;                 /* positions that wait for signatures */
    size_t signed_points;             /* how many of them, from the first on, this member has signed */
    qof_deque early[QOF_MAX_MEMBERS]; /* each peer's signatures beyond our end */
    uint64_t signed_through[QOF_MAX_MEMBERS]; /* as each peer claims; only for the status */
    qof_fetch fetch;
    qof_time stuck_since; /* since when no peer has supplied the next certificate, or 0 */
    /* The position of a certified checkpoint. A correct member had all certificates before it, so if
     * nobody supplies them now, they have been pruned. */
    uint64_t vouched;

    /* chain.c */
    uint64_t committed;       /* the chain's position; with no chain, `readable` */
    uint64_t committed_bytes; /* the sizes of the entries before it; UINT64_MAX if no durable entry waits */
    qof_deque failures;       /* rising positions */
} qof_certified_log;

/* Recovers at the newest checkpoint's `end`. `first` is the oldest checkpoint's position, and `whole` the
 * position from which there is no gap. If the store is damaged it sets io->failed, and the log must still
 * be closed. Borrows `io` and `signer`. */
void qof_log_open(qof_certified_log *log, qof_io *io, const qof_signer *signer, bool has_chain,
                  const qof_log_end *end, uint64_t first, uint64_t whole);
/* Frees what it holds. A log of all zeros is allowed. */
void qof_log_close(qof_certified_log *log);

/* For recovery: moves the end over the next stored entry, which must have this id. False if no entry is
 * stored there, or if the store is damaged, which sets io->failed. */
bool qof_log_replay(qof_certified_log *log, const qof_hash *id);
/* Adds an entry once nothing is left to replay. `tx_key` is where the table of transactions has its bytes. */
void qof_log_append(qof_certified_log *log, const qof_entry *entry, uint64_t tx_key);
/* False while too many points wait for signatures. The caller then appends nothing, which bounds memory. */
bool qof_log_may_append(const qof_certified_log *log);
/* Makes the end a point, so that it gets a certificate. */
void qof_log_mark_point(qof_certified_log *log);
/* Continues from a certified checkpoint that is not before the end. Older entries stay until they are
 * pruned, since the chain may still need them. */
void qof_log_jump(qof_certified_log *log, const qof_log_end *end);
/* Makes the entries before a position unreadable, and erases their certificates. The caller erases the
 * entries. */
void qof_log_prune(qof_certified_log *log, uint64_t position);

/* Reads the durable entry at a position, with its transaction borrowed from the disk. False if there is
 * none. */
bool qof_log_entry(qof_certified_log *log, uint64_t position, qof_entry *entry);
/* Reads certified entries with their proof, as qof_core_read describes. */
bool qof_log_read(qof_certified_log *log, uint64_t from, size_t max_count, size_t max_bytes,
                  qof_stretch *stretch, qof_error *error);

/* certify.c */

/* This file's part of qof_log_open and qof_log_close. */
void qof_log_open_certificates(qof_certified_log *log, uint64_t whole);
void qof_log_close_certificates(qof_certified_log *log);
/* Starts to collect signatures on the log's hash at a position, unless it is certified or is a point
 * already. It must not be before the last point. */
void qof_log_add_point(qof_certified_log *log, uint64_t position, const qof_hash *hash);
/* Gives up on certifying anything before the end, after a jump. */
void qof_log_skip_certificates(qof_certified_log *log);
/* Handles an untrusted message. False if it is of a kind that is not for the log. */
bool qof_log_receive(qof_certified_log *log, unsigned from, const Qof__Message *message);
/* Signs new points, stores the certificates that are complete, reports those that have become durable, and
 * fetches missing signatures. */
void qof_log_run(qof_certified_log *log);
/* Sends the peer the newest certificate, and this member's signatures after it. */
void qof_log_resend(qof_certified_log *log, unsigned peer);

/* chain.c */

/* This file's part of qof_log_open. */
void qof_log_open_chain(qof_certified_log *log);
/* Records that the chain has committed the log before `position`. */
void qof_log_commit(qof_certified_log *log, uint64_t position);
/* Records that an entry failed in its block. Positions must rise: any other is taken for a repeat, and
 * ignored. */
void qof_log_fail(qof_certified_log *log, uint64_t position);
/* Whether a failure is recorded at this position. False too once it has been forgotten. */
bool qof_log_has_failed(const qof_certified_log *log, uint64_t position);
/* Forgets the failures before a position. */
void qof_log_forget_failures(qof_certified_log *log, uint64_t before);
/* How many entries the chain has yet to commit. 0 if there is no chain. */
uint64_t qof_log_backlog(const qof_certified_log *log);
/* Those entries and their bytes. */
qof_load qof_log_backlog_load(const qof_certified_log *log);
/* Whether those entries, or their bytes, have reached `times` the limit. */
bool qof_log_is_backlogged(const qof_certified_log *log, unsigned times);
/* Brings `committed` and `committed_bytes` up to date. Call it when more of the log has become durable. */
void qof_log_measure_backlog(qof_certified_log *log);

#endif
