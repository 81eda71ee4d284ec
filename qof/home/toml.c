#include "qof/home/toml.h"

#include <ctype.h>
#include <jansson.h>
#include <string.h>

#define MAX_KEY 255
#define MAX_DEPTH 16
#define KEY_LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"

struct qof_toml {
    json_t *values; /* from each dotted key to [text, line] */
};

typedef struct dotted_key {
    char text[MAX_KEY + 1];
    bool wanted; /* false inside an array, whose keys repeat */
} dotted_key;

typedef struct parser {
    const char *at;
    int line;
    qof_buf word; /* the last string or bare word */
    json_t *values;
    qof_error *error;
} parser;

static bool take(parser *p, const char *token) {
    if (strncmp(p->at, token, strlen(token)) != 0)
        return false;
    p->at += strlen(token);
    return true;
}

static bool expected(const parser *p, const char *what) {
    int len = (int)QOF_MIN(strcspn(p->at, "\n"), 10);
    if (strncmp(p->at, "\xC2\xA0", 2) == 0)
        return qof_fail(p->error, QOF_MALFORMED, "expected %s, but there is a no-break space", what);
    if (len == 0)
        return qof_fail(p->error, QOF_MALFORMED, "expected %s before the end of the line", what);
    return qof_fail(p->error, QOF_MALFORMED, "expected %s at `%.*s`", what, len, p->at);
}

static void skip_spaces(parser *p) {
    p->at += strspn(p->at, " \t");
    if (*p->at == '#')
        p->at += strcspn(p->at, "\n");
}

static void skip_lines(parser *p) {
    for (skip_spaces(p); take(p, "\n"); skip_spaces(p))
        p->line++;
}

/* Only \" and \\ are undone: no setting that is looked up has use for another escape. */
static bool read_string(parser *p) {
    char quote[4] = {*p->at};
    if (p->at[1] == quote[0] && p->at[2] == quote[0])
        quote[1] = quote[2] = quote[0];
    take(p, quote);
    while (!take(p, quote)) {
        if (!*p->at || (*p->at == '\n' && !quote[1]))
            return expected(p, "a closing quote");
        if (quote[0] == '"' && p->at[0] == '\\' && (p->at[1] == '"' || p->at[1] == '\\'))
            p->at++;
        p->line += *p->at == '\n';
        qof_buf_put_u8(&p->word, (uint8_t)*p->at++);
    }
    return true;
}

static bool read_word(parser *p, const char *letters, const char *what) {
    size_t len = strspn(p->at, letters);
    p->word.len = 0;
    if (*p->at == '"' || *p->at == '\'') {
        if (!read_string(p))
            return false;
    } else if (len == 0) {
        return expected(p, what);
    }
    qof_buf_printf(&p->word, "%.*s", (int)len, p->at);
    p->at += len;
    return true;
}

/* Appends each part of a dotted key. */
static bool read_key(parser *p, dotted_key *to) {
    do {
        skip_spaces(p);
        if (!read_word(p, KEY_LETTERS, "a key"))
            return false;
        size_t len = strlen(to->text);
        if (len + 1 + p->word.len > MAX_KEY)
            return qof_fail(p->error, QOF_TOO_LARGE, "a key is over the limit of %d bytes", MAX_KEY);
        if (len > 0)
            to->text[len++] = '.';
        for (size_t i = 0; i <= p->word.len; i++)
            to->text[len + i] = (char)tolower(p->word.data[i]);
        skip_spaces(p);
    } while (take(p, "."));
    return true;
}

static bool record(parser *p, const dotted_key *name, const char *text, int line) {
    if (!name->wanted)
        return true;
    json_t *earlier = json_object_get(p->values, name->text);
    if (earlier)
        return qof_fail(p->error, QOF_MALFORMED, "%s is given on line %d already", name->text,
                        (int)json_integer_value(json_array_get(earlier, 1)));
    json_object_set_new_nocheck(p->values, name->text, json_pack("[o, i]", json_string_nocheck(text), line));
    return true;
}

static bool read_scalar(parser *p, const dotted_key *name) {
    int line = p->line;
    bool quoted = *p->at == '"' || *p->at == '\'';
    if (!read_word(p, KEY_LETTERS "+.:/", "a value"))
        return false;
    const char *text = (const char *)p->word.data;
    if (!quoted && isalpha(p->word.data[0]) && strcmp(text, "true") != 0 && strcmp(text, "false") != 0 &&
        strcmp(text, "inf") != 0 && strcmp(text, "nan") != 0)
        return qof_fail(p->error, QOF_MALFORMED, "%.80s needs quotes, or is true or false in lower case",
                        text);
    return record(p, name, text, line);
}

/* `name` is the value's own key or, with `keyed`, that of the table whose next KEY = VALUE this is. */
// NOLINTNEXTLINE(misc-no-recursion): MAX_DEPTH bounds it
static bool read_item(parser *p, dotted_key name, bool keyed, int depth) {
    if (depth > MAX_DEPTH)
        return qof_fail(p->error, QOF_TOO_LARGE, "values nest deeper than %d levels", MAX_DEPTH);
    if (keyed && !(read_key(p, &name) && (take(p, "=") || expected(p, "="))))
        return false;
    skip_spaces(p);
    bool is_table = take(p, "{");
    if (!is_table && !take(p, "["))
        return read_scalar(p, &name);
    if (!record(p, &name, "", p->line))
        return false;
    name.wanted = name.wanted && is_table;
    const char *end = is_table ? "}" : "]";
    for (skip_lines(p); !take(p, end); skip_lines(p)) {
        if (!read_item(p, name, is_table, depth + 1))
            return false;
        skip_lines(p);
        if (!take(p, ",") && *p->at != *end)
            return expected(p, is_table ? ", or }" : ", or ]");
    }
    return true;
}

static bool read_header(parser *p, dotted_key *section) {
    bool is_array = take(p, "[");
    const char *end = is_array ? "]]" : "]";
    *section = (dotted_key){.wanted = !is_array};
    return read_key(p, section) && (take(p, end) || expected(p, end)) && record(p, section, "", p->line);
}

static bool read_lines(parser *p) {
    dotted_key section = {.wanted = true};
    for (skip_lines(p); *p->at; skip_lines(p)) {
        if (!(take(p, "[") ? read_header(p, &section) : read_item(p, section, true, 0)))
            return false;
        skip_spaces(p);
        if (*p->at && *p->at != '\n')
            return expected(p, "the end of the line");
    }
    return true;
}

qof_toml *qof_toml_parse(const char *name, const char *text, qof_error *error) {
    qof_toml *toml = QOF_NEW(qof_toml);
    toml->values = json_object();
    parser p = {.at = text, .line = 1, .values = toml->values, .error = error};
    qof_buf_reserve(&p.word, MAX_KEY + 1);
    if (!read_lines(&p)) {
        qof_error_prefix(error, "%s:%d", name, p.line);
        qof_toml_free(toml);
        toml = NULL;
    }
    qof_buf_free(&p.word);
    return toml;
}

void qof_toml_free(qof_toml *toml) {
    if (toml)
        json_decref(toml->values);
    free(toml);
}

qof_toml_value qof_toml_get(const qof_toml *toml, const char *key) {
    json_t *found = json_object_get(toml->values, key);
    return (qof_toml_value){json_string_value(json_array_get(found, 0)),
                            (int)json_integer_value(json_array_get(found, 1))};
}
