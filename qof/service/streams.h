/* A member's end of the streaming interface: the listener, and each session from its hello to its end. */
#ifndef QOF_SERVICE_STREAMS_H
#define QOF_SERVICE_STREAMS_H

#include "qof/service/session.h"

/* Listens on `address`, for a service whose node is a member. NULL if the address cannot be bound. */
qof_streams *qof_streams_open(qof_service *service, const char *address, qof_error *error);
/* Ends every session without a goodbye. Takes NULL. */
void qof_streams_close(qof_streams *streams);
/* Serves a client on a connected socket, which it takes over. */
void qof_streams_serve(void *streams, int fd);
/* Call it after each run of the core, so that the sessions keep up with its outputs. */
void qof_streams_core_ran(qof_streams *streams);

#endif
