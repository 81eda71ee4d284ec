/* What a client is opened with, and how it reports to its user. */
#ifndef QOF_CLIENT_CONFIG_H
#define QOF_CLIENT_CONFIG_H

#include <ev.h>

#include "qof/core/host/ordering.h"

/* As the position to follow from: wherever the certified log ends now. */
#define QOF_FROM_END UINT64_MAX

/* How f + 1 members answered a transaction. */
typedef struct qof_settlement {
    uint64_t number; /* transactions count from 0, as they were submitted */
    qof_bytes tx;
    const char *refusal; /* NULL if it is durable; else why not, in words that may be a member's */
} qof_settlement;

/* Each may be NULL. They are called from the loop, may call any function here but qof_client_close, and their
 * arguments are valid during the call. */
typedef struct qof_client_handlers {
    void *context;
    /* A link came up (`trouble` is NULL), went down, or could not be made. */
    void (*link)(void *context, unsigned member, const char *trouble);
    /* Called once for each transaction, in the order of submission. */
    void (*settled)(void *context, const qof_settlement *settlement);
    /* A verified piece of the log. Each member's pieces join up; different members' overlap. */
    void (*stretch)(void *context, unsigned member, const qof_stretch *stretch);
    /* The answer to a lookup: a verified stretch that starts with `id`, or NULL. */
    void (*found)(void *context, unsigned member, const qof_hash *id, const qof_stretch *proof);
    /* A state that `member` has signed. */
    void (*chain_state)(void *context, unsigned member, uint64_t height, qof_bytes state);
} qof_client_handlers;

typedef struct qof_client_config {
    struct ev_loop *loop;
    const qof_committee *committee; /* borrowed until qof_client_close */
    /* Whom to connect to; 0 for everyone. With f + 1 members or fewer, all of them must accept. */
    qof_members members;
    size_t max_entries, max_bytes; /* with this much unsettled, no more is taken */
    qof_client_handlers handlers;
} qof_client_config;

#endif
