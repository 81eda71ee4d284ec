/* JSON values that are read where they lie in their text. No tree is built, because a tree can take eighty
 * times the memory of its text. */
#ifndef QOF_BASE_JSON_VALUE_H
#define QOF_BASE_JSON_VALUE_H

#include "qof/base/bytes.h"

/* A borrowed slice of text that holds one valid value, as json_syntax.h yields it. All zeros is an absent
 * value. Every function here takes a value of any type, so that lookups can be chained. None can fail. */
typedef struct qof_json {
    const char *at, *end;
} qof_json;

typedef enum qof_json_type {
    QOF_JSON_ABSENT,
    QOF_JSON_NULL,
    QOF_JSON_BOOLEAN,
    QOF_JSON_INTEGER, /* a number with neither fraction nor exponent */
    QOF_JSON_REAL,
    QOF_JSON_STRING,
    QOF_JSON_ARRAY,
    QOF_JSON_OBJECT,
} qof_json_type;

/* Returns the type, in time that depends on the value's length only for a number. */
qof_json_type qof_json_type_of(qof_json value);

/* Returns whether the value has that type. */
static inline bool qof_json_is(qof_json value, qof_json_type type) {
    return qof_json_type_of(value) == type;
}

/* Returns the value's text, as it is spelled. */
static inline qof_bytes qof_json_bytes(qof_json value) {
    return (qof_bytes){(const uint8_t *)value.at, value.at ? (size_t)(value.end - value.at) : 0};
}

/* Each moves to the next item of an array, or field of an object, and returns false after the last. `item`
 * and `value` must start out absent. */
bool qof_json_next(qof_json array, qof_json *item);
bool qof_json_next_field(qof_json object, qof_json *key, qof_json *value);
/* Returns the number of an array's items, or 0 for any other value. */
size_t qof_json_count(qof_json array);
/* Returns an object's field, which may be absent. It reads the object's text up to the end of that field. */
qof_json qof_json_get(qof_json object, const char *key);
/* Looks up `count` keys in one pass over the object. */
void qof_json_pick(qof_json object, const char *const *keys, qof_json *values, size_t count);

/* Reads the character at `*at`, which is inside a valid string, and moves past it. An escape is undone.
 * Returns false at the closing quote. */
bool qof_json_next_character(const char **at, uint32_t *character);
/* Returns the valid string whose opening quote is at `quote`. */
qof_json qof_json_string_at(const char *quote);
/* Orders two valid strings, each given by its opening quote, by their characters, as strcmp would. */
int qof_json_compare(const char *a, const char *b);
/* Returns whether the value is a string of just these characters, which must be ASCII. */
bool qof_json_equals(qof_json value, const char *ascii);
/* Returns the length of a string in UTF-8, and writes as much as fits in `size` bytes with a NUL, as snprintf
 * does. Any other value reads as "". */
size_t qof_json_copy(qof_json value, char *to, size_t size);
/* Returns a string in UTF-8, with no NUL after it. It is borrowed from the text or, if it has escapes, from
 * `scratch`, which is overwritten and which the caller frees. Any other value reads as "". */
qof_bytes qof_json_string(qof_json value, qof_buf *scratch);

/* Returns the double that is nearest to a number, in any locale; it is infinite if the number is too large.
 * The number must not be the last thing in its text. */
double qof_json_real(qof_json number);
/* Reads an integer that is not negative, or with `quoted` also a string of decimal digits. Returns false for
 * anything else, and from 2^64 on. */
bool qof_json_unsigned(qof_json value, bool quoted, uint64_t *number);

#endif
