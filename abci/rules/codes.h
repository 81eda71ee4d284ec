/* The codes that qofd itself gives to a transaction. They are public, and never change. */
#ifndef ABCI_RULES_CODES_H
#define ABCI_RULES_CODES_H

#include "qof/core/host/ordering.h"

#define ABCI_CODESPACE "qof"

typedef enum abci_code {
    ABCI_CODE_OK = 0,
    ABCI_CODE_EMPTY = 101,
    ABCI_CODE_TOO_LARGE = 102,
    ABCI_CODE_FITS_NO_BLOCK = 103,
    ABCI_CODE_ENVELOPE = 104,
    ABCI_CODE_COMMITTED = 105,
    ABCI_CODE_DROPPED = 106,
    ABCI_CODE_UNFAIR_BLOCK = 107,
    /* Busy. CometBFT 0.40 takes a code from 32,000 on as "try again". */
    ABCI_CODE_POOL_FULL = 32001,
    ABCI_CODE_BACKLOG = 32002,
    ABCI_CODE_NOT_READY = 32003,
} abci_code;

/* The code for the node's answer. It is OK for a repeat of a transaction that is still pending. */
abci_code abci_code_of(qof_admission admission);
/* The node's word for the same refusal, or QOF_ADMITTED if it has none. */
qof_admission abci_code_admission(abci_code code);

/* For any code but OK: a snake_case label; a sentence; and a TxResult that holds the code and the sentence.
 */
const char *abci_code_name(abci_code code);
const char *abci_code_message(abci_code code);
void abci_code_put_result(qof_buf *out, abci_code code);

#endif
