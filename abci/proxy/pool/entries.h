/* The transactions that the pool holds. Each entry is in one of three lists:
 *
 *   fresh     waits for its first verdict
 *   deferred  waits for the app's first Commit, and is then fresh again
 *   checked   in the order of rechecks. Those before `next_recheck` have been sent since the last Commit
 *
 * An interval is the time between two Commits, for which the app keeps its check state. */
#ifndef ABCI_PROXY_POOL_ENTRIES_H
#define ABCI_PROXY_POOL_ENTRIES_H

#include <sys/queue.h>

#include "abci/proxy/pool/host.h"
#include "abci/rules/backlog.h"

typedef struct abci_waiter {
    STAILQ_ENTRY(abci_waiter) link;
    abci_asker asker;
} abci_waiter;

typedef struct abci_entry {
    qof_hash id;
    TAILQ_ENTRY(abci_entry) link;
    struct abci_entry_list *list;
    STAILQ_HEAD(, abci_waiter) waiters;
    qof_buf result;     /* the app's last */
    abci_charge charge; /* to the backlog, while it is passed */
    qof_time arrived;
    uint64_t asked_in;   /* the interval in which the app last got it */
    uint64_t kept_until; /* the last interval for which a refusal is kept */
    bool in_flight;
    bool seen;        /* the next CheckTx is a recheck */
    bool passed;      /* by the app's last result, or else by the f + 1 apps that got it logged */
    bool owed;        /* the node waits for a verdict */
    bool recovered;   /* the node had listed it before a restart, with the verdict of that time */
    bool from_client; /* and not only from a peer */
    size_t tx_len, extra_len;
    uint8_t bytes[]; /* the transaction, then the request's other fields */
} abci_entry;

TAILQ_HEAD(abci_entry_list, abci_entry);

/* It must not be moved once it is initialized. */
typedef struct abci_entries {
    const abci_rules *rules; /* borrowed */
    qof_map by_id;
    size_t bytes;
    abci_backlog backlog; /* of the entries that are passed */
    struct abci_entry_list fresh, deferred, checked;
    size_t checked_count;
    abci_entry *next_recheck,
        *next_swept;   /* each is in `checked`, or NULL; it moves on when its entry leaves */
    uint64_t interval; /* one more than the number of Commits */
    size_t added_since_commit;
} abci_entries;

/* Starts an empty table. */
void abci_entries_init(abci_entries *entries, const abci_rules *rules);
/* Frees the table and its entries. Nobody may be waiting for one. */
void abci_entries_free(abci_entries *entries);

/* Copies a candidate that is not in the table to the end of `list`. */
abci_entry *abci_entries_add(abci_entries *entries, const abci_candidate *candidate,
                             struct abci_entry_list *list);
/* Moves an entry to `list`, ahead of `before` or else to its end. With no list it leaves the one it is in. */
void abci_entries_move(abci_entries *entries, abci_entry *e, struct abci_entry_list *list,
                       abci_entry *before);
/* Takes out an entry that the app does not have. The caller then frees it. */
void abci_entries_unlink(abci_entries *entries, abci_entry *e);
/* Sets `passed`, and keeps the backlog's gas in step. */
void abci_entries_set_passed(abci_entries *entries, abci_entry *e, bool passed);
/* Copies the app's result into the entry, and sets `passed` by its code. */
void abci_entries_set_result(abci_entries *entries, abci_entry *e, qof_bytes result);
/* Whether the app's last word on the entry is a refusal. */
bool abci_entries_is_refused(const abci_entries *entries, const abci_entry *e);

/* The transaction, borrowed from the entry. */
qof_bytes abci_entry_tx(const abci_entry *e);
/* Copies an asker to the end of the entry's waiters. */
void abci_entry_push_waiter(abci_entry *e, const abci_asker *asker);
/* Takes out the first waiter. False if there is none. */
bool abci_entry_pop_waiter(abci_entry *e, abci_asker *asker);
/* Frees an entry that is out of the table, and has no waiters. */
void abci_entry_free(abci_entry *e);

#endif
