/* The parts of `qofd submit`: reading the transactions, and sending them. */
#ifndef QOF_CMD_SUBMIT_H
#define QOF_CMD_SUBMIT_H

#include "cmd/cli.h"

typedef enum cmd_tx_format {
    CMD_TX_TEXT,
    CMD_TX_HEX,
    CMD_TX_BASE64,
    CMD_TX_RAW,
} cmd_tx_format;

typedef struct cmd_txs {
    cmd_tx_format format;
    uint32_t max_tx_bytes;
    qof_buf bytes; /* each transaction's length as a varint, then its bytes; below 4 GiB in all */
    size_t count;
} cmd_txs;

/* Decodes and appends one transaction. Errors name the argument by its number. */
bool cmd_txs_add_argument(cmd_txs *txs, const char *text, qof_error *error);
/* Appends a file's transactions. The path "-" is standard input. Errors name the file and the line. */
bool cmd_txs_add_file(cmd_txs *txs, const char *path, qof_error *error);
/* Returns the transaction at an offset in `bytes`, borrowed, and moves the offset to the next. The first is
 * at 0. */
qof_bytes cmd_txs_next(const cmd_txs *txs, size_t *offset);

/* The transactions that occur more than once. */
typedef struct cmd_repeats {
    const cmd_txs *txs;
    uint32_t *firsts; /* the offset of each one's first copy, sorted by the transaction */
    size_t count;
} cmd_repeats;

#define CMD_NOT_REPEATED SIZE_MAX

/* Borrows the transactions, of which there must be one at least. The caller frees `firsts`. */
cmd_repeats cmd_repeats_find(const cmd_txs *txs);
/* Returns a transaction's index in `firsts`, or CMD_NOT_REPEATED. */
size_t cmd_repeats_index(const cmd_repeats *repeats, qof_bytes tx);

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
