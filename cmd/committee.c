/* Setting up a committee among people who share nothing but public entries. */
#include <sodium.h>
#include <stdio.h>
#include <sys/stat.h>

#include "cmd/committee_flags.h"
#include "qof/base/endpoint.h"
#include "qof/os/files.h"
#include "qof/proof/committee_file.h"

/* The home's own line of its committee.json. */
static bool read_own_entry(const qof_home *home, qof_member *entry, qof_error *error) {
    qof_committee *committee = QOF_NEW(qof_committee);
    qof_key key = {0};
    unsigned member = 0;
    bool ok = qof_home_read_key(home, &key, error);
    qof_error unread;
    *entry = (qof_member){.key = key.public_key};
    /* A member that was left out of the file, or lost it, still has an entry to offer. */
    if (ok && qof_committee_load(committee, home->committee, &unread) &&
        qof_committee_find(committee, &entry->key, &member))
        *entry = committee->members[member];
    sodium_memzero(&key, sizeof key);
    free(committee);
    return ok;
}

/* The listener's port on another host. A listener that others cannot reach is left out. */
static void move_to_host(char address[QOF_MAX_ADDRESS + 1], const char *listener, const char *host) {
    qof_endpoint endpoint;
    qof_error none;
    bool brackets = strchr(host, ':') && host[0] != '[';
    address[0] = 0;
    if (qof_endpoint_parse(&endpoint, listener, &none) && !endpoint.path[0])
        snprintf(address, QOF_MAX_ADDRESS + 1, brackets ? "tcp://[%.260s]:%u" : "tcp://%.260s:%u", host,
                 endpoint.port);
}

static bool is_local(const char *address) {
    qof_endpoint endpoint;
    qof_error none;
    return qof_endpoint_parse(&endpoint, address, &none) && qof_endpoint_is_local(&endpoint);
}

static void warn_if_unreachable(const qof_home *home, const char *setting, const char *listener,
                                const char *address) {
    if (address[0] && !is_local(address) && is_local(listener))
        fprintf(stderr, "note: %s = %s in %s takes no connection from another machine\n", setting, listener,
                home->config);
}

static int print_entry(const cmd_args *args, const qof_home *home) {
    qof_settings settings;
    qof_member entry;
    qof_error error;
    if (!cmd_settings(args, home, &settings, &error) || !read_own_entry(home, &entry, &error))
        return cmd_fail(args, &error);
    if (cmd_has(args, "host")) {
        move_to_host(entry.p2p, settings.p2p, cmd_text(args, "host"));
        move_to_host(entry.stream, settings.stream, cmd_text(args, "host"));
    }
    if (!cmd_copy_text(args, "name", entry.name, sizeof entry.name) ||
        !cmd_copy_text(args, "p2p", entry.p2p, sizeof entry.p2p) ||
        !cmd_copy_text(args, "stream", entry.stream, sizeof entry.stream))
        return CMD_USAGE;
    if (strcasecmp(entry.stream, "none") == 0)
        entry.stream[0] = 0;
    if (!entry.name[0] || !entry.p2p[0])
        return cmd_usage(args, "%s does not say who this member is: give --name, and --host or --p2p",
                         home->committee);
    if (!qof_member_finish(&entry, &error))
        return cmd_usage(args, "%s", error.message);
    if (is_local(entry.p2p))
        fprintf(stderr, "note: only this machine can reach %s: for others, give --host\n", entry.p2p);
    warn_if_unreachable(home, "p2p", settings.p2p, entry.p2p);
    warn_if_unreachable(home, "stream", settings.stream, entry.stream);
    qof_buf text = {0};
    qof_member_print(&entry, &text);
    fputs((const char *)text.data, stdout);
    qof_buf_free(&text);
    return CMD_DONE;
}

static int run_entry(const cmd_args *args) {
    qof_home home;
    cmd_home(args, &home);
    int status = print_entry(args, &home);
    qof_home_free(&home);
    return status;
}

/* A store is bound to its committee, so a home that has one takes new names and addresses, and no more. */
static bool check_fits_home(const qof_home *home, const qof_committee *committee, qof_error *error) {
    qof_settings settings;
    qof_member own;
    unsigned member = 0;
    if (!qof_home_read_settings(home, &settings, error) ||
        (!settings.follower && !read_own_entry(home, &own, error)))
        return false;
    if (!settings.follower && !qof_committee_find(committee, &own.key, &member))
        return qof_fail(error, QOF_MALFORMED, "none of the entries is that of %s: add your own too",
                        home->path);
    qof_committee *old = QOF_NEW(qof_committee);
    qof_error unread;
    bool differs = qof_home_has_store(home) && qof_committee_load(old, home->committee, &unread) &&
                   !qof_hash_equal(&old->fingerprint, &committee->fingerprint);
    free(old);
    return !differs || qof_fail(error, QOF_MALFORMED,
                                "%s has run with another committee: its names and addresses may change, but "
                                "other keys, numbers or another version need a new home",
                                home->path);
}

/* A mistyped --out must not overwrite a key or an entry. */
static bool check_replaceable(const char *path, qof_error *error) {
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode) || status.st_size == 0)
        return true;
    qof_committee *old = QOF_NEW(qof_committee);
    bool ok = qof_committee_load(old, path, error);
    free(old);
    return ok || qof_fail(error, QOF_SYSTEM,
                          "%s exists and is not a committee file, so it is not overwritten", path);
}

/* Building the file at `path` again, as for a new address, must give the same committee under any release. So
 * if it differs from `committee` in nothing that is signed but its version, that version is kept. */
static void keep_version(const char *path, qof_committee *committee) {
    qof_committee *old = QOF_NEW(qof_committee), *rebuilt = QOF_NEW(qof_committee);
    qof_error unread;
    if (qof_committee_load(old, path, &unread)) {
        *rebuilt = *committee;
        rebuilt->version = old->version;
        if (qof_committee_seal(rebuilt, &unread) && qof_hash_equal(&rebuilt->fingerprint, &old->fingerprint))
            *committee = *rebuilt;
    }
    free(rebuilt);
    free(old);
}

static bool write_committee(const cmd_args *args, qof_committee *committee, qof_error *error) {
    qof_home home;
    qof_buf text = {0};
    const char *out = cmd_text(args, "out");
    cmd_home(args, &home);
    const char *path = out ? out : home.committee;
    struct stat status;
    if (!cmd_has(args, "version") && stat(path, &status) == 0 && S_ISREG(status.st_mode))
        keep_version(path, committee);
    qof_committee_print(committee, &text);
    bool ok = (out ? check_replaceable(out, error) : check_fits_home(&home, committee, error)) &&
              qof_file_replace(path, qof_buf_bytes(&text), 0644, error);
    if (ok)
        printf("Wrote %s.\n", path);
    qof_buf_free(&text);
    qof_home_free(&home);
    return ok;
}

static int build(const cmd_args *args, qof_committee *committee) {
    qof_error error;
    if (!cmd_has(args, "chain-id"))
        return cmd_usage(args, "--chain-id is required: the chain_id in CometBFT's genesis.json");
    if (cmd_has(args, "out") && cmd_has(args, "home"))
        return cmd_usage(args, "give --home or --out, not both");
    if (args->operand_count > QOF_MAX_MEMBERS)
        return cmd_usage(args, "%zu entries are over the limit of %d members", args->operand_count,
                         QOF_MAX_MEMBERS);
    if (!cmd_new_committee(args, (unsigned)args->operand_count, committee))
        return CMD_USAGE;
    for (size_t i = 0; i < args->operand_count; i++) {
        if (!qof_member_load(&committee->members[i], args->operands[i], &error))
            return cmd_fail(args, &error);
    }
    if (!qof_committee_finish(committee, &error) || !write_committee(args, committee, &error))
        return cmd_fail(args, &error);
    cmd_print_committee(committee, true);
    return CMD_DONE;
}

static int run_build(const cmd_args *args) {
    qof_committee *committee = QOF_NEW(qof_committee);
    int status = build(args, committee);
    free(committee);
    return status;
}

static int run_fingerprint(const cmd_args *args) {
    qof_home home;
    qof_error error;
    qof_committee *committee = QOF_NEW(qof_committee);
    cmd_home(args, &home);
    bool ok = qof_committee_load(committee, args->operand_count ? args->operands[0] : home.committee, &error);
    if (ok)
        cmd_print_committee(committee, cmd_has(args, "verbose"));
    free(committee);
    qof_home_free(&home);
    return ok ? CMD_DONE : cmd_fail(args, &error);
}

static const cmd_flag entry_flags[] = {
    CMD_HOME_FLAG,
    {.name = "host",
     .value = "HOST",
     .help = "The name or IP address at which others reach this machine. The ports are those of config.ini."},
    {.name = "name", .value = "NAME", .help = "How others see this member."},
    {.name = "p2p", .value = "ADDR", .help = "The whole address for members, where its port differs."},
    {.name = "stream", .value = "ADDR|none", .help = "The same for clients and followers."},
    {0},
};

const cmd_verb cmd_committee_entry = {
    .name = "committee entry",
    .summary = "Print this member's public entry, to send to the others",
    .description =
        "Prints this member's name, public key and addresses, as JSON. It holds no secret. What is not "
        "given comes from the home's committee.json.",
    .flags = entry_flags,
    .run = run_entry,
};

static const cmd_flag build_flags[] = {
    CMD_HOME_FLAG,
    {.name = "out", .value = "FILE", .help = "Write this file, and leave every home alone."},
    {0},
};

const cmd_verb cmd_committee_build = {
    .name = "committee build",
    .summary = "Build committee.json from the members' entries",
    .description =
        "Builds the home's committee.json from one entry for each member, in any order, and prints its "
        "fingerprint. Every operator must give the same flags; --chain-id is required.",
    .operands = "ENTRY...",
    .min_operands = 1,
    .max_operands = SIZE_MAX,
    .flags = build_flags,
    .shared_flags = cmd_committee_flags,
    .run = run_build,
};

static const cmd_flag fingerprint_flags[] = {
    CMD_HOME_FLAG,
    {.name = "verbose", .help = "Print the numbers and the members too."},
    {0},
};

const cmd_verb cmd_committee_fingerprint = {
    .name = "committee fingerprint",
    .summary = "Print a committee's fingerprint, to compare with the others",
    .description =
        "Prints the fingerprint of FILE, or of the home's committee.json. It covers the chain id, the "
        "numbers and the keys, but not the names or addresses.",
    .operands = "[FILE]",
    .max_operands = 1,
    .flags = fingerprint_flags,
    .run = run_fingerprint,
};
