/* A client's connection to one member: dialing, the hello, and sending. */
#ifndef QOF_CLIENT_LINK_H
#define QOF_CLIENT_LINK_H

#include "qof/client/state.h"

/* Initializes the link, which must not move afterwards. It then connects, and does so again after each loss.
 */
void qof_client_link_open(qof_client_link *link, qof_client *client, unsigned member);
/* Ends the connection or the attempt at one, and calls no handler. */
void qof_client_link_close(qof_client_link *link);

/* The rest need a link that is up. */

/* Whether an unsettled transaction must not be sent on this link. It was sent before the link came up, and by
 * then more than W outputs had passed unobserved: it may have been ordered and have left the window. */
bool qof_client_link_withholds(const qof_client_link *link, uint64_t number);
/* Queues the next unsettled transactions, up to the first that is withheld or a limit on those in flight. */
void qof_client_link_send_txs(qof_client_link *link);
/* Asks for the log from the link's position. */
void qof_client_link_send_follow(qof_client_link *link);

#endif
