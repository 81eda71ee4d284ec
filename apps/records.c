#include "apps/records.h"

#include "qof/os/lmdb_file.h"

#define FORMAT_VERSION 1
#define MAX_STATE_BYTES ((size_t)1 << 40)

/* Numbers are big-endian, so that LMDB sorts them. */
enum table {
    META,     /* "owner": the version and the app; "head": a mark, its SHA-256, and the sum */
    RECORDS,  /* address: a record */
    REPLACED, /* address: the height at which that record was replaced */
    MARKS,    /* height: a mark */
    TABLE_COUNT,
};

struct abci_records {
    char *folder;
    MDB_env *env;
    MDB_txn *txn; /* writes from begin to commit, and otherwise reads */
    MDB_dbi tables[TABLE_COUNT];
    qof_buf scratch;
    qof_error failure;
};

static bool working(const abci_records *records) {
    return records->failure.code == QOF_OK;
}

static void explain_failure(abci_records *records) {
    qof_error_prefix(&records->failure, "the app's state in %s%s", records->folder,
                     records->failure.code == QOF_DAMAGED ? " is damaged" : "");
}

/* Whether a call succeeded. Finding nothing is no failure. */
static bool check(abci_records *records, int result) {
    if (result != MDB_NOTFOUND && working(records) && !qof_lmdb_ok(result, &records->failure))
        explain_failure(records);
    return result == 0;
}

static bool well_formed(abci_records *records, const qof_reader *reader) {
    return check(records, qof_read_all(reader) ? 0 : MDB_CORRUPTED);
}

bool abci_records_ok(const abci_records *records, qof_error *error) {
    if (!working(records))
        *error = records->failure;
    return working(records);
}

static qof_reader reader_of(MDB_val val) {
    return (qof_reader){.rest = qof_from_lmdb(val)};
}

static uint64_t number_of(MDB_val val) {
    qof_reader reader = reader_of(val);
    return qof_read_u64(&reader);
}

static qof_bytes number_key(uint8_t digits[sizeof(uint64_t)], uint64_t number) {
    qof_store_u64(digits, number);
    return (qof_bytes){digits, sizeof number};
}

static bool get(abci_records *records, enum table table, qof_bytes key, qof_reader *value) {
    MDB_val name = qof_to_lmdb(key);
    MDB_val found;
    if (!working(records) || !check(records, mdb_get(records->txn, records->tables[table], &name, &found)))
        return false;
    *value = reader_of(found);
    return true;
}

/* Stores the scratch buffer, and empties it. */
static void put(abci_records *records, enum table table, qof_bytes key, unsigned flags) {
    MDB_val name = qof_to_lmdb(key);
    MDB_val value = qof_to_lmdb(qof_buf_bytes(&records->scratch));
    if (working(records))
        check(records, mdb_put(records->txn, records->tables[table], &name, &value, flags));
    records->scratch.len = 0;
}

/* Finds the first row at or after *number, or with `before` the last one ahead of it. */
static bool seek(abci_records *records, enum table table, bool before, uint64_t *number, qof_reader *value) {
    MDB_cursor *cursor;
    if (!working(records) || !check(records, mdb_cursor_open(records->txn, records->tables[table], &cursor)))
        return false;
    uint8_t digits[sizeof *number];
    MDB_val key = qof_to_lmdb(number_key(digits, *number));
    MDB_val row = {0};
    bool found = check(records, mdb_cursor_get(cursor, &key, &row, MDB_SET_RANGE));
    if (before)
        found = check(records, mdb_cursor_get(cursor, &key, &row, found ? MDB_PREV : MDB_LAST));
    if (found) {
        *number = number_of(key);
        *value = reader_of(row);
    }
    mdb_cursor_close(cursor);
    return found;
}

static void erase(abci_records *records, enum table table, uint64_t number) {
    uint8_t digits[sizeof number];
    MDB_val key = qof_to_lmdb(number_key(digits, number));
    if (working(records))
        check(records, mdb_del(records->txn, records->tables[table], &key, NULL));
}

static void start_txn(abci_records *records, unsigned flags) {
    if (records->txn)
        mdb_txn_abort(records->txn);
    records->txn = NULL;
    if (working(records))
        check(records, mdb_txn_begin(records->env, NULL, flags, &records->txn));
}

void abci_records_begin(abci_records *records) {
    start_txn(records, 0);
}

static void finish_txn(abci_records *records) {
    if (working(records)) {
        check(records, mdb_txn_commit(records->txn));
        records->txn = NULL;
    }
    start_txn(records, MDB_RDONLY);
}

/* Records the owner in a new file, and compares it in an existing one. */
static void check_owner(abci_records *records, const char *owner) {
    qof_reader stored;
    if (!get(records, META, qof_bytes_of_text("owner"), &stored)) {
        qof_buf_put_u8(&records->scratch, FORMAT_VERSION);
        qof_buf_put(&records->scratch, qof_bytes_of_text(owner));
        put(records, META, qof_bytes_of_text("owner"), 0);
        return;
    }
    unsigned version = qof_read_u8(&stored);
    if (version != FORMAT_VERSION)
        qof_error_set(&records->failure, QOF_UNSUPPORTED,
                      "the app's state in %s has version %u, and this release reads version %d",
                      records->folder, version, FORMAT_VERSION);
    else if (!qof_bytes_equal(stored.rest, qof_bytes_of_text(owner)))
        qof_error_set(&records->failure, QOF_MALFORMED, "%s holds the state of %.*s, not of %s",
                      records->folder, (int)stored.rest.len, (const char *)stored.rest.data, owner);
}

abci_records *abci_records_open(const char *folder, const char *owner, qof_error *error) {
    static const char *const names[TABLE_COUNT] = {"meta", "records", "replaced", "marks"};
    static const qof_lmdb_layout layout = {
        .names = names, .count = TABLE_COUNT, .max_bytes = MAX_STATE_BYTES};
    abci_records *records = QOF_NEW(abci_records);
    records->folder = qof_format("%s", folder);
    records->env = qof_lmdb_open(folder, &layout, QOF_LMDB_CREATE, records->tables, &records->failure);
    if (records->env) {
        abci_records_begin(records);
        check_owner(records, owner);
        finish_txn(records);
    } else {
        explain_failure(records);
    }
    if (abci_records_ok(records, error))
        return records;
    abci_records_close(records);
    return NULL;
}

void abci_records_close(abci_records *records) {
    if (!records)
        return;
    if (records->txn)
        mdb_txn_abort(records->txn);
    if (records->env)
        mdb_env_close(records->env);
    qof_buf_free(&records->scratch);
    free(records->folder);
    free(records);
}

void abci_record_encode(qof_buf *out, qof_bytes key, qof_bytes value) {
    qof_buf_put_varint(out, key.len);
    qof_buf_put(out, key);
    qof_buf_put_varint(out, value.len);
    qof_buf_put(out, value);
}

void abci_record_decode(qof_reader *reader, abci_record *record) {
    record->key = qof_read_bytes(reader, qof_read_varint(reader));
    record->value = qof_read_bytes(reader, qof_read_varint(reader));
}

static void encode_mark(qof_buf *out, const abci_mark *mark) {
    qof_buf_put_u64(out, mark->height);
    qof_buf_put_u64(out, mark->end);
    qof_buf_put(out, QOF_BYTES_OF(mark->app_hash));
    qof_buf_put(out, QOF_BYTES_OF(mark->layout));
}

static void decode_mark(qof_reader *reader, abci_mark *mark) {
    mark->height = qof_read_u64(reader);
    mark->end = qof_read_u64(reader);
    qof_read_into(reader, &mark->app_hash, sizeof mark->app_hash);
    qof_read_into(reader, &mark->layout, sizeof mark->layout);
}

bool abci_records_head(abci_records *records, abci_mark *head, abci_state_hash *sum) {
    qof_reader stored;
    if (!get(records, META, qof_bytes_of_text("head"), &stored))
        return false;
    qof_bytes mark = stored.rest;
    decode_mark(&stored, head);
    qof_hash checksum = qof_sha256((qof_bytes){mark.data, mark.len - stored.rest.len});
    bool intact = qof_bytes_equal(qof_read_bytes(&stored, sizeof checksum), QOF_BYTES_OF(checksum));
    qof_read_into(&stored, sum, sizeof *sum);
    qof_hash digest = abci_state_hash_digest(sum);
    stored.failed |= !intact || !qof_hash_equal(&digest, &head->app_hash);
    return well_formed(records, &stored);
}

bool abci_records_seek(abci_records *records, uint64_t address, abci_record *record) {
    qof_reader stored;
    if (!seek(records, RECORDS, false, &address, &stored))
        return false;
    record->address = address;
    abci_record_decode(&stored, record);
    return well_formed(records, &stored);
}

bool abci_records_replaced_by(abci_records *records, uint64_t address, uint64_t height) {
    uint8_t digits[sizeof address];
    qof_reader stored;
    return get(records, REPLACED, number_key(digits, address), &stored) && qof_read_u64(&stored) <= height;
}

bool abci_records_find_mark(abci_records *records, uint64_t height, abci_mark *mark) {
    uint64_t after = QOF_MIN(height, UINT64_MAX - 1) + 1;
    qof_reader stored;
    if (!seek(records, MARKS, true, &after, &stored))
        return false;
    decode_mark(&stored, mark);
    return well_formed(records, &stored);
}

void abci_records_append(abci_records *records, uint64_t *end, qof_bytes key, qof_bytes value) {
    uint8_t digits[sizeof *end];
    qof_bytes address = number_key(digits, *end);
    abci_record_encode(&records->scratch, key, value);
    *end += records->scratch.len;
    put(records, RECORDS, address, MDB_APPEND);
}

void abci_records_replace(abci_records *records, uint64_t address, uint64_t height) {
    uint8_t digits[sizeof address];
    qof_buf_put_u64(&records->scratch, height);
    put(records, REPLACED, number_key(digits, address), 0);
}

void abci_records_keep_mark(abci_records *records, const abci_mark *mark) {
    uint8_t digits[sizeof mark->height];
    encode_mark(&records->scratch, mark);
    put(records, MARKS, number_key(digits, mark->height), 0);
}

void abci_records_prune(abci_records *records, uint64_t height) {
    qof_reader row;
    for (uint64_t marked = 0; seek(records, MARKS, false, &marked, &row) && marked < height;)
        erase(records, MARKS, marked);
    for (uint64_t address = 0; seek(records, REPLACED, false, &address, &row); address++) {
        if (qof_read_u64(&row) <= height) {
            erase(records, RECORDS, address);
            erase(records, REPLACED, address);
        }
    }
}

void abci_records_clear(abci_records *records) {
    for (size_t i = RECORDS; i < TABLE_COUNT && working(records); i++)
        check(records, mdb_drop(records->txn, records->tables[i], 0));
}

void abci_records_commit(abci_records *records, const abci_mark *head, const abci_state_hash *sum) {
    encode_mark(&records->scratch, head);
    qof_hash checksum = qof_sha256(qof_buf_bytes(&records->scratch));
    qof_buf_put(&records->scratch, QOF_BYTES_OF(checksum));
    qof_buf_put(&records->scratch, QOF_BYTES_OF(*sum));
    put(records, META, qof_bytes_of_text("head"), 0);
    finish_txn(records);
}
