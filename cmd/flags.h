/* All that a verb takes, for the parser and for help. Verbs themselves need only cli.h. */
#ifndef QOF_CMD_FLAGS_H
#define QOF_CMD_FLAGS_H

#include "cmd/verb.h"
#include "qof/home/settings.h"

#define CMD_MAX_FLAGS 48
#define CMD_HELP_WIDTH 100

typedef struct cmd_flags {
    struct cmd_known_flag {
        cmd_flag flag;
        const qof_setting *setting; /* NULL for a verb's own */
        char spelling[32];          /* with the dashes */
    } items[CMD_MAX_FLAGS];
    size_t count;
} cmd_flags;

/* Lists the verb's own flags, its shared ones, the settings if it takes them, and --help. */
void cmd_list_flags(const cmd_verb *verb, cmd_flags *flags);
/* Prints the answer to --help on standard output. */
void cmd_print_help(const cmd_verb *verb, const cmd_flags *flags);

#endif
