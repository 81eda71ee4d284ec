/* Compares our JSON reader with jansson, whose verdicts the formats were released with. The unit test and the
 * fuzz target share this. */
#ifndef QOF_TESTS_JANSSON_ORACLE_H
#define QOF_TESTS_JANSSON_ORACLE_H

#include <jansson.h>
#include <string.h>

#include "qof/base/json_syntax.h"

static inline bool oracle_same_string(qof_json ours, const char *theirs, size_t len) {
    qof_buf scratch = {0};
    bool same = qof_json_is(ours, QOF_JSON_STRING) &&
                qof_bytes_equal(qof_json_string(ours, &scratch), (qof_bytes){(const uint8_t *)theirs, len});
    qof_buf_free(&scratch);
    return same;
}

static inline bool oracle_same_integer(qof_json ours, json_int_t theirs) {
    uint64_t number = 0;
    bool is_unsigned = qof_json_unsigned(ours, false, &number);
    return qof_json_is(ours, QOF_JSON_INTEGER) &&
           (theirs < 0 ? !is_unsigned : is_unsigned && number == (uint64_t)theirs);
}

// NOLINTNEXTLINE(misc-no-recursion): QOF_MAX_JSON_DEPTH bounds it
static inline bool oracle_same_value(qof_json ours, json_t *theirs) {
    qof_json key, item = {0};
    size_t count = 0;
    switch (json_typeof(theirs)) {
    case JSON_OBJECT:
        for (void *at = json_object_iter(theirs); at; at = json_object_iter_next(theirs, at)) {
            const char *name = json_object_iter_key(at);
            if (!qof_json_next_field(ours, &key, &item) || !oracle_same_string(key, name, strlen(name)) ||
                !oracle_same_value(item, json_object_iter_value(at)))
                return false;
        }
        return qof_json_is(ours, QOF_JSON_OBJECT) && !qof_json_next_field(ours, &key, &item);
    case JSON_ARRAY:
        while (qof_json_next(ours, &item)) {
            if (count == json_array_size(theirs) || !oracle_same_value(item, json_array_get(theirs, count++)))
                return false;
        }
        return qof_json_is(ours, QOF_JSON_ARRAY) && count == json_array_size(theirs);
    case JSON_STRING:
        return oracle_same_string(ours, json_string_value(theirs), json_string_length(theirs));
    case JSON_INTEGER:
        return oracle_same_integer(ours, json_integer_value(theirs));
    case JSON_REAL:
        return qof_json_is(ours, QOF_JSON_REAL) && qof_json_real(ours) == json_real_value(theirs);
    case JSON_NULL:
        return qof_json_is(ours, QOF_JSON_NULL);
    default:
        return qof_json_is(ours, QOF_JSON_BOOLEAN) && (*ours.at == 't') == json_is_true(theirs);
    }
}

/* Returns whether both readers refuse the text, or both find the same values in it. jansson skips a NUL byte
 * that follows a number or a word, which is not JSON, so such a text must just be refused. */
static inline bool oracle_agrees(qof_bytes text, bool *accepted) {
    qof_json ours;
    qof_json_fault fault;
    qof_error error;
    *accepted = qof_json_check_whole(text, &ours, &fault);
    if (!*accepted)
        qof_json_describe(&fault, text.data, &error);
    if (memchr(text.data, 0, text.len))
        return !*accepted;
    json_t *theirs = json_loadb((const char *)text.data, text.len, JSON_REJECT_DUPLICATES, NULL);
    bool same = *accepted ? theirs && oracle_same_value(ours, theirs) : !theirs;
    json_decref(theirs);
    return same;
}

#endif
