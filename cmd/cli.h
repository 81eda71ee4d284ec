/* How a verb reads its command line, and reports a failure. */
#ifndef QOF_CMD_CLI_H
#define QOF_CMD_CLI_H

#include "cmd/verb.h"
#include "qof/home/home.h"

/* Exit statuses. */
enum {
    CMD_DONE = 0,
    CMD_FAILED = 1,
    CMD_USAGE = 2,
};

/* A command line that has passed the checks of its verb's declaration. The strings are argv's. */
struct cmd_args {
    const cmd_verb *verb;
    const char **operands;
    size_t operand_count;
    struct cmd_given {
        const char *name;
        const char *value;
    } * given;
    size_t given_count;
};

/* Parses what follows the verb, up to a NULL, answers --help, and runs the verb. Returns the exit status. */
int cmd_run(const cmd_verb *verb, int argc, char **argv);

/* Returns the flag's value, or NULL if it was not given. */
const char *cmd_text(const cmd_args *args, const char *flag);
/* Returns whether the flag was given. */
bool cmd_has(const cmd_args *args, const char *flag);
/* Yields each value of a flag that repeats, then NULL. Start *cursor at 0. */
const char *cmd_each(const cmd_args *args, const char *flag, size_t *cursor);
/* These leave the value alone if the flag was not given. On false they have reported a usage error, so return
 * CMD_USAGE. `choices` ends with NULL. */
bool cmd_number(const cmd_args *args, const char *flag, uint64_t least, uint64_t most, uint64_t *value);
bool cmd_choice(const cmd_args *args, const char *flag, const char *const *choices, unsigned *index);

/* Fills in the home that CMD_HOME_FLAG describes. Release it with qof_home_free. */
void cmd_home(const cmd_args *args, qof_home *home);
/* Reads the home's settings, and lets the flags override them if the verb takes settings. */
bool cmd_settings(const cmd_args *args, const qof_home *home, qof_settings *settings, qof_error *error);
/* Applies only the flags. It cannot fail, since cmd_run has checked their values. */
void cmd_apply_settings(const cmd_args *args, qof_settings *settings);

/* Each tells standard error, with untrusted text escaped, and returns its exit status. `args` is NULL before
 * the verb is known. */
int cmd_usage(const cmd_args *args, const char *format, ...) QOF_PRINTF(2, 3);
int cmd_fail(const cmd_args *args, const qof_error *error);
/* The same, for a verb that goes on. */
void cmd_warn(const cmd_args *args, const char *format, ...) QOF_PRINTF(2, 3);

#endif
