/* A client of the streaming interface, to all members of a committee at once, on a libev loop.
 *
 * It trusts no single member: whatever it hands over is proven, or was answered by f + 1 of them. It connects
 * again by itself, and then sends again what is still unsettled, unless the window may have forgotten it.
 * It waits for no particular member, so f slow ones do not slow it. */
#ifndef QOF_CLIENT_CLIENT_H
#define QOF_CLIENT_CLIENT_H

#include "qof/client/config.h"

typedef struct qof_client qof_client;

/* Copies the configuration, and begins to connect. Failures are reported to the `link` handler. */
qof_client *qof_client_open(const qof_client_config *config);
/* Drops what is unsettled, and calls no handler. */
void qof_client_close(qof_client *client);
/* The members that are connected and have said hello. */
qof_members qof_client_linked(const qof_client *client);

/* Whether the unsettled transactions have reached a limit. The size of the next one plays no part, or small
 * ones could keep a large one out for ever. */
bool qof_client_is_full(const qof_client *client);
/* Copies a transaction of 1 to max_tx_bytes bytes. False if the client is full. It goes to every linked
 * member before the loop next waits, but only while f + 1 are linked, so that a faulty one is never alone
 * with it.
 */
bool qof_client_submit(qof_client *client, qof_bytes tx);

/* Follows the log of each of `members` from a position, across reconnections, or until that member has pruned
 * it. Call it at most once for each member. */
void qof_client_follow(qof_client *client, qof_members members, uint64_t from, bool ids_only);

/* These two ask those of `members` that are linked now, once: ask again if no answer comes. */
void qof_client_lookup(qof_client *client, qof_members members, const qof_hash *id);
void qof_client_fetch_chain_state(qof_client *client, qof_members members, uint64_t height);

#endif
