#include "qof/base/json.h"

#include <limits.h>
#include <openssl/evp.h>

#include "qof/base/json_syntax.h"
#include "qof/base/text.h"

#define MAX_HEX_BYTES 64 /* a signature */

static bool not_json(qof_bytes text, const qof_json_fault *fault, qof_error *error) {
    qof_json_describe(fault, text.data, error);
    return qof_explain(error, "this is not JSON");
}

bool qof_json_parse(qof_bytes text, qof_json *value, qof_error *error) {
    qof_json_fault fault;
    return qof_json_check_whole(text, value, &fault) || not_json(text, &fault, error);
}

bool qof_json_parse_next(qof_bytes text, qof_bytes *rest, qof_json *value, qof_error *error) {
    qof_json_fault fault;
    return qof_json_check(rest, QOF_JSON_DOCUMENT, value, &fault) || not_json(text, &fault, error);
}

bool qof_json_no_error(qof_json answer, qof_error *error) {
    qof_json cause = qof_json_get(answer, "error");
    if (!cause.at || qof_json_is(cause, QOF_JSON_NULL))
        return true;
    const qof_json words[] = {cause, qof_json_get(cause, "data"), qof_json_get(cause, "message")};
    for (size_t i = 0; i < QOF_COUNT(words); i++) {
        if (qof_json_copy(words[i], error->message, sizeof error->message) > 0) {
            error->code = QOF_MALFORMED;
            qof_error_escape(error);
            return false;
        }
    }
    return qof_fail(error, QOF_MALFORMED, "no cause is given");
}

static bool is_plain_key(qof_json key) {
    const char *at = key.at + 1;
    for (uint32_t c; qof_json_next_character(&at, &c);) {
        if (c >= 0x80 || (c >= 'A' && c <= 'Z'))
            return false;
    }
    return true;
}

bool qof_json_plain_keys(qof_json object, qof_error *error) {
    for (qof_json key, value = {0}; qof_json_next_field(object, &key, &value);) {
        if (is_plain_key(key))
            continue;
        char shown[80 + 1];
        qof_json_copy(key, shown, sizeof shown);
        qof_error_set(error, QOF_MALFORMED, "the key \"%s\" is not in lower-case ASCII", shown);
        qof_error_escape(error);
        return false;
    }
    return true;
}

static bool read_number(qof_json object, const char *key, bool quoted, uint64_t *value, qof_error *error) {
    qof_json field = qof_json_get(object, key);
    return qof_json_unsigned(field, quoted, value) ||
           qof_fail(error, QOF_MALFORMED, "\"%s\" is %s", key, field.at ? "not a whole number" : "missing");
}

bool qof_json_number(qof_json object, const char *key, uint64_t *value, qof_error *error) {
    return read_number(object, key, false, value, error);
}

bool qof_json_decimal(qof_json object, const char *key, uint64_t *value, qof_error *error) {
    return read_number(object, key, true, value, error);
}

bool qof_json_hex(qof_json object, const char *key, void *to, size_t len, qof_error *error) {
    QOF_ASSERT(len > 0 && len <= MAX_HEX_BYTES);
    qof_json field = qof_json_get(object, key);
    char digits[sizeof "0x" + MAX_HEX_BYTES + MAX_HEX_BYTES];
    if (!field.at)
        return qof_fail(error, QOF_MALFORMED, "\"%s\" is missing", key);
    if (qof_json_copy(field, digits, sizeof digits) >= sizeof digits || !qof_hex_decode(to, len, digits))
        return qof_fail(error, QOF_MALFORMED, "\"%s\" is not %zu hex digits", key, 2 * len);
    return true;
}

bool qof_json_base64(qof_json value, qof_buf *out) {
    if (!qof_json_is(value, QOF_JSON_STRING))
        return false;
    qof_buf scratch = {0};
    qof_bytes digits = qof_json_string(value, &scratch);
    bool ok = qof_base64_decode((const char *)digits.data, digits.len, out);
    qof_buf_free(&scratch);
    return ok;
}

/* Pages are written on the event loop, and libsodium's constant-time encoder is slow. */
void qof_json_put_base64(qof_buf *out, qof_bytes bytes) {
    QOF_ASSERT(bytes.len <= INT_MAX / 2);
    qof_buf_put_u8(out, '"');
    uint8_t *digits = qof_buf_reserve(out, (bytes.len + 2) / 3 * 4 + 1);
    out->len += (size_t)EVP_EncodeBlock(digits, bytes.data, (int)bytes.len);
    qof_buf_put_u8(out, '"');
}
