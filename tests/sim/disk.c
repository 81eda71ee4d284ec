#include "tests/sim/disk.h"

static qof_bytes copy_of(qof_bytes value) {
    uint8_t *data = qof_resize(NULL, value.len, 1);
    if (value.len)
        memcpy(data, value.data, value.len);
    return (qof_bytes){data, value.len};
}

static void release(qof_bytes value) {
    free((void *)value.data);
}

/* The index of the first record whose key is at least `key`. */
static size_t lower_bound(const sim_table *table, uint64_t key) {
    size_t low = 0;
    for (size_t high = table->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (table->records[middle].key < key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void remove_records(sim_table *table, size_t first, size_t end) {
    if (first >= end)
        return;
    for (size_t i = first; i < end; i++)
        release(table->records[i].value);
    memmove(table->records + first, table->records + end, (table->count - end) * sizeof(qof_record));
    table->count -= end - first;
}

static void store_record(sim_table *table, qof_record record) {
    size_t at = lower_bound(table, record.key);
    if (at < table->count && table->records[at].key == record.key) {
        release(table->records[at].value);
    } else {
        if (table->count == table->capacity) {
            table->capacity = QOF_MAX(2 * table->capacity, 16);
            table->records = qof_resize(table->records, table->capacity, sizeof record);
        }
        memmove(table->records + at + 1, table->records + at, (table->count++ - at) * sizeof record);
    }
    table->records[at] = record;
}

static void recall_loans(sim_disk *disk) {
    for (; disk->lent.count; qof_deque_pop_back(&disk->lent))
        release(*(qof_bytes *)qof_deque_at(&disk->lent, disk->lent.count - 1));
}

void sim_disk_init(sim_disk *disk) {
    *disk = (sim_disk){.writes = QOF_DEQUE_OF(sim_write), .lent = QOF_DEQUE_OF(qof_bytes)};
}

void sim_disk_wipe(sim_disk *disk) {
    sim_disk_crash(disk);
    for (sim_table *table = disk->tables; table < disk->tables + QOF_TABLE_COUNT; table++) {
        remove_records(table, 0, table->count);
        free(table->records);
    }
    qof_deque_free(&disk->writes);
    qof_deque_free(&disk->lent);
    sim_disk_init(disk);
}

void sim_disk_put(sim_disk *disk, qof_table table, uint64_t key, qof_bytes value) {
    *(sim_write *)qof_deque_push(&disk->writes) = (sim_write){table, {key, copy_of(value)}, 0};
}

void sim_disk_erase(sim_disk *disk, qof_table table, uint64_t from, uint64_t until) {
    *(sim_write *)qof_deque_push(&disk->writes) = (sim_write){table, {.key = from}, until};
}

void sim_disk_begin_sync(sim_disk *disk) {
    QOF_ASSERT(!disk->syncing);
    disk->syncing = true;
    disk->in_flight = disk->writes.count;
}

void sim_disk_finish_sync(sim_disk *disk) {
    for (; disk->in_flight; disk->in_flight--) {
        const sim_write *write = qof_deque_at(&disk->writes, 0);
        sim_table *table = &disk->tables[write->table];
        if (write->record.value.data)
            store_record(table, write->record);
        else
            remove_records(table, lower_bound(table, write->record.key), lower_bound(table, write->until));
        qof_deque_pop_front(&disk->writes);
    }
    disk->syncing = false;
    recall_loans(disk);
}

void sim_disk_crash(sim_disk *disk) {
    for (; disk->writes.count; qof_deque_pop_front(&disk->writes))
        release(((sim_write *)qof_deque_at(&disk->writes, 0))->record.value);
    disk->in_flight = 0;
    disk->syncing = false;
    recall_loans(disk);
}

static bool lend(sim_disk *disk, const sim_table *table, size_t index, qof_record *record) {
    if (index >= table->count)
        return false;
    *record = (qof_record){table->records[index].key, copy_of(table->records[index].value)};
    *(qof_bytes *)qof_deque_push(&disk->lent) = record->value;
    return true;
}

bool sim_disk_seek(sim_disk *disk, qof_table table, uint64_t from, qof_record *record) {
    return lend(disk, &disk->tables[table], lower_bound(&disk->tables[table], from), record);
}

bool sim_disk_last(sim_disk *disk, qof_table table, qof_record *record) {
    return lend(disk, &disk->tables[table], disk->tables[table].count - 1, record);
}

const qof_bytes *sim_disk_durable(const sim_disk *disk, qof_table table, uint64_t key) {
    const sim_table *sorted = &disk->tables[table];
    size_t at = lower_bound(sorted, key);
    return at < sorted->count && sorted->records[at].key == key ? &sorted->records[at].value : NULL;
}

const qof_bytes *sim_disk_written(const sim_disk *disk, qof_table table, uint64_t key) {
    for (size_t i = disk->writes.count; i--;) {
        const sim_write *write = qof_deque_at(&disk->writes, i);
        if (write->table == table && write->record.value.data && write->record.key == key)
            return &write->record.value;
        if (write->table == table && write->record.key <= key && key < write->until)
            return NULL;
    }
    return sim_disk_durable(disk, table, key);
}
