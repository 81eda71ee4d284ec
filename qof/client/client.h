/* A client of the streaming interface, to all members of a committee at once, on a libev loop.
 *
 * It trusts no single member: whatever it hands over is proven, or was answered by f + 1 of them. It connects
 * again by itself, and then sends again what is still unsettled. */
#ifndef QOF_CLIENT_CLIENT_H
#define QOF_CLIENT_CLIENT_H

#include <ev.h>

#include "qof/core/host/ordering.h"

typedef struct qof_client qof_client;

/* How f + 1 members answered a transaction. */
typedef struct qof_settlement {
    uint64_t number; /* transactions count from 0, as they were submitted */
    qof_bytes tx;
    const char *refusal; /* NULL if it is durable; else one member's words, untrusted */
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
    size_t max_entries, max_bytes; /* of unsettled transactions; the first always fits */
    qof_client_handlers handlers;
} qof_client_config;

qof_client *qof_client_open(const qof_client_config *config);
void qof_client_close(qof_client *client);
qof_members qof_client_linked(const qof_client *client);

bool qof_client_has_room(const qof_client *client, size_t size);
/* Copies a transaction of 1 to max_tx_bytes bytes. False if there is no room. It goes to every linked member
 * before the loop next waits, but only while f + 1 are linked, so that a faulty one is never alone with it.
 */
bool qof_client_submit(qof_client *client, qof_bytes tx);

#define QOF_FROM_END UINT64_MAX
/* Follows the log of each of `members` from a position, across reconnections, or until that member has pruned
 * it. Call it at most once for each member. */
void qof_client_follow(qof_client *client, qof_members members, uint64_t from, bool ids_only);

/* These two ask those of `members` that are linked now, once: ask again if no answer comes. */
void qof_client_lookup(qof_client *client, qof_members members, const qof_hash *id);
void qof_client_fetch_chain_state(qof_client *client, qof_members members, uint64_t height);

#endif
