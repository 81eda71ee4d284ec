#include "abci/disk/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include <qof/internal/lmdb_pages.h>

bool abci_disk_ok(int status, qof_error *error) {
    bool damaged = status == MDB_INVALID || status == MDB_CORRUPTED || status == MDB_PAGE_NOTFOUND ||
                   status == MDB_INCOMPATIBLE || status == MDB_NOTFOUND;
    return status == 0 || qof_fail(error, damaged ? QOF_DAMAGED : QOF_SYSTEM, "%s", mdb_strerror(status));
}

static bool call_ok(int result, qof_error *error) {
    return abci_disk_ok(result < 0 ? errno : 0, error);
}

static int open_tables(MDB_env *env, const abci_disk_layout *layout, bool create, MDB_dbi *tables) {
    MDB_txn *txn;
    int status = mdb_txn_begin(env, NULL, create ? 0 : MDB_RDONLY, &txn);
    if (status)
        return status;
    for (unsigned i = 0; i < layout->count && !status; i++)
        status = mdb_dbi_open(txn, layout->names[i], create ? MDB_CREATE : 0, &tables[i]);
    if (!status)
        return mdb_txn_commit(txn);
    mdb_txn_abort(txn);
    return status;
}

/* `path` is the draft of a new file, or else the folder. */
static MDB_env *open_env(const char *path, const abci_disk_layout *layout, bool create, MDB_dbi *tables,
                         qof_error *error) {
    MDB_env *env = NULL;
    if (abci_disk_ok(mdb_env_create(&env), error) &&
        abci_disk_ok(mdb_env_set_maxdbs(env, layout->count), error) &&
        abci_disk_ok(mdb_env_set_mapsize(env, layout->max_bytes), error) &&
        abci_disk_ok(mdb_env_open(env, path, create ? MDB_NOSUBDIR | MDB_NOLOCK : MDB_NOTLS, 0600), error) &&
        abci_disk_ok(open_tables(env, layout, create, tables), error))
        return env;
    mdb_env_close(env);
    return NULL;
}

static bool sync_folder(const char *folder, const char *relative, qof_error *error) {
    char *path = qof_format("%s/%s", folder, relative);
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool synced = call_ok(fd, error) && call_ok(fsync(fd), error);
    if (fd >= 0)
        close(fd);
    free(path);
    return synced;
}

/* The file appears whole or not at all, so one that is short of anything is damaged. */
static bool make_file(const char *folder, const char *file, const abci_disk_layout *layout, MDB_dbi *tables,
                      qof_error *error) {
    char *draft = qof_format("%s/draft.mdb", folder);
    unlink(draft);
    MDB_env *env = open_env(draft, layout, true, tables, error);
    bool made = env != NULL;
    mdb_env_close(env);
    made = made && call_ok(rename(draft, file), error) && sync_folder(folder, ".", error) &&
           sync_folder(folder, "..", error);
    free(draft);
    return made;
}

static bool check_file(const char *file, qof_error *error) {
    int fd = open(file, O_RDONLY | O_CLOEXEC);
    bool sound = call_ok(fd, error) && qof_pages_check(fd, NULL, NULL, error);
    if (fd >= 0)
        close(fd);
    return sound;
}

MDB_env *abci_disk_open(const char *folder, const abci_disk_layout *layout, MDB_dbi *tables,
                        qof_error *error) {
    char *file = qof_format("%s/data.mdb", folder);
    struct stat status;
    bool ready = mkdir(folder, 0700) == 0 || errno == EEXIST || abci_disk_ok(errno, error);
    if (ready && lstat(file, &status) != 0 && errno == ENOENT)
        ready = make_file(folder, file, layout, tables, error);
    ready = ready && check_file(file, error);
    free(file);
    return ready ? open_env(folder, layout, false, tables, error) : NULL;
}
