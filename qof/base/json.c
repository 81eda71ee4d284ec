#include "qof/base/json.h"

#include <limits.h>
#include <openssl/evp.h>

#include "qof/base/text.h"

static void blame(qof_error *error, const char *untrusted) {
    qof_error_set(error, QOF_MALFORMED, "%s", untrusted);
    qof_error_escape(error);
}

void qof_json_blame(const json_error_t *cause, qof_error *error) {
    blame(error, cause->text);
    qof_error_prefix(error, "this is not JSON: line %d", cause->line);
}

bool qof_json_no_error(const json_t *answer, qof_error *error) {
    const json_t *cause = json_object_get(answer, "error");
    if (!cause || json_is_null(cause))
        return true;
    const json_t *words[] = {cause, json_object_get(cause, "data"), json_object_get(cause, "message")};
    for (size_t i = 0; i < QOF_COUNT(words); i++) {
        if (json_string_length(words[i]) > 0) {
            blame(error, json_string_value(words[i]));
            return false;
        }
    }
    return qof_fail(error, QOF_MALFORMED, "no cause is given");
}

json_t *qof_json_parse(qof_bytes text, qof_error *error) {
    json_error_t cause;
    json_t *value = json_loadb(text.len ? (const char *)text.data : "", text.len, QOF_JSON_FLAGS, &cause);
    if (!value)
        qof_json_blame(&cause, error);
    return value;
}

bool qof_json_plain_keys(const json_t *object, qof_error *error) {
    json_t *fields = (json_t *)object; /* jansson has no iterator for a const object */
    for (void *at = json_object_iter(fields); at; at = json_object_iter_next(fields, at)) {
        const char *key = json_object_iter_key(at);
        for (const uint8_t *c = (const uint8_t *)key; *c; c++) {
            if (*c >= 0x80 || (*c >= 'A' && *c <= 'Z')) {
                qof_error_set(error, QOF_MALFORMED, "the key \"%.80s\" is not in lower-case ASCII", key);
                qof_error_escape(error);
                return false;
            }
        }
    }
    return true;
}

bool qof_json_number(const json_t *object, const char *key, uint64_t *value, qof_error *error) {
    const json_t *field = json_object_get(object, key);
    if (!json_is_integer(field) || json_integer_value(field) < 0)
        return qof_fail(error, QOF_MALFORMED, "\"%s\" is %s", key, field ? "not a whole number" : "missing");
    *value = (uint64_t)json_integer_value(field);
    return true;
}

bool qof_json_decimal(const json_t *object, const char *key, uint64_t *value, qof_error *error) {
    const json_t *field = json_object_get(object, key);
    if (!json_is_string(field))
        return qof_json_number(object, key, value, error);
    return qof_text_number(json_string_value(field), value) ||
           qof_fail(error, QOF_MALFORMED, "\"%s\" is not a whole number", key);
}

bool qof_json_hex(const json_t *object, const char *key, void *to, size_t len, qof_error *error) {
    const json_t *field = json_object_get(object, key);
    if (!field)
        return qof_fail(error, QOF_MALFORMED, "\"%s\" is missing", key);
    if (!json_is_string(field) || !qof_hex_decode(to, len, json_string_value(field)))
        return qof_fail(error, QOF_MALFORMED, "\"%s\" is not %zu hex digits", key, 2 * len);
    return true;
}

bool qof_json_base64(const json_t *value, qof_buf *out) {
    return json_is_string(value) &&
           qof_base64_decode(json_string_value(value), json_string_length(value), out);
}

/* Pages are written on the event loop, and libsodium's constant-time encoder is slow. */
void qof_json_put_base64(qof_buf *out, qof_bytes bytes) {
    QOF_ASSERT(bytes.len <= INT_MAX / 2);
    qof_buf_put_u8(out, '"');
    uint8_t *room = qof_buf_reserve(out, (bytes.len + 2) / 3 * 4 + 1);
    out->len += (size_t)EVP_EncodeBlock(room, bytes.data, (int)bytes.len);
    qof_buf_put_u8(out, '"');
}
