#include "cmd/submit.h"

#include <inttypes.h>

#include "qof/base/text.h"

#define MAX_FILE_BYTES (1024 * QOF_MIB)

qof_bytes cmd_txs_next(const cmd_txs *txs, size_t *offset) {
    QOF_ASSERT(*offset < txs->bytes.len);
    qof_reader reader = {.rest = {txs->bytes.data + *offset, txs->bytes.len - *offset}};
    qof_bytes tx = qof_read_sized(&reader);
    *offset = txs->bytes.len - reader.rest.len;
    return tx;
}

static bool add_tx(cmd_txs *txs, qof_bytes tx, qof_error *error) {
    if (tx.len == 0)
        return qof_fail(error, QOF_MALFORMED, "the transaction is empty");
    if (tx.len > txs->max_tx_bytes)
        return qof_fail(error, QOF_TOO_LARGE,
                        "the transaction has %zu bytes, and the committee's max_tx_bytes is %" PRIu32, tx.len,
                        txs->max_tx_bytes);
    if (qof_varint_size(tx.len) + tx.len > UINT32_MAX - txs->bytes.len)
        return qof_fail(error, QOF_TOO_LARGE, "the transactions reach 4 GiB: send them in several runs");
    qof_buf_put_sized(&txs->bytes, tx);
    txs->count++;
    return true;
}

static bool put_hex(qof_buf *out, const char *text, qof_error *error) {
    size_t digits = strlen(text) - (text[0] == '0' && (text[1] == 'x' || text[1] == 'X') ? 2 : 0);
    return qof_hex_decode(qof_buf_extend(out, digits / 2), digits / 2, text) ||
           qof_fail(error, QOF_MALFORMED, "\"%.40s\" is not pairs of hex digits", text);
}

static bool put_base64(qof_buf *out, const char *text, qof_error *error) {
    return qof_base64_decode(text, strlen(text), out) ||
           qof_fail(error, QOF_MALFORMED, "\"%.40s\" is not padded base64", text);
}

/* Every byte of a text transaction counts, so only the encoded forms are trimmed. */
static bool add_item(cmd_txs *txs, char *text, qof_error *error) {
    if (txs->format != CMD_TX_HEX && txs->format != CMD_TX_BASE64)
        return add_tx(txs, qof_bytes_of_text(text), error);
    qof_buf tx = {0};
    bool added = (txs->format == CMD_TX_HEX ? put_hex : put_base64)(&tx, qof_text_trim(text), error) &&
                 add_tx(txs, qof_buf_bytes(&tx), error);
    qof_buf_free(&tx);
    return added;
}

bool cmd_txs_add_argument(cmd_txs *txs, const char *text, qof_error *error) {
    char *copy = qof_format("%s", text);
    bool added = add_item(txs, copy, error) || qof_explain(error, "argument %zu", txs->count + 1);
    free(copy);
    return added;
}

static size_t trimmed_length(const char *line) {
    char *copy = qof_format("%s", line);
    size_t len = strlen(qof_text_trim(copy));
    free(copy);
    return len;
}

/* A space that nobody can see would make another transaction, and so would dropping one that was meant. */
static bool add_line(cmd_txs *txs, char *line, qof_error *error) {
    if (!qof_is_utf8(line))
        return qof_fail(error, QOF_MALFORMED, "the line is not UTF-8: save it so, or use another --format");
    size_t len = trimmed_length(line);
    if (len && len < strlen(line) && txs->format == CMD_TX_TEXT)
        return qof_fail(
            error, QOF_MALFORMED,
            "the line begins or ends with a space: remove it, or use another --format to keep it");
    return !len || add_item(txs, line, error);
}

static bool add_lines(cmd_txs *txs, qof_buf *text, const char *name, qof_error *error) {
    if (!qof_text_decode(text, error))
        return qof_explain(error, "%s cannot be read as lines (a binary transaction needs --format raw)",
                           name);
    /* Growing by steps could hold two copies at once. A length of two bytes comes with 128 or more. */
    qof_buf_reserve(&txs->bytes, text->len + text->len / 128 + 1);
    char *rest = (char *)text->data;
    for (size_t number = 1; rest; number++) {
        if (!add_line(txs, strsep(&rest, "\n"), error))
            return qof_explain(error, "%s:%zu", name, number);
    }
    return true;
}

bool cmd_txs_add_file(cmd_txs *txs, const char *path, qof_error *error) {
    const char *name = qof_input_name(path);
    qof_buf content = {0};
    bool added = qof_bytes_read(path, MAX_FILE_BYTES, &content, error);
    if (added && txs->format == CMD_TX_RAW) {
        added = add_tx(txs, qof_buf_bytes(&content), error) || qof_explain(error, "%s", name);
    } else if (added) {
        added = add_lines(txs, &content, name, error);
    }
    qof_buf_free(&content);
    return added;
}
