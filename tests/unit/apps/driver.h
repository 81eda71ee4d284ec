/* Plays CometBFT to a built-in app, over its real sockets and on a real disk. */
#ifndef QOF_TESTS_APPS_DRIVER_H
#define QOF_TESTS_APPS_DRIVER_H

#include "abci.pb-c.h"
#include "apps/apps.h"
#include "apps/codes.h"
#include "qof/base/proto.h"
#include "tests/unit/verify/checks.h"

/* Answers stay valid until driver_free. */
typedef struct driver {
    const char *name;
    char *folder;
    sample_log *log;
    abci_app *app;
    int fds[ABCI_APP_CONNECTIONS];
    qof_arena arena;
    int64_t height;
    qof_hash app_hash; /* from the last FinalizeBlock */
    qof_error error;
} driver;

/* Starts the app in a new folder, which driver_free removes. */
driver *driver_new(const char *name);
void driver_free(driver *d);
void driver_stop(driver *d);
bool driver_start(driver *d);
void driver_restart(driver *d);

Abci__Response *driver_call(driver *d, Abci__Request__ValueCase method, void *message);
Abci__InfoResponse *driver_info(driver *d);
Abci__TxResult *driver_check(driver *d, qof_bytes tx);
Abci__TxResult **driver_finalize(driver *d, const qof_bytes *txs, size_t count);
void driver_commit(driver *d);
/* Finalizes and commits a block. The texts end with NULL. */
Abci__TxResult **driver_run(driver *d, const char *const *texts);
#define RUN(d, ...) driver_run(d, (const char *const[]){__VA_ARGS__, NULL})
/* NULL if there is no such value. */
const char *driver_query(driver *d, const char *path, const char *key);

const char *driver_text(driver *d, ProtobufCBinaryData bytes);
/* The result's event, as "type key=value key=value". */
const char *driver_event(driver *d, const Abci__TxResult *result);

#endif
