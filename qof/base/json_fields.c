#include "qof/base/json_fields.h"

#include <string.h>

#include "qof/base/text.h"

#define MAX_EXACT_DOUBLE 9007199254740992.0

/* What a person most likely did, judging by the text that ends where the parser stopped. */
static const char *likely_cause(const qof_buf *text, const json_error_t *cause) {
    const char *start = (const char *)text->data;
    const char *at = start + QOF_MIN((size_t)QOF_MAX(cause->position, 1), text->len) - 1;
    if (json_error_code(cause) == json_error_invalid_utf8)
        return ": save the file as UTF-8";
    if (json_error_code(cause) == json_error_premature_end_of_input)
        return ": the file is cut short";
    if (json_error_code(cause) == json_error_null_character)
        return ": no text here may hold a NUL";
    if (*at == '`')
        return ": remove the ``` lines that came with the pasted text";
    if (*at == '/' || *at == '#')
        return ": JSON has no comments";
    if (*at == '\'' || strstr(cause->text, "\xE2\x80\x9C") || strstr(cause->text, "\xE2\x80\x9D"))
        return ": JSON takes only straight double quotes";
    if (strstr(cause->text, "\xC2\xA0"))
        return ": that is a no-break space";
    if (*at != '}' && *at != ']')
        return "";
    while (at > start && strchr(" \t\n", at[-1]))
        at--;
    return at > start && at[-1] == ',' ? ": remove the comma before it" : "";
}

static json_t *parse_text(const qof_buf *text, qof_error *error) {
    json_error_t cause;
    const char *chars = (const char *)text->data;
    if (chars[strspn(chars, " \t\n")] == 0) {
        qof_error_set(error, QOF_MALFORMED, "the file is empty");
        return NULL;
    }
    json_t *root = json_loadb(chars, text->len, JSON_REJECT_DUPLICATES, &cause);
    if (root)
        return root;
    /* The parser quotes what it found, and a key file given by mistake must not be shown. */
    if (strstr(chars, "qofd-secret-key"))
        qof_error_set(error, QOF_MALFORMED, "this is a secret key: never share it");
    else
        qof_error_set(error, QOF_MALFORMED, "line %d, column %d: %s%s", cause.line, cause.column, cause.text,
                      likely_cause(text, &cause));
    return NULL;
}

json_t *qof_fields_parse(qof_bytes file, qof_error *error) {
    qof_buf text = {0};
    qof_buf_put(&text, file);
    json_t *root = qof_text_decode(&text, error) ? parse_text(&text, error) : NULL;
    qof_buf_free(&text);
    return root;
}

bool qof_fields_check(json_t *object, const char *const *known, qof_error *error) {
    if (!json_is_object(object))
        return qof_fail(error, QOF_MALFORMED, "it must be a JSON object, in { }");
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        qof_nearest nearest = {.word = json_object_iter_key(at)};
        for (const char *const *choice = known; *choice; choice++)
            qof_nearest_offer(&nearest, *choice);
        QOF_ASSERT(nearest.best);
        if (strcmp(nearest.word, nearest.best) != 0)
            return qof_fail(error, QOF_MALFORMED, "unknown key \"%.80s\": did you mean \"%s\"?", nearest.word,
                            nearest.best);
    }
    return true;
}

bool qof_field_text(json_t *object, const char *key, char *to, size_t size, qof_error *error) {
    json_t *field = json_object_get(object, key);
    if (!field)
        return qof_fail(error, QOF_MALFORMED, "\"%s\" is missing", key);
    if (!json_is_string(field))
        return qof_fail(error, QOF_MALFORMED, "\"%s\" must be a string, in double quotes", key);
    if (json_string_length(field) >= size)
        return qof_fail(error, QOF_TOO_LARGE, "\"%s\" is over the limit of %zu bytes", key, size - 1);
    memcpy(to, json_string_value(field), json_string_length(field) + 1);
    return true;
}

static bool whole_number(json_t *field, uint64_t *value) {
    if (json_is_string(field))
        return qof_text_number(json_string_value(field), value);
    if (json_is_integer(field)) {
        *value = (uint64_t)json_integer_value(field);
        return json_integer_value(field) >= 0;
    }
    double real = json_real_value(field);
    if (!json_is_real(field) || real < 0 || real >= MAX_EXACT_DOUBLE)
        return false;
    *value = (uint64_t)real;
    return (double)*value == real;
}

bool qof_field_number(json_t *object, const char *key, uint64_t *value, qof_error *error) {
    json_t *field = json_object_get(object, key);
    if (!field)
        return qof_fail(error, QOF_MALFORMED, "\"%s\" is missing", key);
    if (whole_number(field, value))
        return true;
    char *shown = json_dumps(field, JSON_ENCODE_ANY | JSON_COMPACT | JSON_REAL_PRECISION(15));
    qof_error_set(error, QOF_MALFORMED, "\"%s\" is %.80s, but must be a whole number, 0 or more", key,
                  shown ? shown : "unreadable");
    free(shown);
    return false;
}
