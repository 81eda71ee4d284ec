#include "cmd/submit.h"

#include <inttypes.h>

#include "qof/base/text.h"

#define MAX_FILE_BYTES (1024 * QOF_MIB)

static size_t start_of(const cmd_txs *txs, size_t index) {
    return index ? *(size_t *)qof_deque_at(&txs->ends, index - 1) : 0;
}

qof_bytes cmd_txs_at(const cmd_txs *txs, size_t index) {
    size_t start = start_of(txs, index);
    return (qof_bytes){txs->bytes.data + start, start_of(txs, index + 1) - start};
}

/* Makes a transaction of the bytes that were added since the last one. */
static bool finish(cmd_txs *txs, qof_error *error) {
    size_t size = txs->bytes.len - start_of(txs, txs->ends.count);
    if (size == 0)
        return qof_fail(error, QOF_MALFORMED, "the transaction is empty");
    if (size > txs->max_tx_bytes)
        return qof_fail(error, QOF_TOO_LARGE,
                        "the transaction has %zu bytes, and the committee's max_tx_bytes is %" PRIu32, size,
                        txs->max_tx_bytes);
    *(size_t *)qof_deque_push(&txs->ends) = txs->bytes.len;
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
    bool decoded = true;
    if (txs->format == CMD_TX_HEX)
        decoded = put_hex(&txs->bytes, qof_text_trim(text), error);
    else if (txs->format == CMD_TX_BASE64)
        decoded = put_base64(&txs->bytes, qof_text_trim(text), error);
    else
        qof_buf_put(&txs->bytes, qof_bytes_of_text(text));
    return decoded && finish(txs, error);
}

bool cmd_txs_add_argument(cmd_txs *txs, const char *text, qof_error *error) {
    char *copy = qof_format("%s", text);
    bool added = add_item(txs, copy, error) || qof_explain(error, "argument %zu", txs->ends.count + 1);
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
        qof_buf_put(&txs->bytes, qof_buf_bytes(&content));
        added = finish(txs, error) || qof_explain(error, "%s", name);
    } else if (added) {
        added = add_lines(txs, &content, name, error);
    }
    qof_buf_free(&content);
    return added;
}
