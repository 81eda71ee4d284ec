#include "qof/home/values.h"

#include <inttypes.h>
#include <stdio.h>

#include "qof/base/endpoint.h"
#include "qof/base/text.h"
#include "qof/proof/committee.h"

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

static bool find_word(const char *const *words, const char *text, unsigned *index) {
    for (*index = 0; words && words[*index]; ++*index) {
        if (strcasecmp(words[*index], text) == 0)
            return true;
    }
    return false;
}

static bool not_a_word(const char *const *words, const char *text, const char *or_else, qof_error *error) {
    qof_nearest nearest = {.word = text};
    qof_buf all = {0};
    for (const char *const *word = words; *word; word++) {
        qof_nearest_offer(&nearest, *word);
        qof_buf_printf(&all, "%s%s", word == words ? "" : ", ", *word);
    }
    qof_error_set(error, QOF_MALFORMED, "\"%.80s\" is not valid: did you mean \"%s\"? The choices are %s%s",
                  text, nearest.best, (const char *)all.data, or_else);
    qof_buf_free(&all);
    return false;
}

static bool parse_address(const qof_setting *setting, const char *text, void *field, qof_error *error) {
    const char *const *words = setting->type->words;
    qof_endpoint endpoint;
    unsigned index = 0;
    if (find_word(words, text, &index)) {
        snprintf(field, QOF_MAX_ADDRESS + 1, "%s", strcmp(words[index], "none") == 0 ? "" : words[index]);
        return true;
    }
    if (words && !strpbrk(text, ":/.0123456789"))
        return not_a_word(words, text, ", tcp://HOST:PORT, unix://PATH", error);
    if (!qof_endpoint_parse(&endpoint, text, error))
        return false;
    snprintf(field, QOF_MAX_ADDRESS + 1, "%s", qof_endpoint_print(&endpoint).text);
    return true;
}

static void print_address(const qof_setting *setting, const void *field, qof_buf *out) {
    (void)setting;
    const char *address = field;
    qof_buf_printf(out, "%s", address[0] ? address : "none");
}

static bool parse_choice(const qof_setting *setting, const char *text, void *field, qof_error *error) {
    unsigned index = 0;
    if (!find_word(setting->type->words, text, &index))
        return not_a_word(setting->type->words, text, "", error);
    memcpy(field, &index, sizeof index);
    return true;
}

static void print_choice(const qof_setting *setting, const void *field, qof_buf *out) {
    unsigned index = 0;
    memcpy(&index, field, sizeof index);
    qof_buf_printf(out, "%s", setting->type->words[index]);
}

/* Its words alternate between false and true. */
static bool parse_switch(const qof_setting *setting, const char *text, void *field, qof_error *error) {
    unsigned index = 0;
    if (!parse_choice(setting, text, &index, error))
        return false;
    *(bool *)field = index % 2 == 1;
    return true;
}

static void print_switch(const qof_setting *setting, const void *field, qof_buf *out) {
    qof_buf_printf(out, "%s", setting->type->words[*(const bool *)field ? 1 : 0]);
}

/* A list has the units that are printed first, the largest leading, and ends with a NULL name. */
struct qof_unit {
    const char *name;
    uint64_t worth;
};

static const struct qof_unit no_units[] = {{"", 1}, {0}};
static const struct qof_unit size_units[] = {
    {"TiB", 1ULL << 40},   {"GiB", 1 << 30},   {"MiB", 1 << 20}, {"KiB", 1 << 10}, {"", 1}, {"B", 1},
    {"TB", 1000000000000}, {"GB", 1000000000}, {"MB", 1000000},  {"kB", 1000},     {0},
};
static const struct qof_unit time_units[] = {{"s", QOF_SECOND}, {"ms", QOF_MS}, {"us", 1000}, {0}};

static void print_amount(const struct qof_unit *unit, uint64_t value, qof_buf *out) {
    while (unit[1].name && unit->worth > 1 && (value % unit->worth != 0 || value == 0))
        unit++;
    qof_buf_printf(out, "%" PRIu64 "%s", value / unit->worth, unit->name);
}

static bool bad_amount(const qof_setting *setting, const char *text, const char *cause, qof_error *error) {
    qof_buf range = {0};
    print_amount(setting->type->units, setting->least, &range);
    qof_buf_printf(&range, " to ");
    print_amount(setting->type->units, setting->most, &range);
    qof_error_set(error, QOF_MALFORMED, "\"%.80s\" %s; the range is %s", text, cause,
                  (const char *)range.data);
    qof_buf_free(&range);
    return false;
}

static bool bad_unit(const qof_setting *setting, const char *text, const char *given, qof_error *error) {
    qof_nearest nearest = {.word = given};
    char cause[80];
    if (setting->type->units == no_units)
        return bad_amount(setting, text, "must be digits alone", error);
    for (const struct qof_unit *unit = setting->type->units; unit->name; unit++) {
        if (unit->worth > 1)
            qof_nearest_offer(&nearest, unit->name);
    }
    snprintf(cause, sizeof cause, "has an unknown unit: did you mean %s?", nearest.best);
    return bad_amount(setting, text, given[0] ? cause : "needs a unit: s, ms or us", error);
}

/* 1,000 and 1.000 mean different things in different countries, so both are refused. */
static bool parse_amount(const qof_setting *setting, const char *text, void *field, qof_error *error) {
    char *rest = NULL;
    if (text[0] < '0' || text[0] > '9')
        return bad_amount(setting, text, "is not a whole number", error);
    uint64_t value = strtoull(text, &rest, 10);
    if (strpbrk(rest, "0123456789"))
        return bad_amount(setting, text, "must be a whole number, with no separator or fraction", error);
    rest += strspn(rest, " ");
    const struct qof_unit *unit = setting->type->units;
    while (unit->name && strcasecmp(unit->name, rest) != 0)
        unit++;
    if (!unit->name)
        return bad_unit(setting, text, rest, error);
    if (__builtin_mul_overflow(value, unit->worth, &value) || value > setting->most)
        return bad_amount(setting, text, "is too large", error);
    if (value < setting->least)
        return bad_amount(setting, text, "is too small", error);
    memcpy(field, &value, sizeof value);
    return true;
}

static void print_field_amount(const qof_setting *setting, const void *field, qof_buf *out) {
    uint64_t value = 0;
    memcpy(&value, field, sizeof value);
    print_amount(setting->type->units, value, out);
}

typedef struct qof_setting_type type;

const type qof_type_address = {parse_address, print_address, NULL, NULL};
const type qof_type_listener = {parse_address, print_address, WORDS("none"), NULL};
const type qof_type_app = {parse_address, print_address, WORDS("kvstore", "dex", "ledger"), NULL};
const type qof_type_order = {parse_choice, print_choice, WORDS("fair", "default"), NULL};
const type qof_type_log_level = {parse_choice, print_choice, WORDS("debug", "info", "warn", "error"), NULL};
const type qof_type_log_format = {parse_choice, print_choice, WORDS("plain", "json"), NULL};
const type qof_type_switch = {parse_switch, print_switch,
                              WORDS("false", "true", "no", "yes", "off", "on", "0", "1"), NULL};
const type qof_type_count = {parse_amount, print_field_amount, NULL, no_units};
const type qof_type_size = {parse_amount, print_field_amount, NULL, size_units};
const type qof_type_duration = {parse_amount, print_field_amount, NULL, time_units};
