/* The text is parsed again for each lookup, and no table of keys is kept: every key repeats its section's
 * name, so such a table could take a hundred times the text. */
#include "qof/home/toml.h"

#include <ctype.h>
#include <sodium.h>
#include <string.h>

#include "qof/base/deque.h"

#define MAX_KEY 255
#define MAX_DEPTH 16
#define KEY_LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"

struct qof_toml {
    char *text;
    qof_deque values; /* char *: what lookups have returned */
};

typedef struct dotted_key {
    char text[MAX_KEY + 1];
    bool wanted; /* false inside an array, whose keys repeat */
} dotted_key;

typedef struct parser parser;

/* Receives each key outside an array, with its value in the parser's `word`. False stops the parser. */
typedef bool key_visitor(parser *p, const char *key, int line);

struct parser {
    const char *at;
    int line;
    qof_buf word; /* the last string or bare word, with a NUL after it */
    key_visitor *visit;
    void *context;
    qof_error *error;
};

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

static bool record(parser *p, const dotted_key *name, int line) {
    return !name->wanted || p->visit(p, name->text, line);
}

/* A table or an array has the empty text as its value. */
static bool record_container(parser *p, const dotted_key *name) {
    p->word.len = 0;
    p->word.data[0] = 0;
    return record(p, name, p->line);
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
    return record(p, name, line);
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
    if (!record_container(p, &name))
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
    return read_key(p, section) && (take(p, end) || expected(p, end)) && record_container(p, section);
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

static parser start(const char *text, key_visitor *visit, void *context, qof_error *error) {
    parser p = {.at = text, .line = 1, .visit = visit, .context = context, .error = error};
    qof_buf_reserve(&p.word, MAX_KEY + 1);
    return p;
}

typedef struct search {
    const char *key;
    const char *end; /* where the parser stood after the key's first value, or NULL */
    int line;
} search;

static bool stop_at_key(parser *p, const char *key, int line) {
    search *wanted = p->context;
    if (strcmp(key, wanted->key) != 0)
        return true;
    wanted->end = p->at;
    wanted->line = line;
    return false;
}

/* If the key is found, `value` gets its text. The caller frees `value` in any case. */
static search find(const char *text, const char *key, qof_buf *value) {
    search found = {.key = key};
    parser p = start(text, stop_at_key, &found, &(qof_error){0});
    read_lines(&p);
    *value = p.word;
    return found;
}

/* A hash table with linear probing, which holds 32 bits of each key's hash. */
typedef struct seen_keys {
    const char *text;
    uint32_t *slots; /* 0 in a free one */
    size_t capacity, count;
    uint8_t secret[crypto_shorthash_KEYBYTES]; /* so that no file can make its keys collide */
} seen_keys;

static bool refuse_repeat(parser *p, const char *key, int line) {
    (void)line;
    seen_keys *seen = p->context;
    uint32_t hash[2];
    crypto_shorthash((uint8_t *)hash, (const uint8_t *)key, strlen(key), seen->secret);
    uint32_t tag = hash[1] | 1;
    size_t at = hash[0] % seen->capacity;
    while (seen->slots[at] && seen->slots[at] != tag)
        at = (at + 1) % seen->capacity;
    if (!seen->slots[at]) {
        seen->slots[at] = tag;
        seen->count++;
        QOF_ASSERT(seen->count < seen->capacity);
        return true;
    }
    /* The tag may be another key's, so the text decides. */
    qof_buf value;
    search first = find(seen->text, key, &value);
    qof_buf_free(&value);
    return first.end == p->at ||
           qof_fail(p->error, QOF_MALFORMED, "%s is given on line %d already", key, first.line);
}

qof_toml *qof_toml_parse(const char *name, const char *text, qof_error *error) {
    /* A key takes at least four bytes, as in "a=1\n", except for the last few of a file that is cut short. */
    seen_keys seen = {.text = text, .capacity = strlen(text) / 3 + MAX_DEPTH};
    seen.slots = qof_alloc(seen.capacity, sizeof *seen.slots);
    randombytes_buf(seen.secret, sizeof seen.secret);
    parser p = start(text, refuse_repeat, &seen, error);
    bool ok = read_lines(&p) || qof_explain(error, "%s:%d", name, p.line);
    qof_buf_free(&p.word);
    free(seen.slots);
    if (!ok)
        return NULL;
    qof_toml *toml = QOF_NEW(qof_toml);
    toml->text = memcpy(qof_alloc(strlen(text) + 1, 1), text, strlen(text));
    toml->values = QOF_DEQUE_OF(char *);
    return toml;
}

void qof_toml_free(qof_toml *toml) {
    if (!toml)
        return;
    for (size_t i = 0; i < toml->values.count; i++)
        free(*(char **)qof_deque_at(&toml->values, i));
    qof_deque_free(&toml->values);
    free(toml->text);
    free(toml);
}

/* Equal values share one copy, so that looking a long one up again takes no more memory. */
static const char *keep(qof_toml *toml, const qof_buf *value) {
    for (size_t i = 0; i < toml->values.count; i++) {
        const char *kept = *(char **)qof_deque_at(&toml->values, i);
        if (strcmp(kept, (const char *)value->data) == 0)
            return kept;
    }
    return *(char **)qof_deque_push(&toml->values) =
               memcpy(qof_alloc(value->len + 1, 1), value->data, value->len);
}

qof_toml_value qof_toml_get(qof_toml *toml, const char *key) {
    qof_buf value;
    search found = find(toml->text, key, &value);
    qof_toml_value result = {found.end ? keep(toml, &value) : NULL, found.line};
    qof_buf_free(&value);
    return result;
}
