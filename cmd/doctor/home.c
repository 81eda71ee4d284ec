/* The home's files, its disk and its listeners. */
#include "cmd/doctor/doctor.h"

#include <errno.h>
#include <inttypes.h>
#include <sodium.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "qof/proof/committee_file.h"

bool doctor_endpoint(const char *setting, qof_endpoint *endpoint) {
    qof_error none;
    return qof_endpoint_parse(endpoint, setting, &none);
}

static bool read_files(doctor *d) {
    qof_error error;
    const qof_committee *c = &d->committee;
    if (!cmd_settings(d->args, &d->home, &d->settings, &error)) {
        doctor_say(d, DOCTOR_FAIL, "%s", error.message);
        doctor_mend("correct it; `qofd start --help` lists every setting");
        return false;
    }
    if (!qof_settings_check(&d->settings, &error)) {
        doctor_say(d, DOCTOR_FAIL, "%s", error.message);
        doctor_mend("change one of the two in %s", d->home.config);
        return false;
    }
    doctor_say(d, DOCTOR_OK, "%s is valid", d->home.config);
    if (!qof_committee_load(&d->committee, d->home.committee, &error)) {
        doctor_say(d, DOCTOR_FAIL, "%s", error.message);
        doctor_mend("copy it from another member, or make it again with `qofd committee build`");
        return false;
    }
    doctor_say(d, DOCTOR_OK, "the committee of %u for chain %s has the fingerprint %s", c->n, c->chain_id,
               qof_hash_hex(&c->fingerprint).text);
    return true;
}

static void check_key(doctor *d) {
    qof_key key;
    qof_error error;
    unsigned member = 0;
    if (!qof_home_read_member(&d->home, &d->committee, &key, &member, &error)) {
        doctor_say(d, DOCTOR_FAIL, "%s", error.message);
        doctor_mend("%s must be this member's key, with mode 0600, owned by the user who runs qofd",
                    d->home.key);
        return;
    }
    sodium_memzero(&key, sizeof key);
    d->self = qof_only(member);
    doctor_say(d, DOCTOR_OK, "the key is private, and is that of member %u, %s", member,
               d->committee.members[member].name);
}

static void check_committee(doctor *d) {
    const qof_committee *c = &d->committee;
    unsigned streams = 0;
    for (unsigned i = 0; i < c->n; i++)
        streams += c->members[i].stream[0] != 0;
    if (c->n > 1 && c->f == 0) {
        doctor_say(d, DOCTOR_WARN, "with f = 0, one member that fails stops the committee");
        doctor_mend("build a committee of at least four members, with f at 1 or more");
    }
    if (streams <= c->f && d->settings.order == QOF_ORDER_FAIR) {
        doctor_say(d, d->settings.follower ? DOCTOR_FAIL : DOCTOR_WARN,
                   "%u members have a stream address, and followers and `qofd submit` need %u", streams,
                   c->f + 1);
        doctor_mend("add each member's \"stream\" to %s; the fingerprint stays the same", d->home.committee);
    }
    if (d->settings.order == QOF_ORDER_DEFAULT && strcmp(d->settings.app, "ledger") != 0) {
        doctor_say(d, DOCTOR_WARN, "order = default: the proposer orders blocks as it likes");
        doctor_mend("unless this is a baseline, set order = fair on every node of the chain");
    }
}

static void check_modes(doctor *d) {
    const char *paths[] = {d->home.path, d->home.config, d->home.committee, d->home.data};
    struct stat status;
    for (size_t i = 0; i < QOF_COUNT(paths); i++) {
        if (stat(paths[i], &status) == 0 && (status.st_mode & S_IWOTH)) {
            doctor_say(d, DOCTOR_WARN, "any user can change %s", paths[i]);
            doctor_mend("chmod o-w on it");
        }
    }
    struct stat data;
    if (stat(d->home.key, &status) == 0 && stat(d->home.data, &data) == 0 && status.st_uid != data.st_uid) {
        doctor_say(d, DOCTOR_WARN, "%s and %s have different owners", d->home.key, d->home.data);
        doctor_mend("chown -R the home to the user who runs qofd");
    }
}

/* What the store occupies on disk, which counts towards the retention. */
static uint64_t store_bytes(const doctor *d) {
    struct stat status;
    char *path = qof_format("%s/data.mdb", d->home.log);
    uint64_t bytes = stat(path, &status) == 0 ? (uint64_t)status.st_blocks * 512 : 0;
    free(path);
    return bytes;
}

static void check_store(doctor *d) {
    qof_error error;
    struct statvfs disk;
    if (access(d->home.data, X_OK) != 0 && errno == EACCES) {
        doctor_say(d, DOCTOR_FAIL, "this user may not look into %s", d->home.data);
        doctor_mend("run doctor as the user who runs qofd, who must own it");
    } else if (!qof_home_check_store(&d->home, false, &error)) {
        doctor_say(d, DOCTOR_FAIL, "%s", error.message);
        doctor_mend("first see whether the disk is merely not mounted; never restore data/ from a backup");
    }
    if (statvfs(d->home.data, &disk) != 0 && statvfs(d->home.path, &disk) != 0)
        return;
    uint64_t free_bytes = (uint64_t)disk.f_bavail * disk.f_frsize;
    uint64_t retention = d->settings.limits.retention_bytes;
    if (free_bytes + store_bytes(d) >= retention) {
        doctor_say(d, DOCTOR_OK, "the disk has %" PRIu64 " MiB free, enough for retention_bytes",
                   free_bytes / QOF_MIB);
        return;
    }
    doctor_say(d, DOCTOR_WARN, "the disk has %" PRIu64 " MiB free, and the store may grow to %" PRIu64 " MiB",
               free_bytes / QOF_MIB, retention / QOF_MIB);
    doctor_mend("free some space, or lower retention_bytes: a full disk stops the daemon");
}

/* Compares a listener with the address that the committee file gives for it. A tunnel or a port forward can
 * make a mismatch work, so it is only a warning. */
static void check_advertised(doctor *d, const char *setting, const char *listener, const char *advertised) {
    qof_endpoint here;
    qof_endpoint there;
    if (!doctor_endpoint(advertised, &there))
        return;
    if (!doctor_endpoint(listener, &here) ||
        (qof_endpoint_is_local(&here) && !qof_endpoint_is_local(&there))) {
        doctor_say(d, DOCTOR_WARN, "others look for this member at %s, but %s = %s is closed to them",
                   advertised, setting, listener[0] ? listener : "none");
        doctor_mend("set %s = tcp://%s:%u in %s", setting, strchr(there.host, ':') ? "[::]" : "0.0.0.0",
                    there.port, d->home.config);
    } else if (here.port != there.port || strcmp(here.path, there.path) != 0) {
        doctor_say(d, DOCTOR_WARN, "others look for this member at %s, but %s = %s", advertised, setting,
                   listener);
        doctor_mend("unless one is forwarded to the other, make config.ini and committee.json agree");
    }
}

/* Whether two listeners would claim the same port or socket path. */
static bool overlap(const char *first, const char *second) {
    qof_endpoint a;
    qof_endpoint b;
    return doctor_endpoint(first, &a) && doctor_endpoint(second, &b) && a.port == b.port &&
           strcmp(a.path, b.path) == 0 &&
           (strcmp(a.host, b.host) == 0 || qof_endpoint_is_wildcard(&a) || qof_endpoint_is_wildcard(&b));
}

static void check_listeners(doctor *d) {
    const qof_settings *s = &d->settings;
    const char *const names[] = {"p2p", "abci", "http", "stream", "app"};
    const char *const addresses[] = {s->p2p, s->abci, s->http, s->stream, s->abci[0] ? s->app : ""};
    qof_endpoint abci;
    for (size_t i = 0; i < QOF_COUNT(names); i++) {
        for (size_t j = 0; j < i; j++) {
            if (!overlap(addresses[i], addresses[j]))
                continue;
            doctor_say(d, DOCTOR_FAIL, "%s and %s are both at %s", names[j], names[i], addresses[i]);
            doctor_mend("give each a port of its own in %s", d->home.config);
        }
    }
    if (doctor_endpoint(s->abci, &abci) && !qof_endpoint_is_local(&abci)) {
        doctor_say(d, DOCTOR_WARN,
                   "abci = %s: ABCI has no authentication, and whoever reaches it can run blocks", s->abci);
        doctor_mend("listen on 127.0.0.1 or a Unix socket, or let only CometBFT's host through the firewall");
    }
    QOF_EACH_MEMBER (member, d->self) {
        check_advertised(d, "p2p", s->p2p, d->committee.members[member].p2p);
        check_advertised(d, "stream", s->stream, d->committee.members[member].stream);
    }
}

bool doctor_check_home(doctor *d) {
    if (!read_files(d))
        return false;
    if (qof_settings_is_member(&d->settings)) {
        check_key(d);
        check_store(d);
    } else {
        /* Only a member opens these two listeners, so no later check may look at them. */
        d->settings.p2p[0] = d->settings.stream[0] = 0;
    }
    check_modes(d);
    check_committee(d);
    check_listeners(d);
    return true;
}
