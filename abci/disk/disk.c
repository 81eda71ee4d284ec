#include "abci/disk/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "qof/os/lmdb_pages.h"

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
    if (qof_lmdb_ok(mdb_env_create(&env), error) &&
        qof_lmdb_ok(mdb_env_set_maxdbs(env, layout->count), error) &&
        qof_lmdb_ok(mdb_env_set_mapsize(env, layout->max_bytes), error) &&
        qof_lmdb_ok(mdb_env_open(env, path, create ? QOF_LMDB_DRAFT_FLAGS : MDB_NOTLS, 0600), error) &&
        qof_lmdb_ok(open_tables(env, layout, create, tables), error))
        return env;
    mdb_env_close(env);
    return NULL;
}

static bool write_draft(const void *context, const char *draft, qof_error *error) {
    const abci_disk_layout *layout = context;
    MDB_dbi *tables = qof_alloc(layout->count, sizeof *tables);
    MDB_env *env = open_env(draft, layout, true, tables, error);
    bool made = env != NULL;
    mdb_env_close(env);
    free(tables);
    return made;
}

static bool check_file(const char *folder, qof_error *error) {
    char *file = qof_format("%s/data.mdb", folder);
    int fd = open(file, O_RDONLY | O_CLOEXEC);
    bool sound = fd >= 0 ? qof_pages_check(fd, NULL, NULL, error) : qof_lmdb_ok(errno, error);
    if (fd >= 0)
        close(fd);
    free(file);
    return sound;
}

MDB_env *abci_disk_open(const char *folder, const abci_disk_layout *layout, MDB_dbi *tables,
                        qof_error *error) {
    bool ready = (mkdir(folder, 0700) == 0 || errno == EEXIST || qof_lmdb_ok(errno, error)) &&
                 qof_lmdb_ensure(folder, write_draft, layout, error) && check_file(folder, error);
    return ready ? open_env(folder, layout, false, tables, error) : NULL;
}
