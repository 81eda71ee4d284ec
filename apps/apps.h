/* The built-in apps: kvstore, dex and ledger. Each runs on threads of its own, and speaks ABCI over socket
 * pairs, as an outside app would. */
#ifndef APPS_APPS_H
#define APPS_APPS_H

#include "qof/proof/committee.h"

/* The connections are all alike: any request may be sent on any of them. */
#define ABCI_APP_CONNECTIONS 4

typedef struct abci_app abci_app;

/* Whether abci_app_start knows this name. */
bool abci_app_is_built_in(const char *name);

/* Opens or creates the app's state in `folder`. The committee is copied; `ledger` accepts its log. The
 * descriptors are non-blocking, and the caller closes them. An app that cannot go on, as on a full disk,
 * answers with an Exception that names the cause. */
abci_app *abci_app_start(const char *name, const char *folder, const qof_committee *committee,
                         int fds[ABCI_APP_CONNECTIONS], qof_error *error);
/* Waits for the requests that are running. What was not committed is lost. Takes NULL too. */
void abci_app_stop(abci_app *app);

#endif
