#include "qof/base/json_syntax.h"

#include <math.h>
#include <string.h>

#include "qof/base/text.h"

#define MAX_TOKEN 24    /* bytes of the text that a fault shows */
#define SAFE_DIGITS 300 /* a number of fewer characters, and with no exponent, fits a double */
#define INT64_DIGITS 19

typedef struct checker {
    const char *start, *at, *end;
    bool is_document;
    qof_json_fault *fault;
    qof_buf keys; /* uint32_t: the offset from `start` of each key of the open objects */
    size_t depth;
    struct {
        char closing;
        uint32_t first_key; /* its index in `keys` */
    } open[QOF_MAX_JSON_DEPTH];
} checker;

/* Returns 0 at the end of the text. No rule accepts a NUL, so the two need not be told apart. */
static char peek(const checker *c) {
    if (c->at == c->end)
        return '\0';
    return *c->at;
}

static bool take(checker *c, char mark) {
    bool found = peek(c) == mark;
    c->at += found;
    return found;
}

static void skip_spaces(checker *c) {
    while (peek(c) == ' ' || peek(c) == '\n' || peek(c) == '\t' || peek(c) == '\r')
        c->at++;
}

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

/* A token is one mark, or else runs to the next mark or space, or to the end of its quotes. */
static qof_bytes token_at(const char *at, const char *end) {
    static const char marks[] = "[]{},: \t\r\n";
    const char *last = at + QOF_MIN((size_t)(end - at), MAX_TOKEN), *past = at + (at < end);
    if (at < end && *at == '"') {
        while (past < last && *past != '\n' && *past++ != '"')
            continue;
    } else if (at < end && !strchr(marks, *at)) {
        while (past < last && !strchr(marks, *past))
            past++;
    }
    return (qof_bytes){(const uint8_t *)at, (size_t)(past - at)};
}

static bool refuse(const checker *c, const char *at, const char *rule) {
    *c->fault = (qof_json_fault){token_at(at, c->end), rule};
    return false;
}

static bool take_code_unit(checker *c, uint32_t *unit) {
    if (!take(c, 'u'))
        return false;
    *unit = 0;
    for (int i = 0; i < 4; i++, c->at++) {
        int letter = peek(c) | 0x20;
        if (!is_digit(peek(c)) && (letter < 'a' || letter > 'f'))
            return false;
        *unit = *unit << 4 | (uint32_t)(is_digit(peek(c)) ? peek(c) - '0' : letter - 'a' + 10);
    }
    return true;
}

static bool check_escape(checker *c, bool nul_allowed) {
    const char *escape = c->at++;
    uint32_t unit, low;
    if (peek(c) && strchr("\"\\/bfnrt", peek(c))) {
        c->at++;
        return true;
    }
    if (!take_code_unit(c, &unit))
        return refuse(c, c->at == c->end ? c->end : escape, "an escape is invalid");
    if (unit == 0 && !nul_allowed)
        return refuse(c, escape, "no text here may hold a NUL");
    bool whole = qof_is_high_surrogate(unit)
                     ? take(c, '\\') && take_code_unit(c, &low) && qof_is_low_surrogate(low)
                     : !qof_is_low_surrogate(unit);
    return whole || refuse(c, c->at == c->end ? c->end : escape, "half a surrogate pair is missing");
}

static bool is_plain(uint8_t byte) {
    return byte >= ' ' && byte < 0x80 && byte != '"' && byte != '\\';
}

static bool check_string(checker *c, bool nul_allowed) {
    const char *opening = c->at++;
    for (;;) {
        const char *at = c->at;
        while (at < c->end && is_plain((uint8_t)*at))
            at++;
        c->at = at;
        if (take(c, '"'))
            return true;
        if (peek(c) == '\\') {
            if (!check_escape(c, nul_allowed))
                return false;
            continue;
        }
        if (peek(c) == '\n' || at == c->end)
            return refuse(c, at == c->end ? at : opening, "a closing quote is missing");
        uint32_t character;
        size_t len = qof_utf8_next((qof_bytes){(const uint8_t *)at, (size_t)(c->end - at)}, &character);
        if (len <= 1)
            return refuse(c, at, len ? "a control character must be escaped" : "invalid UTF-8");
        c->at += len;
    }
}

static bool take_digits(checker *c) {
    const char *first = c->at;
    while (is_digit(peek(c)))
        c->at++;
    return c->at > first;
}

static bool fits_int64(qof_json integer) {
    bool negative = *integer.at == '-';
    size_t digits = (size_t)(integer.end - integer.at) - negative;
    const char *limit = negative ? "9223372036854775808" : "9223372036854775807";
    return digits < INT64_DIGITS ||
           (digits == INT64_DIGITS && memcmp(integer.at + negative, limit, INT64_DIGITS) <= 0);
}

static bool check_number(checker *c) {
    const char *first = c->at;
    take(c, '-');
    bool ok = take(c, '0') ? !is_digit(peek(c)) : take_digits(c);
    bool has_fraction = ok && take(c, '.');
    ok = ok && (!has_fraction || take_digits(c));
    bool has_exponent = ok && (take(c, 'e') || take(c, 'E'));
    if (has_exponent && !take(c, '+'))
        take(c, '-');
    ok = ok && (!has_exponent || take_digits(c));
    /* A number is always inside a container, and qof_json_real relies on the character that follows it. */
    if (c->at == c->end)
        return refuse(c, c->end, "a closing bracket is missing");
    if (!ok)
        return refuse(c, first, "invalid number");
    qof_json number = {first, c->at};
    if (c->is_document && !has_fraction && !has_exponent)
        return fits_int64(number) || refuse(c, first, "the integer does not fit 64 signed bits");
    return (!has_exponent && c->at - first < SAFE_DIGITS) || isfinite(qof_json_real(number)) ||
           refuse(c, first, "the number is too large");
}

static bool take_word(checker *c, const char *word) {
    size_t len = strlen(word);
    bool found = (size_t)(c->end - c->at) >= len && memcmp(c->at, word, len) == 0;
    c->at += found ? len : 0;
    return found;
}

static bool check_scalar(checker *c) {
    if (peek(c) == '"')
        return check_string(c, !c->is_document);
    if (peek(c) == '-' || is_digit(peek(c)))
        return check_number(c);
    return take_word(c, "true") || take_word(c, "false") || take_word(c, "null") ||
           refuse(c, c->at, "a value is expected");
}

static bool check_key(checker *c) {
    skip_spaces(c);
    if (peek(c) != '"')
        return refuse(c, c->at, "a key in double quotes is expected");
    if (c->is_document) {
        if (c->at - c->start > UINT32_MAX)
            return refuse(c, c->at, "the text is over the limit of 4 GiB");
        uint32_t offset = (uint32_t)(c->at - c->start);
        qof_buf_put(&c->keys, QOF_BYTES_OF(offset));
    }
    if (!check_string(c, false))
        return false;
    skip_spaces(c);
    return take(c, ':') || refuse(c, c->at, "':' is expected");
}

/* Equal keys are ordered by their offset, so that the fault is at the later one. */
static int compare_keys(const void *a, const void *b, void *text) {
    uint32_t x = *(const uint32_t *)a, y = *(const uint32_t *)b;
    int order = qof_json_compare((const char *)text + x, (const char *)text + y);
    return order ? order : (x > y) - (x < y);
}

/* Sorting finds a repeated key in less memory than a hash table would take. */
static bool close_container(checker *c) {
    size_t first = c->open[--c->depth].first_key, count = c->keys.len / sizeof(uint32_t) - first;
    c->keys.len = first * sizeof(uint32_t);
    if (count < 2)
        return true;
    uint32_t *keys = (uint32_t *)(void *)c->keys.data + first;
    qsort_r(keys, count, sizeof *keys, compare_keys, (void *)c->start);
    for (size_t i = 1; i < count; i++) {
        if (qof_json_compare(c->start + keys[i - 1], c->start + keys[i]) == 0)
            return refuse(c, c->start + keys[i], "duplicate object key");
    }
    return true;
}

/* Reads opening brackets and their first keys, down to a scalar or to the inside of an empty container. */
static bool descend(checker *c) {
    for (;;) {
        skip_spaces(c);
        if (c->depth == QOF_MAX_JSON_DEPTH)
            return refuse(c, c->at, "maximum parsing depth of 2048 reached");
        if (peek(c) != '{' && peek(c) != '[')
            return check_scalar(c);
        char closing = *c->at++ == '{' ? '}' : ']';
        c->open[c->depth].closing = closing;
        c->open[c->depth++].first_key = (uint32_t)(c->keys.len / sizeof(uint32_t));
        skip_spaces(c);
        if (peek(c) == closing)
            return true;
        if (closing == '}' && !check_key(c))
            return false;
    }
}

/* Reads closing brackets, up to the next value or to the end of the outermost one. */
static bool ascend(checker *c) {
    while (c->depth > 0) {
        char closing = c->open[c->depth - 1].closing;
        skip_spaces(c);
        if (take(c, ','))
            return closing == ']' || check_key(c);
        if (!take(c, closing))
            return refuse(c, c->at, closing == ']' ? "',' or ']' is expected" : "',' or '}' is expected");
        if (!close_container(c))
            return false;
    }
    return true;
}

static bool check_value(checker *c) {
    if (c->is_document && peek(c) != '{' && peek(c) != '[')
        return refuse(c, c->at, "'[' or '{' is expected");
    do {
        if (!descend(c) || !ascend(c))
            return false;
    } while (c->depth > 0);
    return true;
}

bool qof_json_check(qof_bytes *rest, qof_json_rules rules, qof_json *value, qof_json_fault *fault) {
    checker c; /* `open` is large, and each of its items is written before it is read */
    c.at = rest->data ? (const char *)rest->data : "";
    c.end = c.at + rest->len;
    c.is_document = rules == QOF_JSON_DOCUMENT;
    c.fault = fault;
    c.keys = (qof_buf){0};
    c.depth = 0;
    skip_spaces(&c);
    c.start = c.at;
    bool ok = check_value(&c);
    qof_buf_free(&c.keys);
    *value = ok ? (qof_json){c.start, c.at} : (qof_json){0};
    if (ok) {
        skip_spaces(&c);
        *rest = (qof_bytes){(const uint8_t *)c.at, (size_t)(c.end - c.at)};
    }
    return ok;
}

bool qof_json_check_whole(qof_bytes text, qof_json *value, qof_json_fault *fault) {
    if (!qof_json_check(&text, QOF_JSON_DOCUMENT, value, fault))
        return false;
    if (text.len == 0)
        return true;
    const char *extra = (const char *)text.data;
    *fault = (qof_json_fault){token_at(extra, extra + text.len), "the end of the text is expected"};
    *value = (qof_json){0};
    return false;
}

void qof_json_describe(const qof_json_fault *fault, const uint8_t *text, qof_error *error) {
    size_t line = 1, column = 0;
    const uint8_t *past = fault->token.data + fault->token.len;
    for (const uint8_t *at = text; at && at < past; at++) {
        bool ends_line =
            at < fault->token.data && (*at == '\n' || (*at == '\r' && at + 1 < past && at[1] != '\n'));
        line += ends_line;
        column = ends_line ? 0 : column + ((*at & 0xC0) != 0x80);
    }
    qof_buf token = {0};
    qof_text_escape(&token, fault->token);
    if (token.len)
        qof_error_set(error, QOF_MALFORMED, "%s near '%s'", fault->rule, (const char *)token.data);
    else
        qof_error_set(error, QOF_MALFORMED, "premature end of input, where %s", fault->rule);
    qof_error_prefix(error, "line %zu, column %zu", line, column);
    qof_buf_free(&token);
}
