/* The listening side of the handshake. Anyone can connect, so it bounds what a peer can cost before it has
 * proved to be a member. */
#ifndef QOF_LINK_ACCEPTOR_H
#define QOF_LINK_ACCEPTOR_H

#include "qof/link/state.h"

/* Listens at the configured address. Returns NULL if it cannot. */
qof_acceptor *qof_acceptor_open(qof_links *links, qof_error *error);
/* Closes the listener, and the connections that have not become links. */
void qof_acceptor_close(qof_acceptor *acceptor);
/* Call once in each tick. Closes the connections whose handshake has timed out. */
void qof_acceptor_tick(qof_acceptor *acceptor);

#endif
