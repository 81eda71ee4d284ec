/* The dialing side of the handshake. It tries to reach a member whenever that member's link is down. */
#ifndef QOF_LINK_DIALER_H
#define QOF_LINK_DIALER_H

#include "qof/link/state.h"

/* Schedules the first attempt. The link must be initialized. */
void qof_dialer_start(qof_link *link);
/* Cancels any attempt, and makes no more. */
void qof_dialer_stop(qof_link *link);
/* Dials again after the link went down. The wait grows until a link has lasted for a tick. */
void qof_dialer_retry(qof_link *link, qof_time lasted);

#endif
