/* What a stream may ask: the log, one transaction, and the chain's state. */
#ifndef QOF_SERVICE_STREAM_QUERIES_H
#define QOF_SERVICE_STREAM_QUERIES_H

#include "qof/service/session.h"

/* Sets the position from which the session is sent the log. */
void qof_session_follow(qof_session *session, const Qof__Stream__Follow *follow);
/* Sends the next stretch, and returns whether there was one. Says goodbye if the log cannot be read there. */
bool qof_session_send_stretch(qof_session *session);
/* Each sets the session's `query`, for its next step to answer. A malformed request gets a goodbye. */
void qof_session_lookup(qof_session *session, const Qof__Stream__Lookup *lookup);
void qof_session_chain_state(qof_session *session, const Qof__Stream__FetchChainState *fetch);

#endif
