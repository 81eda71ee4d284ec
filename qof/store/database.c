#include "qof/store/database.h"

#include <sys/mman.h>
#include <sys/stat.h>

/* These bound the address space that is reserved. The file itself grows only as it is filled. */
#define LARGEST_MAP ((size_t)1 << 42)
#define SMALLEST_MAP ((size_t)1 << 30)

bool qof_store_explain(const char *path, qof_error *error) {
    return qof_explain(error, error->code == QOF_DAMAGED ? "the store %s is damaged" : "the store %s", path);
}

/* The largest map that leaves as much address space again to the rest of the process. */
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

/* What the hooks of qof_lmdb_open work with. */
typedef struct inspection {
    qof_database *database;
    const qof_identity *initial; /* for a store that is created */
    const qof_hash *fingerprint;
    bool identified;
    unsigned subdb;
    qof_subdb_name name; /* of that sub-database */
} inspection;

static int put_head_record(MDB_txn *txn, MDB_dbi head, uint64_t number, const qof_buf *value) {
    uint8_t key[sizeof number];
    qof_store_u64(key, number);
    MDB_val stored = {value->len + QOF_CHECKSUM_BYTES, NULL};
    int status = mdb_put(txn, head, &(MDB_val){sizeof key, key}, &stored, MDB_RESERVE | MDB_APPEND);
    if (status == MDB_SUCCESS)
        qof_record_encode(stored.mv_data, QOF_SUBDB_HEAD, number, qof_buf_bytes(value));
    return status;
}

/* A new store holds its identity, and floors of zero. */
static bool write_head(void *context, MDB_txn *txn, const MDB_dbi *subdbs, qof_error *error) {
    const inspection *seen = context;
    qof_buf identity = {0}, floors = {0};
    qof_identity_encode(seen->initial, &identity);
    qof_floors_encode(&(qof_floors){0}, &floors);
    bool ok =
        qof_lmdb_ok(put_head_record(txn, subdbs[QOF_SUBDB_HEAD], QOF_HEAD_IDENTITY, &identity), error) &&
        qof_lmdb_ok(put_head_record(txn, subdbs[QOF_SUBDB_HEAD], QOF_HEAD_FLOORS, &floors), error);
    qof_buf_free(&identity);
    qof_buf_free(&floors);
    return ok;
}

/* The identity comes first, so a store of a newer format is refused as that, whatever else has changed in it.
 */
static bool identify(inspection *seen, const qof_record *record, qof_error *error) {
    qof_identity *identity = &seen->database->identity;
    if (seen->subdb != QOF_SUBDB_HEAD || record->key != QOF_HEAD_IDENTITY)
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
        if (++seen->subdb == QOF_SUBDB_COUNT)
            return qof_fail(error, QOF_DAMAGED, "it has a database that qofd did not make");
        seen->name = qof_subdb_name_of(seen->subdb);
    }
    qof_record record;
    return qof_record_decode(&record, seen->subdb, key, value, error) &&
           (seen->identified || identify(seen, &record, error));
}

/* LMDB does not tell where its map lies, but the identity record is inside it. */
static bool find_map(qof_database *database, qof_error *error) {
    uint8_t key[sizeof(uint64_t)];
    qof_store_u64(key, QOF_HEAD_IDENTITY);
    MDB_txn *txn = NULL;
    MDB_val record = {0};
    int status = mdb_txn_begin(database->env, NULL, MDB_RDONLY, &txn);
    if (status == MDB_SUCCESS)
        status = mdb_get(txn, database->subdbs[QOF_SUBDB_HEAD], &(MDB_val){sizeof key, key}, &record);
    if (status == MDB_SUCCESS)
        qof_mapping_find(&database->mapping, record.mv_data);
    mdb_txn_abort(txn);
    return qof_lmdb_ok(status, error);
}

bool qof_database_open(qof_database *database, const char *path, const qof_hash *fingerprint,
                       const qof_identity *initial, qof_error *error) {
    qof_subdb_name names[QOF_SUBDB_COUNT];
    const char *texts[QOF_SUBDB_COUNT];
    for (unsigned subdb = 0; subdb < QOF_SUBDB_COUNT; subdb++) {
        names[subdb] = qof_subdb_name_of(subdb);
        texts[subdb] = names[subdb].text;
    }
    inspection seen = {database, initial, fingerprint, false, QOF_SUBDB_HEAD, names[QOF_SUBDB_HEAD]};
    qof_lmdb_layout layout = {texts, QOF_SUBDB_COUNT, affordable_map(), &seen, write_head, inspect};
    *database = (qof_database){.path = qof_format("%s", path)};
    database->env =
        qof_lmdb_open(path, &layout, initial ? QOF_LMDB_CREATE : QOF_LMDB_READ, database->subdbs, error);
    return database->env && (seen.identified || qof_fail(error, QOF_DAMAGED, "it has no records")) &&
           find_map(database, error);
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
