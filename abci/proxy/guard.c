#include "abci/proxy/guard.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/mman.h>
#include <unistd.h>

#include "abci/proxy/instance.h"

#define NOTE_VERSION 1

/* The file, mapped: a write to it survives a kill, and costs the loop no call to the disk. It is never
 * synced, since an app on this host does not outlive the host. */
typedef struct note {
    uint64_t version;
    _Atomic uint64_t height; /* written last; 0 while no block is running */
    qof_hash instance;       /* these two are all zeros if not known */
    qof_hash result;
} note;

struct abci_guard {
    char *path;
    note *note;
    bool external; /* the app is another process */
    qof_hash instance;
    bool inherited; /* the note is the last daemon's */
};

static bool is_known(const qof_hash *hash) {
    return !qof_hash_equal(hash, &(qof_hash){0});
}

static bool map_note(abci_guard *guard, qof_error *error) {
    int fd = open(guard->path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    int cause = fd < 0 ? errno : posix_fallocate(fd, 0, sizeof(note));
    void *mapped = cause ? MAP_FAILED : mmap(NULL, sizeof(note), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (!cause && mapped == MAP_FAILED)
        cause = errno;
    if (fd >= 0)
        close(fd);
    if (cause)
        return qof_fail(error, QOF_SYSTEM, "%s: %s", guard->path, strerror(cause));
    guard->note = mapped;
    if (guard->note->version > NOTE_VERSION)
        return qof_fail(error, QOF_UNSUPPORTED, "%s has version %" PRIu64 ", but this release knows %d",
                        guard->path, guard->note->version, NOTE_VERSION);
    guard->note->version = NOTE_VERSION;
    return true;
}

abci_guard *abci_guard_open(const char *folder, qof_error *error) {
    abci_guard *guard = QOF_NEW(abci_guard);
    guard->path = qof_format("%s/running", folder);
    guard->inherited = true;
    if (map_note(guard, error))
        return guard;
    abci_guard_close(guard);
    return NULL;
}

void abci_guard_close(abci_guard *guard) {
    if (!guard)
        return;
    if (guard->note)
        munmap(guard->note, sizeof(note));
    free(guard->path);
    free(guard);
}

void abci_guard_identify_app(abci_guard *guard, const char *address, int fd) {
    guard->external = true;
    guard->instance = abci_instance_of(address, fd);
}

static bool refuse(const abci_guard *guard, const char *how, qof_error *error) {
    return qof_fail(error, QOF_DAMAGED,
                    "block %" PRIu64 " was running when qofd last stopped, and %s; a block that runs twice "
                    "corrupts the state: restart the app, qofd and CometBFT together (if the app was "
                    "restarted, remove %s)",
                    guard->note->height, how, guard->path);
}

bool abci_guard_run(abci_guard *guard, uint64_t height, qof_error *error) {
    note *n = guard->note;
    bool again = guard->inherited && guard->external && height == n->height;
    if (again && is_known(&guard->instance) && qof_hash_equal(&guard->instance, &n->instance))
        return refuse(guard, "the app has not been restarted since", error);
    /* Only if the app cannot be told from the last one does the last result still count. */
    guard->inherited = again && !is_known(&guard->instance) && is_known(&n->result);
    if (!guard->inherited) {
        n->height = 0;
        n->instance = guard->instance;
        n->result = (qof_hash){0};
        n->height = height;
    }
    return true;
}

bool abci_guard_ran(abci_guard *guard, qof_bytes app_hash, qof_error *error) {
    qof_hash result = qof_sha256(app_hash);
    if (guard->inherited && !qof_hash_equal(&result, &guard->note->result))
        return refuse(guard, "now gives another app hash", error);
    guard->inherited = false;
    guard->note->result = result;
    return true;
}

void abci_guard_committed(abci_guard *guard) {
    guard->note->height = 0;
}
