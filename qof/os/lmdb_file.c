#include "qof/os/lmdb_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "qof/os/files.h"

bool qof_lmdb_ok(int status, qof_error *error) {
    bool damage = status == MDB_CORRUPTED || status == MDB_PAGE_NOTFOUND || status == MDB_INVALID ||
                  status == MDB_INCOMPATIBLE || status == MDB_NOTFOUND;
    return status == MDB_SUCCESS ||
           qof_fail(error, damage ? QOF_DAMAGED : QOF_SYSTEM, "%s", mdb_strerror(status));
}

int qof_lmdb_finish(MDB_txn *txn, int status) {
    if (status == MDB_SUCCESS)
        return mdb_txn_commit(txn);
    mdb_txn_abort(txn);
    return status;
}

/* Like qof_lmdb_finish, for steps that have already set `error`. */
static bool commit_if(bool ok, MDB_txn *txn, qof_error *error) {
    if (ok)
        return qof_lmdb_ok(mdb_txn_commit(txn), error);
    mdb_txn_abort(txn);
    return false;
}

/* The caller closes *env even after a failure. MDB_NOTLS lets a read transaction move between threads. */
static bool open_env(MDB_env **env, const char *path, const qof_lmdb_layout *layout, unsigned flags,
                     qof_error *error) {
    return qof_lmdb_ok(mdb_env_create(env), error) &&
           qof_lmdb_ok(mdb_env_set_maxdbs(*env, layout->count), error) &&
           qof_lmdb_ok(mdb_env_set_mapsize(*env, layout->max_bytes), error) &&
           qof_lmdb_ok(mdb_env_open(*env, path, flags | MDB_NOTLS, 0600), error);
}

static bool open_subdbs(MDB_txn *txn, const qof_lmdb_layout *layout, unsigned flags, MDB_dbi *subdbs,
                        qof_error *error) {
    for (unsigned i = 0; i < layout->count; i++) {
        if (!qof_lmdb_ok(mdb_dbi_open(txn, layout->names[i], flags, &subdbs[i]), error))
            return qof_explain(error, "%s", layout->names[i]);
    }
    return true;
}

/* ---- Creating */

static bool write_draft(const char *draft, const qof_lmdb_layout *layout, MDB_dbi *subdbs, qof_error *error) {
    MDB_env *env = NULL;
    MDB_txn *txn = NULL;
    bool ok = open_env(&env, draft, layout, MDB_NOSUBDIR | MDB_NOLOCK, error) &&
              qof_lmdb_ok(mdb_txn_begin(env, NULL, 0, &txn), error) &&
              open_subdbs(txn, layout, MDB_CREATE, subdbs, error) &&
              (!layout->fill || layout->fill(layout->context, txn, subdbs, error));
    ok = commit_if(ok, txn, error);
    mdb_env_close(env);
    return ok;
}

/* The file is written under another name and then renamed, so that a crash never leaves half of one. */
static bool create_if_missing(const char *folder, const char *file, const qof_lmdb_layout *layout,
                              MDB_dbi *subdbs, qof_error *error) {
    char *draft = qof_format("%s/draft.mdb", folder), *parent = qof_format("%s/..", folder);
    struct stat status;
    bool ok = mkdir(folder, 0700) == 0 || errno == EEXIST || qof_lmdb_ok(errno, error);
    if (ok && lstat(file, &status) != 0 && errno == ENOENT) {
        unlink(draft);
        ok = (write_draft(draft, layout, subdbs, error) &&
              (rename(draft, file) == 0 || qof_lmdb_ok(errno, error))) ||
             qof_explain(error, "cannot make it");
    }
    /* An existing file's name is synced too, since the process that made it may have died before this step.
     */
    ok = ok && qof_folder_sync(folder, error) && qof_folder_sync(parent, error);
    free(draft);
    free(parent);
    return ok;
}

/* ---- Opening */

/* LMDB follows only the header before the pages are checked. The read transaction keeps a writer in another
 * process from reusing pages during the check. */
static MDB_env *open_checked(const char *folder, const char *file, const qof_lmdb_layout *layout,
                             unsigned flags, MDB_dbi *subdbs, qof_error *error) {
    int fd = open(file, O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        qof_error_set(error, QOF_SYSTEM, "cannot open data.mdb: %s", strerror(errno));
        return NULL;
    }
    MDB_env *env = NULL;
    MDB_txn *txn = NULL;
    bool ok = qof_pages_check_header(fd, error) && open_env(&env, folder, layout, flags, error) &&
              qof_lmdb_ok(mdb_reader_check(env, NULL), error) &&
              qof_lmdb_ok(mdb_txn_begin(env, NULL, MDB_RDONLY, &txn), error) &&
              qof_pages_check(fd, layout->visit, layout->context, error) &&
              open_subdbs(txn, layout, 0, subdbs, error);
    close(fd);
    if (commit_if(ok, txn, error))
        return env;
    mdb_env_close(env);
    return NULL;
}

MDB_env *qof_lmdb_open(const char *folder, const qof_lmdb_layout *layout, qof_lmdb_mode mode, MDB_dbi *subdbs,
                       qof_error *error) {
    QOF_ASSERT(layout->count > 0 && layout->max_bytes > 0);
    char *file = qof_format("%s/data.mdb", folder);
    MDB_env *env = NULL;
    if (mode != QOF_LMDB_CREATE || create_if_missing(folder, file, layout, subdbs, error))
        env = open_checked(folder, file, layout, mode == QOF_LMDB_READ ? MDB_RDONLY : 0, subdbs, error);
    free(file);
    return env;
}
