/* config.ini. inih splits each line; this file gives it lines that it cannot misread, and checks the rest. */
#include "qof/home/settings.h"

#include <ini.h>
#include <stdio.h>

#include "qof/base/text.h"

#define COMMENT_WIDTH 100

typedef struct config {
    qof_settings *settings;
    char *rest; /* the lines not yet read, or NULL */
    int line;
    char *value; /* what follows the separator on this line */
    int *set_at; /* for each setting, its line or 0 */
    qof_error *error;
    bool failed;
} config;

/* Each opening quote, with its closing one. Word processors and chat programs curl them. */
static const char *const quotes[][2] = {
    {"\"", "\""}, {"'", "'"}, {"\xE2\x80\x9C", "\xE2\x80\x9D"}, {"\xE2\x80\x98", "\xE2\x80\x99"}};

static bool is_comment(const char *text) {
    return *text == '#' || *text == ';';
}

/* A path may hold # or ;, so in one a comment needs a space before it. */
static char *cut_comment(char *text) {
    bool is_path = strncasecmp(text, "unix://", strlen("unix://")) == 0;
    for (char *at = text; *at; at++) {
        if (is_comment(at) && (!is_path || at[-1] == ' ' || at[-1] == '\t')) {
            *at = 0;
            break;
        }
    }
    return qof_text_trim(text);
}

/* Takes off the quotes and the comment, in place. */
static const char *bare_value(char *text, qof_error *error) {
    text = qof_text_trim(text);
    for (size_t i = 0; i < QOF_COUNT(quotes); i++) {
        if (strncmp(text, quotes[i][0], strlen(quotes[i][0])) != 0)
            continue;
        text += strlen(quotes[i][0]);
        char *end = strstr(text, quotes[i][1]);
        if (!end || cut_comment(end + strlen(quotes[i][1]))[0]) {
            qof_error_set(error, QOF_MALFORMED,
                          end ? "text follows the closing quote" : "the quote is not closed");
            return NULL;
        }
        *end = 0;
        return text;
    }
    return cut_comment(text);
}

static bool check_section(char *header, qof_error *error) {
    size_t len = strlen(header);
    if (header[len - 1] != ']')
        return qof_fail(error, QOF_MALFORMED, "a section is a name in [ ], on a line of its own");
    header[len - 1] = 0;
    qof_nearest nearest = {.word = qof_text_trim(header + 1)};
    for (const qof_setting *setting = qof_setting_table; setting->name; setting++)
        qof_nearest_offer(&nearest, setting->section);
    QOF_ASSERT(nearest.best);
    return strcasecmp(nearest.word, nearest.best) == 0 ||
           qof_fail(error, QOF_MALFORMED, "unknown section [%.80s]: did you mean [%s]?", nearest.word,
                    nearest.best);
}

/* inih has a buffer of 200 bytes, joins indented lines to the one before, takes only ; for a comment after a
 * value, and is silent about empty sections. So it gets each line trimmed, and only up to the separator. */
static char *next_line(char *to, int size, void *context) {
    config *c = context;
    if (!c->rest || c->failed)
        return NULL;
    char *line = qof_text_trim(strsep(&c->rest, "\n"));
    c->line++;
    if (line[0] == '[') {
        c->failed = !check_section(cut_comment(line), c->error);
        line[0] = 0;
    }
    int len = is_comment(line) ? 0 : (int)strcspn(line, "=:");
    c->value = line + len + (line[len] ? 1 : 0);
    if (len > 0 && line[len])
        snprintf(to, (size_t)size, "%.*s=\n", QOF_MIN(len, size - 3), line);
    else
        snprintf(to, (size_t)size, "%.*s\n", is_comment(line) ? 0 : size - 2, line);
    return to;
}

/* Names are unique, so a key counts in any section: a line added at the end of the file does what it says. */
static bool apply(config *c, const char *name, qof_error *error) {
    const qof_setting *setting = qof_setting_find(name);
    if (!setting)
        return qof_fail(error, QOF_MALFORMED, "unknown key \"%.80s\": did you mean \"%s\"?", name,
                        qof_setting_nearest(name)->name);
    int *set_at = &c->set_at[setting - qof_setting_table];
    if (*set_at)
        return qof_fail(error, QOF_MALFORMED, "%s is set on line %d already", setting->name, *set_at);
    *set_at = c->line;
    const char *value = bare_value(c->value, error);
    /* A path that was saved in a legacy code page would name another file. */
    if (value && !qof_is_utf8(value))
        return qof_fail(error, QOF_MALFORMED, "%s: the value is not UTF-8: save the file as UTF-8",
                        setting->name);
    return (value && qof_setting_parse(setting, c->settings, value, error)) ||
           qof_explain(error, "%s", setting->name);
}

static int on_key(void *context, const char *section, const char *name, const char *value) {
    (void)section;
    (void)value;
    config *c = context;
    char *copy = qof_format("%s", name);
    c->failed = !apply(c, qof_text_trim(copy), c->error);
    free(copy);
    return 1;
}

static bool parse(config *c, const char *name) {
    /* A write that failed leaves an empty file, and the defaults would quietly run another app. */
    if (c->rest[strspn(c->rest, " \t\n")] == 0)
        return qof_fail(c->error, QOF_MALFORMED,
                        "%s is empty: restore it, or put a comment in it to take the defaults", name);
    int bad_line = ini_parse_stream(next_line, c, on_key, c);
    if (bad_line != 0)
        return qof_fail(c->error, QOF_MALFORMED, "%s:%d: write KEY = VALUE, or begin a comment with #", name,
                        bad_line);
    return !c->failed || qof_explain(c->error, "%s:%d", name, c->line);
}

bool qof_settings_read_file(qof_settings *settings, const char *name, qof_bytes file, qof_error *error) {
    qof_buf text = {0};
    qof_buf_put(&text, file);
    config c = {.settings = settings, .set_at = qof_alloc(qof_setting_count(), sizeof(int)), .error = error};
    bool ok = qof_text_decode(&text, error) || qof_explain(error, "%s", name);
    c.rest = (char *)text.data;
    ok = ok && parse(&c, name);
    free(c.set_at);
    qof_buf_free(&text);
    return ok;
}

/* A limit at its default is left as a comment, so that a later release can improve it. */
static void print_setting(const qof_setting *setting, const qof_settings *settings, qof_buf *out) {
    qof_settings defaults = qof_default_settings();
    qof_buf usual = {0};
    qof_buf value = {0};
    qof_setting_print(setting, &defaults, &usual);
    qof_setting_print(setting, settings, &value);
    bool commented = strcmp(setting->section, "limits") == 0 &&
                     qof_bytes_equal(qof_buf_bytes(&usual), qof_buf_bytes(&value));
    const char *text = (const char *)value.data;
    const char *quote = !strchr(text, ' ') ? "" : strchr(text, '"') ? "'" : "\"";
    qof_buf_printf(out, "\n# ");
    qof_text_wrap(out, setting->help, "# ", COMMENT_WIDTH);
    qof_buf_printf(out, "\n%s%s = %s%s%s\n", commented ? "#" : "", setting->name, quote, text, quote);
    qof_buf_free(&value);
    qof_buf_free(&usual);
}

void qof_settings_print_file(const qof_settings *settings, qof_buf *out) {
    const char *section = "";
    qof_buf_printf(
        out,
        "# Settings of qofd, read when it starts. A flag such as --log-level overrides a variable such as\n"
        "# QOFD_LOG_LEVEL, which overrides this file. An address is tcp://HOST:PORT or unix://PATH.\n");
    for (const qof_setting *setting = qof_setting_table; setting->name; setting++) {
        if (strcmp(section, setting->section) != 0)
            qof_buf_printf(out, "\n[%s]\n", setting->section);
        section = setting->section;
        print_setting(setting, settings, out);
    }
}
