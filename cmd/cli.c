#include "cmd/cli.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "cmd/flags.h"
#include "qof/base/text.h"

QOF_PRINTF(2, 0) static void complain(const cmd_args *args, const char *format, va_list arguments) {
    char message[1024];
    qof_buf line = {0};
    vsnprintf(message, sizeof message, format, arguments);
    qof_text_escape(&line, qof_bytes_of_text(message));
    fflush(stdout);
    fprintf(stderr, "qofd%s%s: %s\n", args ? " " : "", args ? args->verb->name : "", (const char *)line.data);
    qof_buf_free(&line);
}

void cmd_warn(const cmd_args *args, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    complain(args, format, arguments);
    va_end(arguments);
}

int cmd_usage(const cmd_args *args, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    complain(args, format, arguments);
    va_end(arguments);
    fprintf(stderr, "See `qofd%s%s --help`.\n", args ? " " : "", args ? args->verb->name : "");
    return CMD_USAGE;
}

int cmd_fail(const cmd_args *args, const qof_error *error) {
    cmd_warn(args, "%s", error->message);
    return CMD_FAILED;
}

const char *cmd_each(const cmd_args *args, const char *flag, size_t *cursor) {
    while (*cursor < args->given_count) {
        const struct cmd_given *given = &args->given[(*cursor)++];
        if (strcmp(given->name, flag) == 0)
            return given->value;
    }
    return NULL;
}

const char *cmd_text(const cmd_args *args, const char *flag) {
    size_t cursor = 0;
    return cmd_each(args, flag, &cursor);
}

bool cmd_has(const cmd_args *args, const char *flag) {
    return cmd_text(args, flag) != NULL;
}

bool cmd_number(const cmd_args *args, const char *flag, uint64_t least, uint64_t most, uint64_t *value) {
    const char *text = cmd_text(args, flag);
    if (!text || (qof_text_number(text, value) && *value >= least && *value <= most))
        return true;
    cmd_usage(args, "--%s: \"%.80s\" is not a whole number from %" PRIu64 " to %" PRIu64, flag, text, least,
              most);
    return false;
}

bool cmd_choice(const cmd_args *args, const char *flag, const char *const *choices, unsigned *index) {
    qof_nearest nearest = {.word = cmd_text(args, flag)};
    if (!nearest.word)
        return true;
    for (unsigned i = 0; choices[i]; i++) {
        if (strcasecmp(choices[i], nearest.word) == 0) {
            *index = i;
            return true;
        }
        qof_nearest_offer(&nearest, choices[i]);
    }
    cmd_usage(args, "--%s: \"%.80s\" is not valid: did you mean \"%s\"?", flag, nearest.word, nearest.best);
    return false;
}

/* A shell leaves the tilde in --home=~/x, and so does a unit file. */
void cmd_home(const cmd_args *args, qof_home *home) {
    const char *user = getenv("HOME");
    const char *path = cmd_has(args, "home") ? cmd_text(args, "home") : getenv("QOFD_HOME");
    if (!path || !path[0])
        path = "~/.qofd";
    bool tilde = path[0] == '~' && (path[1] == '/' || !path[1]);
    char *expanded = tilde ? qof_format("%s%s", user && user[0] ? user : ".", path + 1) : NULL;
    qof_home_init(home, tilde ? expanded : path);
    free(expanded);
}

void cmd_apply_settings(const cmd_args *args, qof_settings *settings) {
    for (const qof_setting *setting = qof_setting_table; args->verb->takes_settings && setting->name;
         setting++) {
        qof_error error;
        const char *text = cmd_text(args, setting->name);
        bool valid = !text || qof_setting_parse(setting, settings, text, &error);
        QOF_ASSERT(valid);
    }
}

bool cmd_settings(const cmd_args *args, const qof_home *home, qof_settings *settings, qof_error *error) {
    if (!qof_home_read_settings(home, settings, error))
        return false;
    cmd_apply_settings(args, settings);
    return true;
}

/* getopt_long is not used: it takes any prefix of a flag, which a flag added later would break. */
static const struct cmd_known_flag *find_flag(const cmd_args *args, const cmd_flags *flags,
                                              const char *word) {
    char name[80];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(word, "="), word);
    qof_nearest nearest = {.word = name};
    for (size_t i = 0; i < flags->count; i++) {
        if (strcmp(flags->items[i].spelling, name) == 0)
            return &flags->items[i];
        qof_nearest_offer(&nearest, flags->items[i].spelling);
    }
    cmd_usage(args, "unknown flag %s: did you mean %s?", name, nearest.best);
    return NULL;
}

static int record_flag(cmd_args *args, const struct cmd_known_flag *known, const char *value) {
    qof_settings scratch = qof_default_settings();
    qof_error error;
    if (!value || !value[0])
        return cmd_usage(args, "%s needs a value", known->spelling);
    if (!known->flag.repeats && cmd_has(args, known->flag.name))
        return cmd_usage(args, "%s is given twice", known->spelling);
    if (known->setting && !qof_setting_parse(known->setting, &scratch, value, &error))
        return cmd_usage(args, "%s: %s", known->spelling, error.message);
    args->given[args->given_count++] = (struct cmd_given){known->flag.name, value};
    return CMD_DONE;
}

/* Takes the flag at **words, and steps on to its value if that is the next word. */
static int take_flag(cmd_args *args, const cmd_flags *flags, char ***words) {
    const struct cmd_known_flag *known = find_flag(args, flags, **words);
    const char *equals = strchr(**words, '=');
    const char *next = (*words)[1];
    if (!known)
        return CMD_USAGE;
    if (equals && !known->flag.value && !known->setting)
        return cmd_usage(args, "%s takes no value", known->spelling);
    if (equals || !known->flag.value)
        return record_flag(args, known, equals ? equals + 1 : "true");
    if (!next || strncmp(next, "--", 2) == 0)
        return record_flag(args, known, NULL);
    ++*words;
    return record_flag(args, known, next);
}

static int check_complete(const cmd_args *args, const cmd_flags *flags) {
    const cmd_verb *verb = args->verb;
    if (args->operand_count > verb->max_operands)
        return cmd_usage(args, "unexpected argument \"%.80s\"", args->operands[verb->max_operands]);
    for (size_t i = 0; i < flags->count; i++) {
        if (flags->items[i].flag.required && !cmd_has(args, flags->items[i].flag.name))
            return cmd_usage(args, "%s is required", flags->items[i].spelling);
    }
    if (args->operand_count < verb->min_operands)
        return cmd_usage(args, "too few arguments: expected %s", verb->operands);
    return CMD_DONE;
}

static int parse(cmd_args *args, const cmd_flags *flags, char **words) {
    bool flags_over = false;
    for (; *words; words++) {
        if (flags_over || (*words)[0] != '-' || !(*words)[1])
            args->operands[args->operand_count++] = *words;
        else if (strcmp(*words, "--") == 0)
            flags_over = true;
        else if (take_flag(args, flags, &words) != CMD_DONE)
            return CMD_USAGE;
    }
    return check_complete(args, flags);
}

static bool wants_help(char **words) {
    for (; *words && strcmp(*words, "--") != 0; words++) {
        if (strcmp(*words, "--help") == 0 || strcmp(*words, "-h") == 0)
            return true;
    }
    return false;
}

int cmd_run(const cmd_verb *verb, int argc, char **argv) {
    cmd_flags flags;
    cmd_list_flags(verb, &flags);
    if (wants_help(argv)) {
        cmd_print_help(verb, &flags);
        return CMD_DONE;
    }
    cmd_args args = {
        .verb = verb,
        .operands = qof_alloc((size_t)argc, sizeof(const char *)),
        .given = qof_alloc((size_t)argc, sizeof(struct cmd_given)),
    };
    int status = parse(&args, &flags, argv);
    if (status == CMD_DONE)
        status = verb->run(&args);
    free(args.given);
    free(args.operands);
    return status;
}
