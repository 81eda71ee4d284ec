/* What the pool is given, and what it needs of the proxy. */
#ifndef ABCI_PROXY_POOL_HOST_H
#define ABCI_PROXY_POOL_HOST_H

#include "abci/rules/codes.h"
#include "qof/node/chain.h"

/* Who waits for the app's verdict: CometBFT if there is a `call`, and else a client of the service. */
typedef struct abci_asker {
    struct abci_call *call;
    qof_receipt_fn *done;
    void *context;
    size_t size;               /* of its transaction */
    uint64_t remembered_until; /* the count of outputs up to which the node is sure to know a repeat of it */
} abci_asker;

/* A transaction on its way to the app. The bytes are borrowed for the call that takes it. */
typedef struct abci_candidate {
    qof_hash id;
    qof_bytes tx;
    qof_bytes extra; /* the fields of its CheckTx request that we do not know, to be passed on */
    bool seen;       /* the app has had it as new already */
} abci_candidate;

/* What the pool needs of the proxy. `settle` and `refuse` may call abci_pool_ask. */
typedef struct abci_pool_host {
    void *context;
    /* Whether the next block is the committee's to order. The app is asked nothing otherwise. */
    bool (*is_ordering)(void *context);
    /* Why no member may pass this transaction, or ABCI_CODE_OK. */
    abci_code (*screen)(void *context, const qof_hash *id, qof_bytes tx);
    /* Why the node cannot take this asker's transaction now (a "busy" code), or ABCI_CODE_OK. */
    abci_code (*screen_client)(void *context, const abci_asker *asker, const qof_hash *id);
    /* Sends the app a CheckTx. The answers must reach abci_pool_answer in order, and after this returns. */
    void (*check_tx)(void *context, const abci_candidate *candidate);
    /* Answers an asker with the app's result, or with a code of our own. */
    void (*settle)(void *context, const abci_asker *asker, const qof_hash *id, qof_bytes tx,
                   qof_bytes result);
    void (*refuse)(void *context, const abci_asker *asker, abci_code code);
    /* The app's verdict on an entry in step 1, and then, any number of times, that step 1 is over. */
    void (*entry_rechecked)(void *context, uint64_t position, qof_bytes tx, bool passed);
    void (*log_rechecked)(void *context);
} abci_pool_host;

#endif
