/* Reads the log from the chain's position on, a page at a time, for the rechecks after a Commit.
 *
 * The log may hold what this member refused, shed or lost in a restart. The app must see that too, or it
 * would refuse the same account's later transactions. So the reader adds such entries to the pool. */
#ifndef ABCI_PROXY_POOL_LOG_READER_H
#define ABCI_PROXY_POOL_LOG_READER_H

#include "abci/proxy/pool/entries.h"
#include "qof/base/deque.h"

/* All zeros has nothing to read. */
typedef struct abci_log_reader {
    qof_deque page;     /* of qof_hash: the ids before `next` that the app has yet to get */
    uint64_t next, end; /* `end` is where the reading stops, at the latest */
    size_t bytes_left;
} abci_log_reader;

/* Starts over at `position`. It will stop after `max_entries`, or at the page that reaches `max_bytes`. */
void abci_log_reader_start(abci_log_reader *log, uint64_t position, size_t max_entries, size_t max_bytes);
/* The next entry that the app has not had since the last Commit, and its position. NULL at the end. */
abci_entry *abci_log_reader_next(abci_log_reader *log, qof_node *node, abci_entries *entries,
                                 uint64_t *position);
/* Whether it has given all that it will. */
bool abci_log_reader_is_done(const abci_log_reader *log);
/* Whether it has more than `count` entries left to read. */
bool abci_log_reader_has_over(const abci_log_reader *log, qof_node *node, uint64_t count);
/* Frees its page. */
void abci_log_reader_free(abci_log_reader *log);

/* Whether the node has a certified entry at this position. */
bool abci_log_has_entry(qof_node *node, uint64_t position);

#endif
