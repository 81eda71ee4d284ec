#include <stdio.h>

#include "cmd/cli.h"

static int run(const cmd_args *args) {
    (void)args;
    puts("qofd " QOF_VERSION);
    return CMD_DONE;
}

const cmd_verb cmd_version = {
    .name = "version",
    .summary = "Print the version",
    .description = "Prints the release of qofd.",
    .run = run,
};
