#include <sodium.h>
#include <stdio.h>
#include <unistd.h>

#include "cmd/committee_flags.h"
#include "qof/base/endpoint.h"
#include "qof/home/key_file.h"
#include "qof/proof/committee_file.h"

/* The address at which this machine reaches a listener of its own. */
static void reach_locally(char to[QOF_MAX_ADDRESS + 1], const char *listener) {
    qof_endpoint endpoint;
    qof_error error;
    if (!qof_endpoint_parse(&endpoint, listener, &error))
        return; /* there is no listener */
    endpoint = qof_endpoint_from_here(&endpoint);
    snprintf(to, QOF_MAX_ADDRESS + 1, "%s", qof_endpoint_print(&endpoint).text);
}

static int init_member(const cmd_args *args, const qof_home *home, const qof_settings *settings,
                       qof_committee *committee) {
    qof_member *member = &committee->members[0];
    uint8_t seed[QOF_SEED_BYTES];
    qof_key key;
    qof_error error;
    if (cmd_has(args, "committee"))
        return cmd_usage(args, "--committee goes with --follower: a new key cannot be in a committee yet");
    if (!cmd_new_committee(args, 1, committee))
        return CMD_USAGE;
    if (gethostname(member->name, sizeof member->name) != 0 || !member->name[0])
        snprintf(member->name, sizeof member->name, "member");
    if (!cmd_copy_text(args, "name", member->name, sizeof member->name))
        return CMD_USAGE;
    reach_locally(member->p2p, settings->p2p);
    reach_locally(member->stream, settings->stream);

    randombytes_buf(seed, sizeof seed);
    qof_key_from_seed(&key, seed);
    member->key = key.public_key;
    int status = CMD_DONE;
    if (!qof_committee_finish(committee, &error))
        status = cmd_usage(args, "%s", error.message);
    else if (!qof_home_create(home, seed, settings, committee, &error))
        status = cmd_fail(args, &error);
    else
        printf("Made %s, with a committee of one. Back up %s, and never share it.\n", home->path, home->key);
    sodium_memzero(seed, sizeof seed);
    sodium_memzero(&key, sizeof key);
    return status;
}

static int init_follower(const cmd_args *args, const qof_home *home, const qof_settings *settings,
                         qof_committee *committee) {
    qof_error error;
    if (!cmd_has(args, "committee"))
        return cmd_usage(args, "a follower needs --committee, the file of the committee that it follows");
    if (cmd_has(args, "name"))
        return cmd_usage(args, "--name is for a member: a follower has no entry in the committee");
    for (const cmd_flag *flag = cmd_committee_flags; flag->name; flag++) {
        if (cmd_has(args, flag->name))
            return cmd_usage(args, "--%s is the committee's to choose, not a follower's", flag->name);
    }
    if (!qof_committee_load(committee, cmd_text(args, "committee"), &error) ||
        !qof_home_create(home, NULL, settings, committee, &error))
        return cmd_fail(args, &error);
    printf("Made %s, a follower of the committee %s.\n", home->path,
           qof_hash_hex(&committee->fingerprint).text);
    return CMD_DONE;
}

static int run(const cmd_args *args) {
    qof_settings settings = qof_default_settings();
    qof_error error;
    if (!qof_settings_read_environment(&settings, environ, &error))
        return cmd_fail(args, &error);
    cmd_apply_settings(args, &settings);
    if (!qof_settings_check(&settings, &error))
        return cmd_usage(args, "%s", error.message);
    qof_home home;
    cmd_home(args, &home);
    qof_committee *committee = QOF_NEW(qof_committee);
    int status = (settings.follower ? init_follower : init_member)(args, &home, &settings, committee);
    free(committee);
    qof_home_free(&home);
    return status;
}

static const cmd_flag flags[] = {
    CMD_HOME_FLAG,
    {.name = "name", .value = "NAME", .help = "How others see this member. Default: the host name."},
    {.name = "committee", .value = "FILE", .help = "With --follower: the committee.json to follow."},
    {0},
};

const cmd_verb cmd_init = {
    .name = "init",
    .summary = "Make a home: a key, config.ini and a committee of one",
    .description =
        "Makes a home that is ready to start: a new key, a config.ini with comments, and a committee.json "
        "of one. It overwrites nothing. The settings that are given go into config.ini.\n\n"
        "To join others, go on with `qofd committee entry`. A full node needs no key: give --follower "
        "and --committee.",
    .flags = flags,
    .shared_flags = cmd_committee_flags,
    .takes_settings = true,
    .run = run,
};
