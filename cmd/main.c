/* qofd: finds the verb and runs it. */
#include <errno.h>
#include <sodium.h>
#include <stdio.h>

#include "cmd/cli.h"
#include "cmd/flags.h"
#include "qof/base/text.h"

extern const cmd_verb cmd_init;
extern const cmd_verb cmd_testnet;
extern const cmd_verb cmd_start;

extern const cmd_verb cmd_submit;
extern const cmd_verb cmd_status;

extern const cmd_verb cmd_verify;
extern const cmd_verb cmd_relay;

extern const cmd_verb cmd_order;
extern const cmd_verb cmd_trace;
extern const cmd_verb cmd_explain;

extern const cmd_verb cmd_committee_entry;
extern const cmd_verb cmd_committee_build;
extern const cmd_verb cmd_committee_fingerprint;
extern const cmd_verb cmd_doctor;

extern const cmd_verb cmd_version;

// clang-format off
static const cmd_verb *const verbs[] = {
    &cmd_init,
    &cmd_testnet,
    &cmd_start,
    &cmd_submit,
    &cmd_status,
    &cmd_verify,
    &cmd_relay,
    &cmd_order,
    &cmd_trace,
    &cmd_explain,
    &cmd_committee_entry,
    &cmd_committee_build,
    &cmd_committee_fingerprint,
    &cmd_doctor,
    &cmd_version,
};
// clang-format on

/* Whether the verb's name has two words, of which `group` is the first. */
static bool in_group(const cmd_verb *verb, const char *group) {
    return strncmp(verb->name, group, strlen(group)) == 0 && verb->name[strlen(group)] == ' ';
}

static void print_verbs(FILE *to, const char *group) {
    fprintf(to, "Usage: qofd VERB [FLAGS]\n\nFair transaction ordering for CometBFT chains.\n\nVerbs:\n");
    for (size_t i = 0; i < QOF_COUNT(verbs); i++) {
        if (!group || in_group(verbs[i], group))
            fprintf(to, "  %-23s %s\n", verbs[i]->name, verbs[i]->summary);
    }
    fprintf(to, "\n`qofd VERB --help` describes each. Exit status: 0 done, 1 failed, 2 wrong usage.\n");
}

static bool is_group(const char *word) {
    for (size_t i = 0; i < QOF_COUNT(verbs); i++) {
        if (in_group(verbs[i], word))
            return true;
    }
    return false;
}

static const cmd_verb *find_verb(const char *group, const char *word) {
    char choices[QOF_COUNT(verbs)][32];
    qof_nearest nearest = {.word = word};
    for (size_t i = 0; i < QOF_COUNT(verbs); i++) {
        if (group && !in_group(verbs[i], group))
            continue;
        const char *name = verbs[i]->name + (group ? strlen(group) + 1 : 0);
        if (strcmp(name, word) == 0)
            return verbs[i];
        snprintf(choices[i], sizeof choices[i], "%.*s", (int)strcspn(name, " "), name);
        qof_nearest_offer(&nearest, choices[i]);
    }
    if (word[0] == '-')
        cmd_usage(NULL, "the verb comes before %.80s", word);
    else
        cmd_usage(NULL, "unknown verb \"%.80s\": did you mean \"%s\"?", word, nearest.best);
    return NULL;
}

static bool is_help(const char *word) {
    return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0 || strcmp(word, "help") == 0;
}

static int dispatch(char **words, char **end) {
    bool help = false;
    const char *group = NULL;
    for (; words < end && (is_help(*words) || (!group && is_group(*words))); words++) {
        help = help || is_help(*words);
        group = is_help(*words) ? group : *words;
    }
    if (words == end) {
        print_verbs(help ? stdout : stderr, group);
        return help ? CMD_DONE : CMD_USAGE;
    }
    const cmd_verb *verb = strcmp(*words, "--version") == 0 ? &cmd_version : find_verb(group, *words);
    if (!verb)
        return CMD_USAGE;
    char help_flag[] = "--help";
    char *only_help[] = {help_flag, NULL};
    return help ? cmd_run(verb, 1, only_help) : cmd_run(verb, (int)(end - words - 1), words + 1);
}

int main(int argc, char **argv) {
    qof_error error;
    if (sodium_init() < 0) {
        qof_error_set(&error, QOF_SYSTEM, "libsodium cannot start");
        return cmd_fail(NULL, &error);
    }
    int status = dispatch(argv + QOF_MIN(argc, 1), argv + argc);
    /* Output that a full disk cut short must not pass for the whole. */
    if ((fflush(stdout) != 0 || ferror(stdout)) && status == CMD_DONE) {
        qof_error_set(&error, QOF_SYSTEM, "cannot write to standard output: %s", strerror(errno));
        return cmd_fail(NULL, &error);
    }
    return status;
}
