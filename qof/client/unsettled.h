/* A client's transactions, from their submission until enough members have answered. */
#ifndef QOF_CLIENT_UNSETTLED_H
#define QOF_CLIENT_UNSETTLED_H

#include "qof/base/deque.h"
#include "qof/client/config.h"

typedef struct qof_unsettled {
    qof_deque items;
    uint64_t first; /* the number of the oldest item */
    size_t bytes;
    unsigned to_accept, to_refuse; /* how many members settle a transaction each way */
} qof_unsettled;

/* `asked` members get each transaction, of a committee that bears `f` faults. */
void qof_unsettled_init(qof_unsettled *unsettled, unsigned asked, unsigned f);
/* Drops the transactions, and tells nobody. */
void qof_unsettled_free(qof_unsettled *unsettled);

/* Copies it, under the number qof_unsettled_end. */
void qof_unsettled_push(qof_unsettled *unsettled, qof_bytes tx);
/* The number that the next transaction will get. */
uint64_t qof_unsettled_end(const qof_unsettled *unsettled);
/* The bytes of a number from `first` to before the end. They are valid until it is settled. */
qof_bytes qof_unsettled_tx(const qof_unsettled *unsettled, uint64_t number);

/* `refusal` is NULL if the member accepted. Only a member's first answer counts, and a late one does not.
 * `outputs` is the last count of outputs that the client had heard before this answer. */
void qof_unsettled_answer(qof_unsettled *unsettled, uint64_t number, unsigned member,
                          const qof_bytes *refusal, uint64_t outputs);
/* A count of outputs that did not yet include the transaction: the one at its first acceptance, or with no
 * acceptance the present `outputs`. */
uint64_t qof_unsettled_unordered_at(const qof_unsettled *unsettled, uint64_t number, uint64_t outputs);
/* Makes the oldest count as refused, with these words, which are copied. */
void qof_unsettled_give_up(qof_unsettled *unsettled, const char *words);
/* Removes the oldest items while they are settled, and tells the `settled` handler of each. */
void qof_unsettled_settle(qof_unsettled *unsettled, const qof_client_handlers *handlers);

#endif
