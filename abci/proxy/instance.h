/* Tells one run of an app from the next. */
#ifndef ABCI_PROXY_INSTANCE_H
#define ABCI_PROXY_INSTANCE_H

#include "qof/base/crypto.h"

/* A name for the socket that listens at `address`, to which `fd` is connected. It changes whenever the socket
 * is made anew. All zeros if the socket is not on this host, or cannot be seen. */
qof_hash abci_instance_of(const char *address, int fd);

#endif
