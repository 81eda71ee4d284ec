/* The ABCI methods that the built-in apps share. */
#ifndef APPS_METHODS_H
#define APPS_METHODS_H

#include "qof/base/proto.h"
#include "qof/proof/committee.h"

typedef struct abci_methods abci_methods;

/* Whether a built-in app has this name. */
bool abci_methods_exist(const char *name);

/* Opens or creates the named app's state in `folder`. The committee is copied. Returns NULL for an unknown
 * name, or as abci_state_open does. */
abci_methods *abci_methods_open(const char *name, const char *folder, const qof_committee *committee,
                                qof_error *error);
/* No request may be running. What was not committed is lost. Takes NULL. */
void abci_methods_close(abci_methods *methods);

/* Appends the frame that answers a request: an Exception if it cannot be served. Several threads may call it
 * at once, each with its own arena. */
void abci_methods_answer(abci_methods *methods, qof_bytes request, qof_arena *arena, qof_buf *out);

#endif
