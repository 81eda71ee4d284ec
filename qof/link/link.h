/* The link to one member, once its handshake is done: sending, receiving and going down. */
#ifndef QOF_LINK_LINK_H
#define QOF_LINK_LINK_H

#include "qof/link/state.h"

/* Makes a link that is down. Its dialer is started separately. */
void qof_link_init(qof_link *link, qof_links *links, unsigned member);
/* Closes its connection and frees its buffers, without calling `changed`. */
void qof_link_free(qof_link *link);
/* Takes over a connection whose handshake is done, in place of any other, and wipes `session`. `dialed` says
 * that this member made the connection. */
void qof_link_adopt(qof_link *link, qof_conn *conn, qof_session *session, bool dialed);
/* Takes the link down, and has it dialed again. `changed` is called later, from the loop, so this is safe
 * inside `send`. */
void qof_link_drop(qof_link *link, const char *cause);
/* Records why the link did not come up, and writes a diagnostic unless the cause is the same as before. */
void qof_link_note_failure(qof_link *link, qof_diag_level level, const char *cause);

/* Queues a message on a link that is up, and drops the link if its queue is then over the limit. */
void qof_link_send(qof_link *link, qof_lane lane, qof_link_message *message);
/* Drops the links with the longest queues until all queues together fit their limit. */
void qof_link_limit_queues(qof_links *links);
/* Encrypts queued messages and hands them to the kernel, as far as it has use for them. */
void qof_link_flush(qof_link *link);
/* Call once in each tick. Sends a heartbeat if nothing else was sent, and drops a link that has been silent
 * for too long. */
void qof_link_tick(qof_link *link);
/* Reads nothing from the link for a while. Does nothing to a link that is down. */
void qof_link_pause(qof_link *link, qof_time span);

#endif
