/* A trace stored as a member would have stored it, on a disk in memory. */
#ifndef TESTS_UNIT_GRAPH_STORED_H
#define TESTS_UNIT_GRAPH_STORED_H

#include "qof/trace/history.h"
#include "tests/unit/graph/cases.h"

/* Round r is at this height. Blocks whose cut did not move lie between. */
#define STORED_HEIGHT(round) (2 * (uint64_t)(round) + 1)

typedef struct stored {
    qof_committee committee;
    qof_deque tables[QOF_TABLE_COUNT]; /* qof_record, in any order */
    qof_arena values;
    qof_disk disk;
} stored;

/* Which entry a transaction's number stands for, and which lists refuse it. */
typedef struct stored_tx {
    unsigned id, attempt;
    qof_members refused;
} stored_tx;

qof_hash stored_id(unsigned number);
unsigned stored_number(const qof_hash *id);

/* With a mark after every round, and a skipped entry in every batch. Without `txs`, each number is its own
 * id. */
stored *stored_new(const trace_case *trace, const stored_tx *txs);
void stored_free(stored *store);
void stored_put(stored *store, qof_table table, uint64_t key, qof_bytes value);
void stored_erase(stored *store, qof_table table, uint64_t from, uint64_t until);
/* Removes the marks and rounds before the mark that follows this round. */
void stored_prune(stored *store, unsigned round);

#endif
