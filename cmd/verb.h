/* How a verb declares itself and its flags. */
#ifndef QOF_CMD_VERB_H
#define QOF_CMD_VERB_H

#include "qof/base/base.h"

typedef struct cmd_flag {
    const char *name;  /* without the dashes */
    const char *value; /* how help names the value; NULL if the flag takes none */
    const char *help;  /* a sentence; it is wrapped */
    bool required;
    bool repeats; /* may be given more than once: see cmd_each */
} cmd_flag;

#define CMD_HOME_FLAG                                                                                        \
    { .name = "home", .value = "DIR", .help = "The daemon's home. Default: $QOFD_HOME, or else ~/.qofd." }

typedef struct cmd_args cmd_args;

typedef struct cmd_verb {
    const char *name;        /* one word, or two as in "committee build" */
    const char *summary;     /* a few words for the list of verbs, with no full stop */
    const char *description; /* paragraphs for --help; each line is wrapped */
    const char *operands;    /* as the usage line shows them; NULL if there are none */
    size_t min_operands, max_operands;
    const cmd_flag *flags;        /* ends with a NULL name; may be NULL */
    const cmd_flag *shared_flags; /* the same, for a table that several verbs use */
    bool takes_settings;          /* each setting is a flag too: see cmd_settings */
    int (*run)(const cmd_args *args);
} cmd_verb;

#endif
