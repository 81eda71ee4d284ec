/* The verb: it runs the checks in order, and sums up their findings. */
#include "cmd/doctor/doctor.h"

#include <stdio.h>

static void examine(doctor *d, const cmd_args *args) {
    if (!doctor_check_home(d)) {
        doctor_say(d, DOCTOR_NOTE, "the other checks wait until this is mended");
        return;
    }
    doctor_check_version(d);
    bool online = !cmd_has(args, "offline");
    if (online)
        doctor_check_daemon(d);
    /* Without a valid key, a member cannot tell which of the addresses is its own. */
    if (online && d->settings.order == QOF_ORDER_FAIR && (d->self || d->settings.follower))
        doctor_check_peers(d);
    if (cmd_has(args, "cometbft"))
        doctor_check_cometbft(d, cmd_text(args, "cometbft"), cmd_text(args, "app-toml"));
    else if (d->settings.abci[0])
        doctor_say(d, DOCTOR_NOTE, "CometBFT's files were not checked: name its home with --cometbft");
}

static int run(const cmd_args *args) {
    if (cmd_has(args, "app-toml") && !cmd_has(args, "cometbft"))
        return cmd_usage(args, "--app-toml goes with --cometbft");
    doctor *d = QOF_NEW(doctor);
    cmd_home(args, &d->home);
    d->args = args;
    examine(d, args);
    unsigned failures = d->found[DOCTOR_FAIL];
    unsigned warnings = d->found[DOCTOR_WARN];
    printf("\n%u failure%s, %u warning%s\n", failures, failures == 1 ? "" : "s", warnings,
           warnings == 1 ? "" : "s");
    qof_home_free(&d->home);
    free(d);
    return failures ? CMD_FAILED : CMD_DONE;
}

static const cmd_flag flags[] = {
    CMD_HOME_FLAG,
    {.name = "cometbft", .value = "DIR", .help = "CometBFT's home, or its config.toml."},
    {.name = "app-toml",
     .value = "FILE",
     .help = "A Cosmos SDK app's app.toml. Default: the one beside config.toml, if there is one."},
    {.name = "offline", .help = "Check only files, and connect to nobody."},
    {0},
};

const cmd_verb cmd_doctor = {
    .name = "doctor",
    .summary = "Check a home, its peers and CometBFT's settings",
    .description =
        "Checks the home, whether the other members can be reached, and CometBFT's config.toml and "
        "genesis.json, and says how to mend what is wrong. It changes nothing, and works whether or not "
        "the daemon runs. Give it the settings that `qofd start` gets. It exits with 1 if a check fails.",
    .flags = flags,
    .takes_settings = true,
    .run = run,
};
