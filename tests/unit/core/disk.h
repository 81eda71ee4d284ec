/* A qof_disk in memory, whose syncs end when the test says so. All zeros is an empty one. */
#ifndef QOF_TESTS_CORE_DISK_H
#define QOF_TESTS_CORE_DISK_H

#include "qof/base/deque.h"
#include "qof/core/host/host.h"

typedef struct memory_disk {
    struct disk_table {
        struct disk_row *rows; /* by rising key */
        size_t count;
    } tables[QOF_TABLE_COUNT];
    qof_deque writes;
    bool syncing;
    size_t in_sync; /* how many of the writes belong to that sync */
} memory_disk;

qof_disk disk_open(memory_disk *disk);
void disk_finish_sync(memory_disk *disk);
/* Loses all that no finished sync holds. */
void disk_crash(memory_disk *disk);
/* Changes a record on the disk, without its member knowing. An empty value erases it. */
void disk_tamper(memory_disk *disk, qof_table table, uint64_t key, qof_bytes value);
/* Loses everything. */
void disk_wipe(memory_disk *disk);

#endif
