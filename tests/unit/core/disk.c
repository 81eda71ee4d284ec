#include "tests/unit/core/disk.h"

typedef struct disk_row {
    uint64_t key;
    qof_buf value;
} row;

typedef struct disk_write {
    qof_table table;
    bool erases;
    uint64_t from, until;
    qof_buf value;
} disk_write;

static size_t first_at_or_after(const struct disk_table *table, uint64_t key) {
    size_t low = 0, high = table->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (table->rows[middle].key < key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void remove_rows(struct disk_table *table, size_t from, size_t until) {
    if (from >= until)
        return;
    for (size_t i = from; i < until; i++)
        qof_buf_free(&table->rows[i].value);
    memmove(table->rows + from, table->rows + until, (table->count - until) * sizeof(row));
    table->count -= until - from;
}

static void apply(memory_disk *disk, const disk_write *write) {
    struct disk_table *table = &disk->tables[write->table];
    size_t at = first_at_or_after(table, write->from);
    /* `until` wraps around for a record at the last key. */
    remove_rows(table, at, write->until ? first_at_or_after(table, write->until) : table->count);
    if (write->erases)
        return;
    /* There is always room up to the next power of two. */
    if (!(table->count & (table->count - 1)))
        table->rows = qof_resize(table->rows, 2 * table->count, sizeof(row));
    memmove(table->rows + at + 1, table->rows + at, (table->count++ - at) * sizeof(row));
    table->rows[at] = (row){write->from, write->value};
}

static void put(void *context, qof_table table, uint64_t key, qof_bytes value) {
    disk_write *write = qof_deque_push(&((memory_disk *)context)->writes);
    *write = (disk_write){.table = table, .from = key, .until = key + 1};
    qof_buf_put(&write->value, value);
}

static void erase(void *context, qof_table table, uint64_t from, uint64_t until) {
    *(disk_write *)qof_deque_push(&((memory_disk *)context)->writes) =
        (disk_write){.table = table, .erases = true, .from = from, .until = until};
}

static void start_sync(void *context) {
    memory_disk *disk = context;
    QOF_ASSERT(!disk->syncing);
    disk->syncing = true;
    disk->in_sync = disk->writes.count;
}

static bool read_row(const struct disk_table *table, size_t index, qof_record *record) {
    if (index >= table->count)
        return false;
    *record = (qof_record){table->rows[index].key, qof_buf_bytes(&table->rows[index].value)};
    return true;
}

static bool seek(void *context, qof_table table, uint64_t from, qof_record *record) {
    const struct disk_table *rows = &((memory_disk *)context)->tables[table];
    return read_row(rows, first_at_or_after(rows, from), record);
}

static bool last(void *context, qof_table table, qof_record *record) {
    const struct disk_table *rows = &((memory_disk *)context)->tables[table];
    return rows->count && read_row(rows, rows->count - 1, record);
}

qof_disk disk_open(memory_disk *disk) {
    disk->writes = QOF_DEQUE_OF(disk_write);
    return (qof_disk){disk, put, erase, start_sync, seek, last};
}

void disk_finish_sync(memory_disk *disk) {
    for (; disk->in_sync; disk->in_sync--, qof_deque_pop_front(&disk->writes))
        apply(disk, qof_deque_at(&disk->writes, 0));
    disk->syncing = false;
}

void disk_crash(memory_disk *disk) {
    for (size_t i = 0; i < disk->writes.count; i++)
        qof_buf_free(&((disk_write *)qof_deque_at(&disk->writes, i))->value);
    qof_deque_free(&disk->writes);
    disk->syncing = false;
    disk->in_sync = 0;
}

void disk_tamper(memory_disk *disk, qof_table table, uint64_t key, qof_bytes value) {
    disk_write write = {.table = table, .erases = !value.len, .from = key, .until = key + 1};
    if (value.len)
        qof_buf_put(&write.value, value);
    apply(disk, &write);
}

void disk_wipe(memory_disk *disk) {
    disk_crash(disk);
    for (struct disk_table *table = disk->tables; table < disk->tables + QOF_TABLE_COUNT; table++) {
        remove_rows(table, 0, table->count);
        free(table->rows);
        table->rows = NULL;
    }
}
