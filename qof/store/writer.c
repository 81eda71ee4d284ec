#include "qof/store/writer.h"

#include <errno.h>
#include <sys/resource.h>
#include <sys/statvfs.h>

/* An erase removes this many records at once. So does each commit from below the floors, and one more for
 * each that it adds, so that the file cannot outgrow the sweeping. */
#define SLICE 1024
#define COMMITS_PER_READER_CHECK 64

/* In the journal, a put's value follows its step. */
typedef struct step {
    uint64_t key;
    uint64_t extent; /* the length of a put's value, or the end of an erase */
    uint32_t shelf;
    uint32_t erases;
} step;

void qof_journal_put(qof_buf *journal, qof_table table, uint64_t key, qof_bytes value) {
    step put = {key, value.len, qof_shelf_of(table), false};
    qof_buf_put(journal, QOF_BYTES_OF(put));
    qof_buf_put(journal, value);
}

void qof_journal_erase(qof_buf *journal, qof_table table, uint64_t from, uint64_t until) {
    step erase = {from, until, qof_shelf_of(table), true};
    qof_buf_put(journal, QOF_BYTES_OF(erase));
}

/* One write transaction. After a step fails, the later ones do nothing. */
typedef struct commit {
    const qof_database *database;
    MDB_txn *txn;
    MDB_cursor *cursors[QOF_SHELF_COUNT];
    qof_floors floors;
    qof_gauge *gauge;
    size_t puts;
    int status;
} commit;

static MDB_cursor *cursor_of(commit *c, unsigned shelf) {
    if (c->status == MDB_SUCCESS && !c->cursors[shelf])
        c->status = mdb_cursor_open(c->txn, c->database->shelves[shelf], &c->cursors[shelf]);
    return c->status == MDB_SUCCESS ? c->cursors[shelf] : NULL;
}

/* Moves the shelf's cursor to the first record in [from, until). False if there is none. */
static bool find(commit *c, unsigned shelf, uint64_t from, uint64_t until, MDB_val *value) {
    MDB_cursor *cursor = cursor_of(c, shelf);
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
static bool remove_range(commit *c, unsigned shelf, uint64_t from, uint64_t until, size_t *budget) {
    MDB_val value;
    while (find(c, shelf, from, until, &value)) {
        if (*budget == 0)
            return false;
        --*budget;
        qof_mapping_touch(&c->database->mapping, c->gauge, value.mv_size);
        c->status = mdb_cursor_del(c->cursors[shelf], 0);
    }
    return true;
}

static void sweep(commit *c, unsigned shelf, size_t *budget) {
    if (c->floors.of[shelf] && remove_range(c, shelf, 0, c->floors.of[shelf], budget))
        c->floors.of[shelf] = 0;
}

static void erase(commit *c, unsigned shelf, uint64_t from, uint64_t until) {
    uint64_t *floor = &c->floors.of[shelf];
    size_t slice = SLICE, all = SIZE_MAX;
    MDB_val value;
    from = QOF_MAX(from, *floor);
    if (remove_range(c, shelf, from, until, &slice))
        return;
    if (find(c, shelf, *floor, from, &value))
        remove_range(c, shelf, from, until, &all);
    else
        *floor = until;
}

/* Appending skips the search, and leaves pages full instead of half full. */
static void put(commit *c, unsigned shelf, uint64_t number, qof_bytes value) {
    size_t all = SIZE_MAX;
    if (number < c->floors.of[shelf])
        sweep(c, shelf, &all);
    MDB_cursor *cursor = cursor_of(c, shelf);
    if (!cursor)
        return;
    uint8_t digits[8];
    qof_store_u64(digits, number);
    MDB_val key = {sizeof digits, digits}, room = {value.len + QOF_CHECKSUM_BYTES, NULL};
    c->status = mdb_cursor_put(cursor, &key, &room, MDB_RESERVE | MDB_APPEND);
    if (c->status == MDB_KEYEXIST)
        c->status = mdb_cursor_put(cursor, &key, &room, MDB_RESERVE);
    if (c->status == MDB_SUCCESS)
        qof_record_seal(room.mv_data, shelf, number, value);
    c->puts++;
}

static void put_floors(commit *c) {
    qof_buf value = {0};
    qof_floors_encode(&c->floors, &value);
    put(c, QOF_SHELF_HEAD, QOF_HEAD_FLOORS, qof_buf_bytes(&value));
    qof_buf_free(&value);
}

bool qof_write_head(const qof_database *database, MDB_txn *txn, const qof_identity *identity,
                    qof_error *error) {
    commit c = {.database = database, .txn = txn, .gauge = &(qof_gauge){0}};
    qof_buf value = {0};
    qof_identity_encode(identity, &value);
    put(&c, QOF_SHELF_HEAD, QOF_HEAD_IDENTITY, qof_buf_bytes(&value));
    put_floors(&c);
    qof_buf_free(&value);
    return qof_lmdb_ok(c.status, error);
}

static void replay(commit *c, qof_bytes journal) {
    qof_reader reader = {journal, false};
    while (reader.rest.len) {
        step next;
        qof_read_into(&reader, &next, sizeof next);
        if (next.erases)
            erase(c, next.shelf, next.key, next.extent);
        else
            put(c, next.shelf, next.key, qof_read_bytes(&reader, next.extent));
    }
    size_t budget = SLICE + c->puts;
    for (unsigned shelf = 0; shelf < QOF_SHELF_COUNT; shelf++)
        sweep(c, shelf, &budget);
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
    /* A reader that was killed would keep every later page from being used again. */
    if (++writer->commits % COMMITS_PER_READER_CHECK == 0)
        mdb_reader_check(database->env, NULL);

    commit c = {.database = database, .floors = writer->floors, .gauge = &writer->gauge};
    c.status = mdb_txn_begin(database->env, NULL, 0, &c.txn);
    replay(&c, journal);
    if (memcmp(&c.floors, &writer->floors, sizeof c.floors) != 0)
        put_floors(&c);
    if (c.status == MDB_SUCCESS)
        c.status = mdb_txn_commit(c.txn);
    else
        mdb_txn_abort(c.txn);
    writer->floors = c.floors;
    qof_mapping_trim(&database->mapping, &writer->gauge);
    return qof_lmdb_ok(true_cause(database, c.status), error) || qof_explain(error, "cannot write and sync");
}
