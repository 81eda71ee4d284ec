/* A client's transactions, from their submission until enough members have answered. */
#ifndef QOF_CLIENT_OUTBOX_H
#define QOF_CLIENT_OUTBOX_H

#include <qof/internal/deque.h>

#include "qof/client/client.h"

typedef struct qof_outbox {
    qof_deque items;
    uint64_t first; /* the number of the oldest item */
    size_t bytes;
    unsigned to_accept, to_refuse; /* how many members settle a transaction each way */
} qof_outbox;

/* `asked` members get each transaction, of a committee that bears `f` faults. */
void qof_outbox_init(qof_outbox *outbox, unsigned asked, unsigned f);
void qof_outbox_free(qof_outbox *outbox);

/* Copies it, under the number qof_outbox_end. */
void qof_outbox_push(qof_outbox *outbox, qof_bytes tx);
uint64_t qof_outbox_end(const qof_outbox *outbox);
qof_bytes qof_outbox_tx(const qof_outbox *outbox, uint64_t number);

/* `refusal` is NULL if the member accepted. Only a member's first answer counts, and a late one does not. */
void qof_outbox_answer(qof_outbox *outbox, uint64_t number, unsigned member, const qof_bytes *refusal);
/* Removes the oldest items while they are settled, and tells the `settled` handler of each. */
void qof_outbox_settle(qof_outbox *outbox, const qof_client_handlers *handlers);

#endif
