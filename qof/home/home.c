#include "qof/home/home.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <stdio.h>
#include <unistd.h>

#include "qof/base/text.h"
#include "qof/home/key_file.h"
#include "qof/os/files.h"
#include "qof/proof/committee_file.h"

void qof_home_init(qof_home *home, const char *path) {
    int len = (int)strlen(path);
    while (len > 1 && path[len - 1] == '/')
        len--;
    *home = (qof_home){.path = qof_format("%.*s", len, path), .lock = -1};
    home->key = qof_format("%s/key", home->path);
    home->config = qof_format("%s/config.ini", home->path);
    home->committee = qof_format("%s/committee.json", home->path);
    home->data = qof_format("%s/data", home->path);
    home->log = qof_format("%s/log", home->data);
    home->first_start = qof_format("%s/first-start", home->data);
}

void qof_home_free(qof_home *home) {
    char *paths[] = {home->path, home->key, home->config,     home->committee,
                     home->data, home->log, home->first_start};
    for (size_t i = 0; i < QOF_COUNT(paths); i++)
        free(paths[i]);
    if (home->lock >= 0)
        close(home->lock);
    *home = (qof_home){.lock = -1};
}

bool qof_home_read_settings(const qof_home *home, qof_settings *settings, qof_error *error) {
    *settings = qof_default_settings();
    if (access(home->config, F_OK) != 0 && errno == ENOENT)
        return qof_fail(error, QOF_SYSTEM,
                        "%s is not a home, as it has no config.ini: make one with `qofd init`, or name "
                        "another with --home",
                        home->path);
    qof_buf file = {0};
    bool ok = qof_bytes_read(home->config, QOF_MAX_CONFIG_FILE, &file, error) &&
              qof_settings_read_file(settings, home->config, qof_buf_bytes(&file), error) &&
              qof_settings_read_environment(settings, environ, error);
    qof_buf_free(&file);
    return ok;
}

bool qof_home_read_key(const qof_home *home, qof_key *key, qof_error *error) {
    if (access(home->key, F_OK) != 0 && errno == ENOENT)
        return qof_fail(error, QOF_SYSTEM,
                        "%s is missing: a member needs its key, and only a follower runs without one",
                        home->key);
    return qof_key_load(key, home->key, error);
}

bool qof_home_read_member(const qof_home *home, const qof_committee *committee, qof_key *key,
                          unsigned *member, qof_error *error) {
    if (!qof_home_read_key(home, key, error))
        return false;
    if (qof_committee_find(committee, &key->public_key, member))
        return true;
    sodium_memzero(key, sizeof *key);
    return qof_fail(error, QOF_MALFORMED,
                    "no member in %s has this home's key: build the committee with the entry that "
                    "`qofd committee entry` prints",
                    home->committee);
}

static int open_lock(const qof_home *home, int flags) {
    char *path = qof_format("%s/lock", home->data);
    int fd = open(path, flags | O_CLOEXEC, 0600);
    free(path);
    return fd;
}

/* The lock belongs to the open file, so that no other close in the process can drop it. Such a lock does not
 * tell who holds it, so the holder writes its id into the file. */
long qof_home_user(const qof_home *home) {
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    char text[24] = "";
    uint64_t pid = 0;
    int fd = open_lock(home, O_RDONLY);
    if (fd < 0)
        return 0;
    bool held = fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
    bool known = read(fd, text, sizeof text - 1) > 0 && qof_text_number(qof_text_trim(text), &pid) && pid > 0;
    close(fd);
    if (!held)
        return 0;
    return known ? (long)pid : -1;
}

static bool lock_refused(const qof_home *home, qof_error *error) {
    if (errno != EAGAIN && errno != EACCES)
        return qof_fail(error, QOF_SYSTEM, "cannot lock %s: %s", home->data, strerror(errno));
    long pid = qof_home_user(home);
    if (pid > 0)
        return qof_fail(error, QOF_SYSTEM, "the home %s is in use by another qofd, process %ld", home->path,
                        pid);
    return qof_fail(error, QOF_SYSTEM, "the home %s is in use by another qofd", home->path);
}

bool qof_home_lock(qof_home *home, qof_error *error) {
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    if (!qof_folder_make(home->data, 0700, error))
        return false;
    home->lock = open_lock(home, O_RDWR | O_CREAT);
    if (home->lock < 0)
        return qof_fail(error, QOF_SYSTEM, "cannot write in %s: %s", home->data, strerror(errno));
    if (fcntl(home->lock, F_OFD_SETLK, &lock) != 0)
        return lock_refused(home, error);
    /* The id only improves a message, so on a full disk the lock holds without it. */
    if (ftruncate(home->lock, 0) == 0)
        dprintf(home->lock, "%ld\n", (long)getpid());
    return true;
}

/* An empty folder does not count as a store, because a disk that failed to mount leaves one. */
bool qof_home_has_store(const qof_home *home) {
    char *path = qof_format("%s/data.mdb", home->log);
    bool found = qof_path_exists(path);
    free(path);
    return found;
}

bool qof_home_check_store(const qof_home *home, bool rejoin, qof_error *error) {
    if (rejoin || qof_path_exists(home->first_start) || qof_home_has_store(home))
        return true;
    return qof_fail(error, QOF_DAMAGED,
                    "%s is gone, though this member has run before, so it cannot know what it has "
                    "signed: if the disk is lost for good, start once with --rejoin",
                    home->log);
}

bool qof_home_mark_started(const qof_home *home, qof_error *error) {
    return qof_file_remove(home->first_start, error);
}

bool qof_home_check_unused(const qof_home *home, qof_error *error) {
    if (qof_path_exists(home->key))
        return qof_fail(error, QOF_SYSTEM, "%s exists, and a key is never overwritten", home->key);
    const char *paths[] = {home->config, home->committee, home->log};
    for (size_t i = 0; i < QOF_COUNT(paths); i++) {
        if (qof_path_exists(paths[i]))
            return qof_fail(error, QOF_SYSTEM, "%s exists, and a new home would overwrite it", paths[i]);
    }
    return true;
}

static bool write_files(const qof_home *home, const uint8_t *seed, qof_bytes config, qof_bytes committee,
                        qof_error *error) {
    const struct {
        const char *path;
        qof_bytes content;
    } files[] = {
        {home->config, config},
        {home->committee, committee},
        {home->first_start,
         qof_bytes_of_text("This home has yet to start. qofd removes this file when it does.\n")},
    };
    size_t done = 0;
    while (done < QOF_COUNT(files) && qof_file_create(files[done].path, files[done].content, 0644, error))
        done++;
    if (done == QOF_COUNT(files) && (!seed || qof_key_save(seed, home->key, error)))
        return true;
    /* A partly written home is removed, because it could neither start nor be created again. */
    while (done > 0)
        unlink(files[--done].path);
    return false;
}

bool qof_home_create(const qof_home *home, const uint8_t seed[32], const qof_settings *settings,
                     const qof_committee *committee, qof_error *error) {
    qof_buf config = {0};
    qof_buf members = {0};
    qof_settings_print_file(settings, &config);
    qof_committee_print(committee, &members);
    bool ok = qof_home_check_unused(home, error) && qof_folder_make(home->path, 0750, error) &&
              qof_folder_make(home->data, 0700, error) &&
              write_files(home, seed, qof_buf_bytes(&config), qof_buf_bytes(&members), error);
    qof_buf_free(&members);
    qof_buf_free(&config);
    return ok;
}
