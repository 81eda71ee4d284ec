/* A verb's flags, and its --help. */
#include "cmd/flags.h"

#include <stdio.h>

#include "qof/base/text.h"

#define HELP_INDENT "                              "

static void add(cmd_flags *flags, cmd_flag flag, const qof_setting *setting) {
    QOF_ASSERT(flags->count < CMD_MAX_FLAGS);
    struct cmd_known_flag *known = &flags->items[flags->count++];
    *known = (struct cmd_known_flag){.flag = flag, .setting = setting};
    snprintf(known->spelling, sizeof known->spelling, "--%s", flag.name);
    for (char *at = strchr(known->spelling, '_'); at; at = strchr(at, '_'))
        *at = '-';
}

void cmd_list_flags(const cmd_verb *verb, cmd_flags *flags) {
    flags->count = 0;
    for (const cmd_flag *flag = verb->flags; flag && flag->name; flag++)
        add(flags, *flag, NULL);
    for (const cmd_flag *flag = verb->shared_flags; flag && flag->name; flag++)
        add(flags, *flag, NULL);
    for (const qof_setting *s = qof_setting_table; verb->takes_settings && s->name; s++)
        add(flags, (cmd_flag){.name = s->name, .value = s->value, .help = s->help}, s);
    add(flags, (cmd_flag){.name = "help", .help = "Print this help."}, NULL);
}

static void put_spelling(qof_buf *out, const struct cmd_known_flag *known) {
    const char *value = known->flag.value;
    qof_buf_printf(out, " %s%s%s", known->spelling, value ? " " : "", value ? value : "");
}

static void put_usage(qof_buf *out, const cmd_verb *verb, const cmd_flags *flags) {
    qof_buf_printf(out, "Usage: qofd %s", verb->name);
    for (size_t i = 0; i < flags->count; i++) {
        if (flags->items[i].flag.required)
            put_spelling(out, &flags->items[i]);
    }
    qof_buf_printf(out, " [FLAGS]%s%s\n\n", verb->operands ? " " : "", verb->operands ? verb->operands : "");
}

static void put_flag(qof_buf *out, const struct cmd_known_flag *known) {
    size_t start = out->len;
    qof_buf_printf(out, " ");
    put_spelling(out, known);
    size_t used = out->len - start;
    if (used + 2 > strlen(HELP_INDENT))
        qof_buf_printf(out, "\n" HELP_INDENT);
    else
        qof_buf_printf(out, "%*s", (int)(strlen(HELP_INDENT) - used), "");
    qof_buf help = {0};
    qof_buf_printf(&help, "%s", known->flag.help);
    if (known->setting && known->flag.value) {
        qof_settings defaults = qof_default_settings();
        qof_buf_printf(&help, " Default: ");
        qof_setting_print(known->setting, &defaults, &help);
        qof_buf_printf(&help, ".");
    }
    qof_text_wrap(out, (const char *)help.data, HELP_INDENT, CMD_HELP_WIDTH);
    qof_buf_printf(out, "\n");
    qof_buf_free(&help);
}

static void put_flags(qof_buf *out, const cmd_flags *flags, bool settings) {
    for (size_t i = 0; i < flags->count; i++) {
        if ((flags->items[i].setting != NULL) == settings)
            put_flag(out, &flags->items[i]);
    }
}

void cmd_print_help(const cmd_verb *verb, const cmd_flags *flags) {
    qof_buf out = {0};
    put_usage(&out, verb, flags);
    qof_text_wrap(&out, verb->description ? verb->description : verb->summary, "", CMD_HELP_WIDTH);
    qof_buf_printf(&out, "\n\nFlags:\n");
    put_flags(&out, flags, false);
    if (verb->takes_settings) {
        qof_buf_printf(
            &out,
            "\nSettings (--log-level overrides $QOFD_LOG_LEVEL, which overrides log_level in config.ini):\n");
        put_flags(&out, flags, true);
    }
    fputs((const char *)out.data, stdout);
    qof_buf_free(&out);
}
