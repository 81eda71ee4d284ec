/* Authenticated, encrypted links to all other members, which come back by themselves when they break.
 * docs/internals.md has the handshake and the frames. */
#ifndef QOF_LINK_LINKS_H
#define QOF_LINK_LINKS_H

#include "qof/link/types.h"

/* Listens, and starts to dial every other member. Returns NULL if the key is no member's, or if the address
 * cannot be listened on. */
qof_links *qof_links_open(const qof_links_config *config, qof_error *error);
/* Closes every connection and drops what is queued, without calling `changed`. Takes NULL. */
void qof_links_close(qof_links *links);

/* The core's interface to the links. Its `send` copies the message once, and queues it on each chosen link
 * that is up. The others never get it. */
qof_network qof_links_network(qof_links *links);
/* Sends what was queued, which does not leave before this. Call it from an ev_prepare watcher. */
void qof_links_flush(qof_links *links);

/* Reads nothing from another member for a while, or until its link is replaced. */
void qof_links_pause(qof_links *links, unsigned member, qof_time span);
/* Stops or resumes reading from all members. Sending goes on. */
void qof_links_pause_all(qof_links *links, bool paused);

/* Copies out the status of the link to a member. */
void qof_links_status(const qof_links *links, unsigned member, qof_link_status *status);

#endif
