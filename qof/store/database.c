#include "qof/store/database.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "qof/os/lmdb_pages.h"
#include "qof/store/writer.h"

/* Address space only: the file grows as it is filled. */
#define LARGEST_MAP ((size_t)1 << 42)
#define SMALLEST_MAP ((size_t)1 << 30)

bool qof_store_explain(const char *path, qof_error *error) {
    return qof_explain(error, error->code == QOF_DAMAGED ? "the store %s is damaged" : "the store %s", path);
}

/* Leaves as much address space again to the rest of the process. */
static size_t affordable_map(void) {
    size_t size = LARGEST_MAP;
    for (; size > SMALLEST_MAP; size /= 2) {
        void *trial = mmap(NULL, 2 * size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        if (trial != MAP_FAILED) {
            munmap(trial, 2 * size);
            break;
        }
    }
    return size;
}

static bool open_env(qof_database *database, const char *path, unsigned flags, qof_error *error) {
    return qof_lmdb_ok(mdb_env_create(&database->env), error) &&
           qof_lmdb_ok(mdb_env_set_maxdbs(database->env, QOF_SHELF_COUNT), error) &&
           qof_lmdb_ok(mdb_env_set_mapsize(database->env, affordable_map()), error) &&
           qof_lmdb_ok(mdb_env_open(database->env, path, flags | MDB_NOTLS, 0600), error);
}

static bool open_shelves(qof_database *database, MDB_txn *txn, unsigned flags, qof_error *error) {
    for (unsigned shelf = 0; shelf < QOF_SHELF_COUNT; shelf++)
        if (!qof_lmdb_ok(mdb_dbi_open(txn, qof_shelf_name_of(shelf).text, flags, &database->shelves[shelf]),
                         error))
            return qof_explain(error, "%s", qof_shelf_name_of(shelf).text);
    return true;
}

/* Commits if all went well, and aborts if not. */
static bool conclude(MDB_txn *txn, bool ok, qof_error *error) {
    if (ok)
        return qof_lmdb_ok(mdb_txn_commit(txn), error);
    mdb_txn_abort(txn);
    return false;
}

/* ---- Making */

static bool write_empty(const void *identity, const char *draft, qof_error *error) {
    qof_database database = {0};
    MDB_txn *txn = NULL;
    bool ok = open_env(&database, draft, QOF_LMDB_DRAFT_FLAGS, error) &&
              qof_lmdb_ok(mdb_txn_begin(database.env, NULL, 0, &txn), error) &&
              open_shelves(&database, txn, MDB_CREATE, error) &&
              qof_write_head(&database, txn, identity, error);
    ok = conclude(txn, ok, error);
    qof_database_close(&database);
    return ok;
}

bool qof_database_ensure(const char *path, const qof_identity *identity, qof_error *error) {
    return qof_lmdb_ensure(path, write_empty, identity, error);
}

/* ---- Opening */

typedef struct inspection {
    qof_database *database;
    const qof_hash *fingerprint;
    bool identified;
    unsigned shelf;
    qof_shelf_name name; /* of that shelf */
} inspection;

/* The identity comes first, so a store of a newer format is refused as that, whatever else has changed in it.
 */
static bool identify(inspection *seen, const qof_record *record, qof_error *error) {
    qof_identity *identity = &seen->database->identity;
    if (seen->shelf != QOF_SHELF_HEAD || record->key != QOF_HEAD_IDENTITY)
        return qof_fail(error, QOF_DAMAGED, "its first record is missing");
    if (!qof_identity_decode(identity, record->value, error))
        return false;
    seen->identified = true;
    return qof_hash_equal(&identity->fingerprint, seen->fingerprint) ||
           qof_fail(error, QOF_MALFORMED,
                    "it belongs to another committee: its fingerprint is %s, and the committee file's is %s",
                    qof_hash_hex(&identity->fingerprint).text, qof_hash_hex(seen->fingerprint).text);
}

static bool inspect(void *context, qof_bytes name, qof_bytes key, qof_bytes value, qof_error *error) {
    inspection *seen = context;
    while (!qof_bytes_equal(name, qof_bytes_of_text(seen->name.text))) {
        if (++seen->shelf == QOF_SHELF_COUNT)
            return qof_fail(error, QOF_DAMAGED, "it has a database that qofd did not make");
        seen->name = qof_shelf_name_of(seen->shelf);
    }
    qof_record record;
    return qof_record_open(&record, seen->shelf, key, value, error) &&
           (seen->identified || identify(seen, &record, error));
}

static bool inspect_all(qof_database *database, int fd, const qof_hash *fingerprint, qof_error *error) {
    inspection seen = {database, fingerprint, false, QOF_SHELF_HEAD, qof_shelf_name_of(QOF_SHELF_HEAD)};
    return qof_pages_check(fd, inspect, &seen, error) &&
           (seen.identified || qof_fail(error, QOF_DAMAGED, "it has no records"));
}

static void find_map(qof_database *database, MDB_txn *txn) {
    uint8_t key[8] = {0};
    MDB_val record;
    if (mdb_get(txn, database->shelves[QOF_SHELF_HEAD], &(MDB_val){sizeof key, key}, &record) == MDB_SUCCESS)
        qof_mapping_find(&database->mapping, record.mv_data);
}

static bool open_checked(qof_database *database, int fd, const qof_hash *fingerprint, bool writable,
                         qof_error *error) {
    MDB_txn *txn = NULL;
    bool ok = qof_pages_check_header(fd, error) &&
              open_env(database, database->path, writable ? 0 : MDB_RDONLY, error) &&
              qof_lmdb_ok(mdb_reader_check(database->env, NULL), error) &&
              qof_lmdb_ok(mdb_txn_begin(database->env, NULL, MDB_RDONLY, &txn), error) &&
              inspect_all(database, fd, fingerprint, error) && open_shelves(database, txn, 0, error);
    if (ok)
        find_map(database, txn);
    return conclude(txn, ok, error);
}

bool qof_database_open(qof_database *database, const char *path, const qof_hash *fingerprint, bool writable,
                       qof_error *error) {
    *database = (qof_database){.path = qof_format("%s", path)};
    char *file = qof_format("%s/data.mdb", path);
    int fd = open(file, O_RDONLY | O_CLOEXEC);
    bool ok = fd >= 0 ? open_checked(database, fd, fingerprint, writable, error)
                      : qof_fail(error, QOF_SYSTEM, "cannot open data.mdb: %s", strerror(errno));
    if (fd >= 0)
        close(fd);
    free(file);
    return ok;
}

void qof_database_close(qof_database *database) {
    qof_mapping_close(&database->mapping);
    mdb_env_close(database->env);
    free(database->path);
    *database = (qof_database){0};
}

uint64_t qof_database_size(const qof_database *database) {
    int fd;
    struct stat status;
    bool known = mdb_env_get_fd(database->env, &fd) == MDB_SUCCESS && fstat(fd, &status) == 0;
    return known ? (uint64_t)status.st_size : 0;
}
