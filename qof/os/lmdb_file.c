#include "qof/os/lmdb_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

bool qof_lmdb_ok(int status, qof_error *error) {
    bool damage = status == MDB_CORRUPTED || status == MDB_PAGE_NOTFOUND || status == MDB_INVALID ||
                  status == MDB_INCOMPATIBLE || status == MDB_NOTFOUND;
    return status == MDB_SUCCESS ||
           qof_fail(error, damage ? QOF_DAMAGED : QOF_SYSTEM, "%s", mdb_strerror(status));
}

static bool sync_folder(const char *path, qof_error *error) {
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool synced = (fd >= 0 && fsync(fd) == 0) ||
                  qof_fail(error, QOF_SYSTEM, "cannot sync the folder %s: %s", path, strerror(errno));
    if (fd >= 0)
        close(fd);
    return synced;
}

bool qof_lmdb_ensure(const char *folder, qof_draft_fn *write_draft, const void *context, qof_error *error) {
    char *file = qof_format("%s/data.mdb", folder), *draft = qof_format("%s/draft.mdb", folder);
    char *parent = qof_format("%s/..", folder);
    struct stat status;
    bool ok = true;
    if (lstat(file, &status) != 0 && errno == ENOENT) {
        unlink(draft);
        ok =
            (write_draft(context, draft, error) && (rename(draft, file) == 0 || qof_lmdb_ok(errno, error))) ||
            qof_explain(error, "cannot make it");
    }
    /* Also for a file that was there: the process that made it may not have got this far. */
    ok = ok && sync_folder(folder, error) && sync_folder(parent, error);
    free(file);
    free(draft);
    free(parent);
    return ok;
}
