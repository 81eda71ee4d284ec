#include "qof/os/files.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool refused(const char *action, const char *path, qof_error *error) {
    return qof_fail(error, QOF_SYSTEM, "cannot %s %s: %s", action, path, strerror(errno));
}

bool qof_path_exists(const char *path) {
    struct stat status;
    return lstat(path, &status) == 0;
}

bool qof_folder_sync(const char *path, qof_error *error) {
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool ok = (fd >= 0 && fsync(fd) == 0) || refused("sync the folder", path, error);
    if (fd >= 0)
        close(fd);
    return ok;
}

/* A name is durable only once the folder that holds it is. */
static bool sync_parent(const char *path, qof_error *error) {
    char *copy = qof_format("%s", path);
    bool ok = qof_folder_sync(dirname(copy), error);
    free(copy);
    return ok;
}

static bool make_one_folder(const char *path, mode_t mode, qof_error *error) {
    struct stat status;
    if (mkdir(path, mode) == 0)
        return sync_parent(path, error);
    int cause = errno == EEXIST ? ENOTDIR : errno;
    if (stat(path, &status) == 0 && S_ISDIR(status.st_mode))
        return true;
    errno = cause;
    return refused("make the folder", path, error);
}

bool qof_folder_make(const char *path, mode_t mode, qof_error *error) {
    char *prefix = qof_format("%s", path);
    bool ok = true;
    for (char *slash = strchr(prefix, '/'); ok && slash; slash = strchr(slash + 1, '/')) {
        if (slash == prefix || slash[strspn(slash, "/")] == 0)
            continue;
        *slash = 0;
        ok = make_one_folder(prefix, 0755, error);
        *slash = '/';
    }
    free(prefix);
    return ok && make_one_folder(path, mode, error);
}

static bool write_all(int fd, qof_bytes content) {
    for (size_t done = 0; done < content.len;) {
        ssize_t wrote = write(fd, content.data + done, content.len - done);
        if (wrote < 0 && errno != EINTR)
            return false;
        done += wrote > 0 ? (size_t)wrote : 0;
    }
    return true;
}

/* Writes a draft beside `path`, then gives it that name with link, which never overwrites, or rename. */
static bool write_file(const char *path, qof_bytes content, mode_t mode,
                       int (*publish)(const char *, const char *), qof_error *error) {
    char *draft = qof_format("%s.XXXXXX", path);
    int fd = mkostemp(draft, O_CLOEXEC);
    bool ok = (fd >= 0 && write_all(fd, content) && fchmod(fd, mode) == 0 && fsync(fd) == 0 &&
               publish(draft, path) == 0) ||
              refused("write", path, error);
    if (fd >= 0) {
        close(fd);
        unlink(draft);
    }
    free(draft);
    return ok && sync_parent(path, error);
}

bool qof_file_create(const char *path, qof_bytes content, mode_t mode, qof_error *error) {
    return write_file(path, content, mode, link, error);
}

bool qof_file_replace(const char *path, qof_bytes content, mode_t mode, qof_error *error) {
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
        return qof_fail(error, QOF_SYSTEM, "cannot replace %s: it is not a regular file", path);
    char *target = realpath(path, NULL); /* a symbolic link is followed, not replaced */
    bool ok = write_file(target ? target : path, content, mode, rename, error);
    free(target);
    return ok;
}

bool qof_file_remove(const char *path, qof_error *error) {
    if (unlink(path) != 0)
        return errno == ENOENT || refused("remove", path, error);
    return sync_parent(path, error);
}
