/* The parts of `qofd submit`: reading the transactions, and sending them. */
#ifndef QOF_CMD_SUBMIT_H
#define QOF_CMD_SUBMIT_H

#include "cmd/cli.h"
#include "qof/base/deque.h"

typedef enum cmd_tx_format {
    CMD_TX_TEXT,
    CMD_TX_HEX,
    CMD_TX_BASE64,
    CMD_TX_RAW,
} cmd_tx_format;

typedef struct cmd_txs {
    cmd_tx_format format;
    uint32_t max_tx_bytes;
    qof_buf bytes;  /* of all the transactions, one after another */
    qof_deque ends; /* of size_t: where each ends */
} cmd_txs;

/* Decodes and appends one transaction. Errors name the argument by its number. */
bool cmd_txs_add_argument(cmd_txs *txs, const char *text, qof_error *error);
/* Appends a file's transactions. The path "-" is standard input. Errors name the file and the line. */
bool cmd_txs_add_file(cmd_txs *txs, const char *path, qof_error *error);
/* The bytes of an index below ends.count. They are valid until the next is added. */
qof_bytes cmd_txs_at(const cmd_txs *txs, size_t index);

typedef struct cmd_sending {
    const cmd_args *args;
    const qof_committee *committee;
    const cmd_txs *txs;
    bool wait, json;
    qof_time timeout;
} cmd_sending;

/* Prints each transaction's result, in order, and returns the exit status. */
int cmd_send(const cmd_sending *sending);

#endif
