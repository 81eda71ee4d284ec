/* The eviction statements that a member has received, from which it chooses a quorum when it proposes.
 *
 * A member can cost another one stored statement and one signature check for each height. */
#ifndef ABCI_RULES_STATEMENTS_H
#define ABCI_RULES_STATEMENTS_H

#include "abci/rules/propose.h"

/* What is known about one height. */
typedef struct abci_height_statements {
    uint64_t height;
    qof_members heard;   /* those that sent a statement; only the first counts */
    qof_members checked; /* those whose signature was checked */
    qof_members good;    /* those of them whose signature holds */
    qof_signature signatures[QOF_MAX_MEMBERS];
    qof_buf bitmaps[QOF_MAX_MEMBERS];
} abci_height_statements;

/* All zeros is empty. It keeps the last committed height and the next, since a peer may commit first. */
typedef struct abci_statements {
    abci_height_statements by_parity[2];
} abci_statements;

/* How many waiting entries a statement may cover. It shrinks with the block, so that a block can hold the ids
 * of all those entries and a quorum's bitmaps. */
size_t abci_statement_span(const abci_rules *rules);

/* Keeps a copy of a member's statement, without checking its signature. The bitmap must be valid. False if
 * the statement is ignored: it is for another height, or is not that member's first. */
bool abci_statements_add(abci_statements *statements, const abci_rules *rules, unsigned member,
                         const qof_statement *statement);

/* The members that have sent a statement about the last committed height, good or not. */
qof_members abci_statements_heard(const abci_statements *statements, const abci_rules *rules);

/* Chooses n - f good statements about the last committed height that name the earliest entry that any n - f
 * do, then the next, and so on. `quorum` borrows their bitmaps until the next call that adds or frees. False
 * if no entry is named by so many. */
bool abci_statements_choose(abci_statements *statements, const abci_rules *rules, qof_statements *quorum);

/* abci_propose with that quorum, or with another if the block then reaches further into the log. */
bool abci_statements_propose(abci_statements *statements, const abci_rules *rules, const abci_log *log,
                             size_t max_tx_bytes, abci_block *block, qof_error *error);

/* Leaves it empty. */
void abci_statements_free(abci_statements *statements);

#endif
