/* Decides which clients' transactions are ordered. CheckTx, InsertTx and the service are screened alike, then
 * the app is asked through the pool, and what it passes is submitted to the node. */
#ifndef ABCI_PROXY_ADMISSION_H
#define ABCI_PROXY_ADMISSION_H

#include "abci/proxy/eviction.h"
#include "abci/proxy/exchange.h"
#include "abci/proxy/head.h"
#include "abci/proxy/pool/pool.h"
#include "abci/proxy/recent.h"

typedef struct abci_admission {
    abci_exchange *exchange; /* all the pointers are borrowed */
    const abci_head *head;
    abci_pool *pool;
    const abci_recent *recent;
    abci_eviction *eviction;

    qof_load checking; /* what the service's clients have in the pool, without a verdict */
} abci_admission;

/* The functions through which the pool reaches the app and the clients. None is called before the pool
 * starts. */
abci_pool_host abci_admission_host(abci_admission *admission);
/* Answers a CheckTx or an InsertTx, now or once the app has. The next block must be the committee's. */
void abci_on_check_tx(abci_admission *admission, abci_call *call, const abci_message *request);
/* Has the contract of qof_chain's `admit`. */
void abci_admit(abci_admission *admission, const qof_hash *id, qof_bytes tx, qof_receipt_fn *done,
                void *done_context);

#endif
