#include "qof/base/json_fields.h"

#include <string.h>

#include "qof/base/json_syntax.h"
#include "qof/base/text.h"

#define MAX_EXACT_DOUBLE 9007199254740992.0
#define MAX_SHOWN 80 /* bytes of a key or a value that an error quotes */

static bool holds(qof_bytes token, const char *character) {
    return memmem(token.data, token.len, character, strlen(character)) != NULL;
}

/* Guesses what the person did, from the token at which the check stopped. */
static const char *likely_cause(const char *text, const qof_json_fault *fault) {
    const char *at = (const char *)fault->token.data;
    uint32_t character;
    if (fault->token.len == 0)
        return ": the file is cut short";
    if (qof_utf8_next(qof_bytes_of_text(at), &character) == 0)
        return ": save the file as UTF-8";
    if (*at == '`')
        return ": remove the ``` lines that came with the pasted text";
    if (*at == '/' || *at == '#')
        return ": JSON has no comments";
    if (*at == '\'' || holds(fault->token, "\xE2\x80\x9C") || holds(fault->token, "\xE2\x80\x9D"))
        return ": JSON takes only straight double quotes";
    if (holds(fault->token, "\xC2\xA0"))
        return ": that is a no-break space";
    if (*at != '}' && *at != ']')
        return "";
    while (at > text && strchr(" \t\n", at[-1]))
        at--;
    return at > text && at[-1] == ',' ? ": remove the comma before it" : "";
}

bool qof_fields_parse(qof_buf *file, qof_json *root, qof_error *error) {
    if (!qof_text_decode(file, error))
        return false;
    const char *text = (const char *)file->data;
    qof_json_fault fault;
    if (text[strspn(text, " \t\n")] == 0)
        return qof_fail(error, QOF_MALFORMED, "the file is empty");
    if (qof_json_check_whole(qof_buf_bytes(file), root, &fault))
        return true;
    /* The fault quotes the text, and a key file that was given by mistake must not be shown. */
    if (strstr(text, "qofd-secret-key"))
        return qof_fail(error, QOF_MALFORMED, "this is a secret key: never share it");
    qof_error syntax;
    qof_json_describe(&fault, file->data, &syntax);
    return qof_fail(error, QOF_MALFORMED, "%s%s", syntax.message, likely_cause(text, &fault));
}

bool qof_fields_check(qof_json object, const char *const *known, qof_error *error) {
    QOF_ASSERT(known[0]);
    if (!qof_json_is(object, QOF_JSON_OBJECT))
        return qof_fail(error, QOF_MALFORMED, "it must be a JSON object, in { }");
    for (qof_json key, value = {0}; qof_json_next_field(object, &key, &value);) {
        char word[MAX_SHOWN + 1];
        qof_json_copy(key, word, sizeof word);
        qof_nearest nearest = {.word = word};
        for (const char *const *choice = known; *choice; choice++)
            qof_nearest_offer(&nearest, *choice);
        if (!qof_json_equals(key, nearest.best))
            return qof_fail(error, QOF_MALFORMED, "unknown key \"%s\": did you mean \"%s\"?", word,
                            nearest.best);
    }
    return true;
}

bool qof_field_text(qof_json object, const char *key, char *to, size_t size, qof_error *error) {
    qof_json field = qof_json_get(object, key);
    if (!field.at)
        return qof_fail(error, QOF_MALFORMED, "\"%s\" is missing", key);
    if (!qof_json_is(field, QOF_JSON_STRING))
        return qof_fail(error, QOF_MALFORMED, "\"%s\" must be a string, in double quotes", key);
    return qof_json_copy(field, to, size) < size ||
           qof_fail(error, QOF_TOO_LARGE, "\"%s\" is over the limit of %zu bytes", key, size - 1);
}

static bool whole_number(qof_json field, uint64_t *value) {
    if (!qof_json_is(field, QOF_JSON_REAL))
        return qof_json_unsigned(field, true, value);
    double real = qof_json_real(field);
    if (real < 0 || real >= MAX_EXACT_DOUBLE)
        return false;
    *value = (uint64_t)real;
    return (double)*value == real;
}

bool qof_field_number(qof_json object, const char *key, uint64_t *value, qof_error *error) {
    qof_json field = qof_json_get(object, key);
    if (!field.at)
        return qof_fail(error, QOF_MALFORMED, "\"%s\" is missing", key);
    return whole_number(field, value) ||
           qof_fail(error, QOF_MALFORMED, "\"%s\" is %.*s, but must be a whole number, 0 or more", key,
                    (int)QOF_MIN(qof_json_bytes(field).len, MAX_SHOWN), field.at);
}
