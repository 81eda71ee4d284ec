/* A stream's transactions: taken in order, acknowledged in order, and never taken so late that the window
 * could have forgotten them.
 *
 * A client sends each transaction to every member. The copy for one member can be delayed on its way, while
 * the others order it and W more. Each session therefore has a horizon: a count of outputs that precede all
 * the transactions still to be read. An unknown transaction is new only if the window reaches back to the
 * horizon. Otherwise the session ends, and the client sends again only what is still unsettled. */
#ifndef QOF_SERVICE_STREAM_SUBMIT_H
#define QOF_SERVICE_STREAM_SUBMIT_H

#include "qof/service/session.h"

/* Queues the transactions and offers them. Says goodbye if they are too many, or too late. */
void qof_session_submit(qof_session *session, const Qof__Stream__Submit *submit);
/* Acknowledges what it can, and says goodbye after a stall. Returns whether more requests may be read. */
bool qof_session_acknowledge(qof_session *session);
/* Moves the horizon to the present if that is safe, or has the client told the count of outputs so that it
 * can. Call it between two runs of the core, several times in each W outputs. */
void qof_session_move_horizon(qof_session *session);

#endif
