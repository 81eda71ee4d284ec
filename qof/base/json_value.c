/* The text was checked by json_syntax.c, so every string and bracket is known to close. */
#include "qof/base/json_value.h"

#include <locale.h>
#include <string.h>

#include "qof/base/text.h"

static bool is_space(char c) {
    return c == ' ' || c == '\n' || c == '\t' || c == '\r';
}

static bool opens_with(qof_json value, char mark) {
    return value.at && *value.at == mark;
}

qof_json_type qof_json_type_of(qof_json value) {
    if (!value.at)
        return QOF_JSON_ABSENT;
    switch (*value.at) {
    case '{':
        return QOF_JSON_OBJECT;
    case '[':
        return QOF_JSON_ARRAY;
    case '"':
        return QOF_JSON_STRING;
    case 'n':
        return QOF_JSON_NULL;
    case 't':
    case 'f':
        return QOF_JSON_BOOLEAN;
    default:
        for (const char *at = value.at; at < value.end; at++) {
            if (*at == '.' || *at == 'e' || *at == 'E')
                return QOF_JSON_REAL;
        }
        return QOF_JSON_INTEGER;
    }
}

/* A quote closes the string unless an odd number of backslashes comes before it. */
static const char *past_string(const char *at, const char *end) {
    for (;;) {
        at = memchr(at + 1, '"', (size_t)(end - at - 1));
        QOF_ASSERT(at);
        const char *first = at;
        while (first[-1] == '\\')
            first--;
        if ((at - first) % 2 == 0)
            return at + 1;
    }
}

/* The value lies in a container that closes before `end`. */
static const char *past_value(const char *at, const char *end) {
    if (*at != '"' && *at != '[' && *at != '{') {
        while (*at != ',' && *at != ']' && *at != '}' && !is_space(*at))
            at++;
        return at;
    }
    size_t depth = 0;
    do {
        if (*at == '"') {
            at = past_string(at, end);
            continue;
        }
        depth += *at == '[' || *at == '{';
        depth -= *at == ']' || *at == '}';
        at++;
    } while (depth > 0);
    return at;
}

/* Finds the key or value that follows `previous` in the container, or the first one. */
static bool step(qof_json container, qof_json previous, qof_json *next) {
    const char *at = previous.at ? previous.end : container.at + 1;
    while (is_space(*at) || *at == ',' || *at == ':')
        at++;
    if (at + 1 == container.end)
        return false;
    *next = (qof_json){at, past_value(at, container.end)};
    return true;
}

bool qof_json_next(qof_json array, qof_json *item) {
    return opens_with(array, '[') && step(array, *item, item);
}

bool qof_json_next_field(qof_json object, qof_json *key, qof_json *value) {
    return opens_with(object, '{') && step(object, *value, key) && step(object, *key, value);
}

size_t qof_json_count(qof_json array) {
    size_t count = 0;
    for (qof_json item = {0}; qof_json_next(array, &item);)
        count++;
    return count;
}

void qof_json_pick(qof_json object, const char *const *keys, qof_json *values, size_t count) {
    memset(values, 0, count * sizeof *values);
    size_t found = 0;
    for (qof_json key, value = {0}; found < count && qof_json_next_field(object, &key, &value);) {
        for (size_t i = 0; i < count; i++) {
            if (qof_json_equals(key, keys[i])) {
                values[i] = value;
                found++;
            }
        }
    }
}

qof_json qof_json_get(qof_json object, const char *key) {
    qof_json value;
    qof_json_pick(object, &key, &value, 1);
    return value;
}

/* Reads \uXXXX. */
static uint32_t read_code_unit(const char **at) {
    uint32_t unit = 0;
    for (size_t i = 2; i < 6; i++) {
        char digit = (*at)[i];
        unit = unit << 4 | (uint32_t)(digit <= '9' ? digit - '0' : (digit | 0x20) - 'a' + 10);
    }
    *at += 6;
    return unit;
}

static uint32_t read_escape(const char **at) {
    static const char letters[] = "\"\\/bfnrt", meanings[] = "\"\\/\b\f\n\r\t";
    const char *letter = strchr(letters, (*at)[1]);
    if (letter) {
        *at += 2;
        return (uint32_t)meanings[letter - letters];
    }
    uint32_t unit = read_code_unit(at);
    return qof_is_high_surrogate(unit) ? qof_join_surrogates(unit, read_code_unit(at)) : unit;
}

bool qof_json_next_character(const char **at, uint32_t *character) {
    uint8_t first = (uint8_t)(*at)[0];
    if (first == '"')
        return false;
    if (first == '\\') {
        *character = read_escape(at);
    } else if (first < 0x80) {
        *character = first;
        ++*at;
    } else {
        /* The character is valid, so no byte after its last one is read. */
        *at += qof_utf8_next((qof_bytes){(const uint8_t *)*at, QOF_MAX_UTF8}, character);
    }
    return true;
}

qof_json qof_json_string_at(const char *quote) {
    QOF_ASSERT(*quote == '"');
    const char *at = quote + 1;
    while (*at != '"')
        at += *at == '\\' ? 2 : 1;
    return (qof_json){quote, at + 1};
}

int qof_json_compare(const char *a, const char *b) {
    for (a++, b++;;) {
        /* The same ASCII character in both needs no decoding. */
        for (; *a == *b && *a != '"' && *a != '\\' && (uint8_t)*a < 0x80; a++)
            b++;
        uint32_t x = 0, y = 0;
        bool more_a = qof_json_next_character(&a, &x), more_b = qof_json_next_character(&b, &y);
        if (!more_a || !more_b)
            return (int)more_a - (int)more_b;
        if (x != y)
            return x < y ? -1 : 1;
    }
}

bool qof_json_equals(qof_json value, const char *ascii) {
    if (!opens_with(value, '"'))
        return false;
    const char *at = value.at + 1;
    for (uint32_t c; qof_json_next_character(&at, &c); ascii++) {
        if (!*ascii || c != (uint8_t)*ascii)
            return false;
    }
    return !*ascii;
}

size_t qof_json_copy(qof_json value, char *to, size_t size) {
    QOF_ASSERT(size > 0);
    const char *at = opens_with(value, '"') ? value.at + 1 : "\"";
    size_t len = 0, written = 0;
    for (uint32_t c; qof_json_next_character(&at, &c);) {
        uint8_t bytes[QOF_MAX_UTF8];
        size_t count = qof_utf8_encode(bytes, c);
        len += count;
        if (len < size) {
            memcpy(to + written, bytes, count);
            written = len;
        }
    }
    to[written] = 0;
    return len;
}

qof_bytes qof_json_string(qof_json value, qof_buf *scratch) {
    if (!opens_with(value, '"'))
        return qof_bytes_of_text("");
    qof_bytes inside = {(const uint8_t *)value.at + 1, qof_json_bytes(value).len - 2};
    if (!memchr(inside.data, '\\', inside.len))
        return inside;
    /* An escape is longer than the character that it stands for. */
    scratch->len = 0;
    scratch->len = qof_json_copy(value, (char *)qof_buf_reserve(scratch, inside.len), inside.len);
    return qof_buf_bytes(scratch);
}

double qof_json_real(qof_json number) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", NULL);
    QOF_ASSERT(plain);
    double real = strtod_l(number.at, NULL, plain);
    freelocale(plain);
    return real;
}

static bool add_digit(uint64_t *number, uint32_t c) {
    return c >= '0' && c <= '9' && !__builtin_mul_overflow(*number, 10, number) &&
           !__builtin_add_overflow(*number, c - '0', number);
}

bool qof_json_unsigned(qof_json value, bool quoted, uint64_t *number) {
    uint64_t sum = 0;
    bool ok = value.at != NULL;
    if (quoted && opens_with(value, '"')) {
        const char *at = value.at + 1;
        ok = *at != '"';
        for (uint32_t c; ok && qof_json_next_character(&at, &c);)
            ok = add_digit(&sum, c);
    } else if (!qof_bytes_equal(qof_json_bytes(value), qof_bytes_of_text("-0"))) {
        for (const char *at = value.at; ok && at < value.end; at++)
            ok = add_digit(&sum, (uint8_t)*at);
    }
    if (ok)
        *number = sum;
    return ok;
}
