/* What a test makes a member say about transactions: its relays, and the batches of its list. */
#ifndef QOF_TESTS_CORE_PLAYED_POOL_H
#define QOF_TESTS_CORE_PLAYED_POOL_H

#include "tests/unit/core/stage.h"

typedef enum relay_flags {
    FROM_CLIENTS = 0,
    PASSED_ON = 1,
    RESERVED = 2,
} relay_flags;

/* Appends one transaction of a relay. */
void put_relayed(qof_buf *txs, const char *tx, uint64_t attempt);
/* `from` relays `txs`, which are freed, with member 0's count of outputs. */
void relay_txs(stage *s, unsigned from, qof_members to, unsigned flags, qof_buf *txs);
void relay_one(stage *s, unsigned from, qof_members to, unsigned flags, const char *tx, uint64_t attempt);
/* Relays the prefix followed by 0, 1, 2... */
void relay_junk(stage *s, unsigned from, qof_members to, unsigned flags, const char *prefix, unsigned count);

/* A played member sends batch number `sequence` to all. Its one entry says that the app has passed `tx`. */
void list_one(stage *s, unsigned from, uint64_t sequence, const char *tx, uint32_t attempt);

/* The size of all that the cores have sent so far, counted once for each receiver. */
size_t bytes_sent(const stage *s);

#endif
