/* What a member says to a client after its hello. None of it is trusted. */
#ifndef QOF_CLIENT_RECEIVE_H
#define QOF_CLIENT_RECEIVE_H

#include "qof/client/state.h"

/* Checks one message, and calls the client's handlers with what it proves. False if the link must be dropped.
 */
bool qof_client_receive(qof_client_link *link, const Qof__Stream__Response *response, qof_error *error);

#endif
