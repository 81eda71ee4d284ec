#include "qof/store/writer.h"

#include <errno.h>
#include <sys/resource.h>
#include <sys/statvfs.h>

/* An erase removes at most this many records at once, and raises the floor over the rest. Each commit then
 * removes as many from below the floors, plus one for each record that it adds, so that removal keeps up with
 * any rate of writing. */
#define SLICE 1024
#define COMMITS_PER_READER_CHECK 64

/* In the journal, a put's value follows its step. */
typedef struct step {
    uint64_t key;
    uint64_t extent; /* the length of a put's value, or the end of an erase */
    uint32_t subdb;
    uint32_t erases;
} step;

void qof_journal_put(qof_buf *journal, qof_table table, uint64_t key, qof_bytes value) {
    step put = {key, value.len, qof_subdb_of(table), false};
    qof_buf_put(journal, QOF_BYTES_OF(put));
    qof_buf_put(journal, value);
}

void qof_journal_erase(qof_buf *journal, qof_table table, uint64_t from, uint64_t until) {
    step erase = {from, until, qof_subdb_of(table), true};
    qof_buf_put(journal, QOF_BYTES_OF(erase));
}

/* One write transaction. After a step fails, the later ones do nothing. */
typedef struct commit {
    const qof_database *database;
    MDB_txn *txn;
    MDB_cursor *cursors[QOF_SUBDB_COUNT];
    qof_floors floors;
    qof_mapping_meter *meter;
    size_t puts;
    int status;
} commit;

static MDB_cursor *cursor_of(commit *c, unsigned subdb) {
    if (c->status == MDB_SUCCESS && !c->cursors[subdb])
        c->status = mdb_cursor_open(c->txn, c->database->subdbs[subdb], &c->cursors[subdb]);
    return c->status == MDB_SUCCESS ? c->cursors[subdb] : NULL;
}

/* Moves the subdb's cursor to the first record in [from, until). False if there is none. */
static bool find(commit *c, unsigned subdb, uint64_t from, uint64_t until, MDB_val *value) {
    MDB_cursor *cursor = cursor_of(c, subdb);
    if (!cursor)
        return false;
    uint8_t start[8], end[8];
    qof_store_u64(start, from);
    qof_store_u64(end, until);
    MDB_val key = {sizeof start, start};
    int status = mdb_cursor_get(cursor, &key, value, MDB_SET_RANGE);
    if (status != MDB_NOTFOUND)
        c->status = status;
    return status == MDB_SUCCESS && memcmp(key.mv_data, end, sizeof end) < 0;
}

/* Removes at most *budget records of [from, until). True if that was all of them. */
static bool remove_range(commit *c, unsigned subdb, uint64_t from, uint64_t until, size_t *budget) {
    MDB_val value;
    while (find(c, subdb, from, until, &value)) {
        if (*budget == 0)
            return false;
        --*budget;
        qof_mapping_touch(&c->database->mapping, c->meter, value.mv_size);
        c->status = mdb_cursor_del(c->cursors[subdb], 0);
    }
    return true;
}

/* Removes records below the floor. Once none is left, the floor is no longer needed. */
static void erase_below_floor(commit *c, unsigned subdb, size_t *budget) {
    if (c->floors.of[subdb] && remove_range(c, subdb, 0, c->floors.of[subdb], budget))
        c->floors.of[subdb] = 0;
}

/* A long erase raises the floor in place of deleting, unless a live record lies below its range. */
static void erase(commit *c, unsigned subdb, uint64_t from, uint64_t until) {
    uint64_t *floor = &c->floors.of[subdb];
    size_t slice = SLICE, all = SIZE_MAX;
    MDB_val value;
    from = QOF_MAX(from, *floor);
    if (remove_range(c, subdb, from, until, &slice))
        return;
    if (find(c, subdb, *floor, from, &value))
        remove_range(c, subdb, from, until, &all);
    else
        *floor = until;
}

/* Appending skips the search, and leaves pages full instead of half full. */
static void put(commit *c, unsigned subdb, uint64_t number, qof_bytes value) {
    size_t all = SIZE_MAX;
    /* The floor would hide this record, so the erased records go now, and the floor with them. */
    if (number < c->floors.of[subdb])
        erase_below_floor(c, subdb, &all);
    MDB_cursor *cursor = cursor_of(c, subdb);
    if (!cursor)
        return;
    uint8_t digits[8];
    qof_store_u64(digits, number);
    MDB_val key = {sizeof digits, digits}, stored = {value.len + QOF_CHECKSUM_BYTES, NULL};
    c->status = mdb_cursor_put(cursor, &key, &stored, MDB_RESERVE | MDB_APPEND);
    if (c->status == MDB_KEYEXIST)
        c->status = mdb_cursor_put(cursor, &key, &stored, MDB_RESERVE);
    if (c->status == MDB_SUCCESS)
        qof_record_encode(stored.mv_data, subdb, number, value);
    c->puts++;
}

static void put_floors(commit *c) {
    qof_buf value = {0};
    qof_floors_encode(&c->floors, &value);
    put(c, QOF_SUBDB_HEAD, QOF_HEAD_FLOORS, qof_buf_bytes(&value));
    qof_buf_free(&value);
}

static void replay(commit *c, qof_bytes journal) {
    qof_reader reader = {journal, false};
    while (reader.rest.len) {
        step next;
        qof_read_into(&reader, &next, sizeof next);
        QOF_ASSERT(!reader.failed && next.subdb != QOF_SUBDB_HEAD && next.subdb < QOF_SUBDB_COUNT);
        if (next.erases)
            erase(c, next.subdb, next.key, next.extent);
        else
            put(c, next.subdb, next.key, qof_read_bytes(&reader, next.extent));
    }
    size_t budget = SLICE + c->puts;
    for (unsigned subdb = 0; subdb < QOF_SUBDB_COUNT; subdb++)
        erase_below_floor(c, subdb, &budget);
}

/* LMDB reports a short write as EIO, whatever cut it short. */
static int true_cause(const qof_database *database, int status) {
    struct rlimit limit;
    struct statvfs disk;
    if (status != EIO)
        return status;
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && qof_database_size(database) >= limit.rlim_cur)
        return EFBIG;
    if (statvfs(database->path, &disk) == 0 && disk.f_bavail * disk.f_frsize < QOF_MIB)
        return ENOSPC;
    return status;
}

bool qof_store_writer_commit(qof_store_writer *writer, qof_bytes journal, qof_error *error) {
    const qof_database *database = writer->database;
    /* A killed reader leaves its slot in the lock file, which would keep freed pages from being reused. */
    if (++writer->commits % COMMITS_PER_READER_CHECK == 0)
        mdb_reader_check(database->env, NULL);

    commit c = {.database = database, .floors = writer->floors, .meter = &writer->meter};
    c.status = mdb_txn_begin(database->env, NULL, 0, &c.txn);
    replay(&c, journal);
    if (memcmp(&c.floors, &writer->floors, sizeof c.floors) != 0)
        put_floors(&c);
    c.status = qof_lmdb_finish(c.txn, c.status);
    writer->floors = c.floors;
    qof_mapping_trim(&database->mapping, &writer->meter);
    return qof_lmdb_ok(true_cause(database, c.status), error) || qof_explain(error, "cannot write and sync");
}
